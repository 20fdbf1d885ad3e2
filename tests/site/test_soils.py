import pytest

from soilinv.readers.layers.read import read_layers
from soilinv.site.ground import soils

# Matsuoka's table 2: the depth of the layer's middle, soil, N, era, and his estimate of V.
TABLE_2 = [
    (0.5, "埋土", 10, "沖積", 102),
    (3, "粘土", "2-4", "沖積", 103),
    (6, "腐植土", 3, "沖積", 119),
    (10, "沖積粘土", "0-1", "沖積", 96),
    (18.5, "細砂", 50, "洪積", 340),
    (27, "粘土", "10-20", "洪積", 274),
    (34.5, "中砂", "50<", "洪積", 377),
    (39, "レキ", "50<", "洪積", 525),
]
NAMES = {
    "clay": [
        "Clay",
        "silty clay",
        "シルト質粘土",
        "礫混じり粘性土",
        "有機質粘土",
        "clay with sand",
    ],
    "silt": ["sandy silt", "砂質シルト", "ｼﾙﾄ", "砂・シルト互層"],
    "fine sand": ["Fine_Sand", "silty fine-grained sand", "細砂", "シルト混り微細砂"],
    "medium sand": ["sand", "medium dense sand", "砂", "礫混じり砂", "まさ土"],
    "coarse sand": ["coarse sand", "粗砂"],
    "sandy gravel": ["sand and gravel", "砂礫", "砂レキ", "玉石混じり砂れき"],
    "gravel": ["gravels", "礫", "レキ", "粘土質礫層"],
    "fill": ["topsoil", "埋土", "埋め土", "　盛土（砂）", "盛土・礫混じり粘土"],
    "humus": ["peat", "腐植土", "高有機質土"],
    "loam": ["関東ローム"],
    "rock": ["weathered rock", "軟岩"],
}


@pytest.mark.parametrize(("depth", "soil", "N", "era", "V"), TABLE_2)
def test_the_paper_s_estimates(depth, soil, N, era, V):
    classes = soils.soil_class(soil), soils.era_class(era)
    assert soils.ota_goto(soils.blow_count(N), depth, *classes) == pytest.approx(V, abs=1)


def test_no_blows_get_the_floor():
    floor = 68.79 * soils.N_FLOOR**0.171
    assert soils.ota_goto(0, 0, "clay", "alluvial") == pytest.approx(floor)


@pytest.mark.parametrize("soil", soils.SOIL_CLASSES)
def test_a_name_goes_by_its_head_noun(soil):
    assert {soils.soil_class(name) for name in [soil, *NAMES[soil]]} == {soil}
    assert 1 < soils.standard_density(soil, "alluvial") <= soils.standard_density(soil, "diluvial")


@pytest.mark.parametrize("name", ["cheese", "fien sand", "SX", "花崗岩", "砂岩", "砂質", ""])
def test_an_unknown_soil_lists_the_known_ones(name):
    with pytest.raises(ValueError, match="clay, silt, fine sand, medium sand"):
        soils.soil_class(name)


SYMBOLS = {
    "gravel": ["GW", "GP", "GM", "GC", "GW-GM", "GC-GM"],
    "medium sand": ["SW", "SP", "SM", "sc", "SP-SM", "SC/CL", "SW - SC", "ＳＭ"],
    "silt": ["ML", "MH", "OL", "ML/CL"],
    "clay": ["CL", "CH", "OH", "CL-ML", "CL/ML", "(CH)"],
    "humus": ["PT", "Pt"],
}
DESCRIPTIONS = {
    "clay": [
        "Firm brown slightly sandy gravelly CLAY with occasional cobbles",
        "firm brown slightly sandy gravelly clay with occasional cobbles",
        "FIRM BROWN SANDY CLAY WITH BANDS OF SAND AND GRAVEL",
        "Stiff grey clay with bands of SANDSTONE",
        "Stiff grey BOULDER CLAY",
        "Soft grey CLAY. Gravel is fine to coarse brick and mudstone.",
        "VERY SOFT black sandy CLAY and amorphous PEAT",
        "Stiff, chalk flecked, fissured CLAY (weathered mudstone)",
        "grey with orange mottling silty clay",
        "Clay, sandy, trace gravel",
        "Lean CLAY with sand (CL), moist",
        "glacial till",
    ],
    "silt": ["Soft grey clayey SILT with pockets of peat", "loess", "Brown, moist (ML)"],
    "fine sand": ["Loose, fine, yellow SAND", "Dense orange silty fine to medium SAND"],
    "medium sand": [
        "MEDIUM DENSE gravelly SAND. Gravel is coarse.",
        "SM - silty sand",
        "Tan fine to coarse SAND",
    ],
    "coarse sand": [
        "GLACIAL TILL - Dense coarse SAND",
        "Dense orange medium to coarse SAND with fine gravel",
    ],
    "sandy gravel": [
        "Dense sandy subangular fine to coarse GRAVEL of sandstone",
        "Orange fine to coarse SAND and angular GRAVEL",
        "orange sand & gravel",
    ],
    "gravel": [
        "Dense slightly sandy flint and chalk GRAVEL",
        "angular brick and sandstone gravel",
        "COBBLES and BOULDERS of granite in a clay matrix",
    ],
    "fill": [
        "MADE GROUND: Soft brown sandy CLAY with brick",
        "Soft brown sandy CLAY. (Made Ground)",
        "Grass over dark brown sandy TOPSOIL",
        "Reinforced concrete",
        "Asphalt.",
    ],
    "humus": ["Spongy black clayey fibrous PEAT", "firm amorphous peat with wood"],
    "rock": [
        *("weathered mudstone", "Sandstone", "shale", "granite", "completely decomposed tuff"),
        "Weak grey MUDSTONE recovered as clayey GRAVEL",
        "Recovered as non-intact weak COAL",
        "Structureless CHALK composed of silty GRAVEL",
        "Grey with thin dark bands SILTSTONE. Joints have clay fill.",
        "weak limestone with clay fill",
    ],
}


@pytest.mark.parametrize("soil", SYMBOLS)
def test_a_uscs_symbol_goes_by_its_first_group(soil):
    assert {x: soils.soil_class(x) for x in SYMBOLS[soil]} == dict.fromkeys(SYMBOLS[soil], soil)


@pytest.mark.parametrize("soil", DESCRIPTIONS)
@pytest.mark.parametrize("classify", [soils.soil_class, soils.class_of])
def test_a_description_goes_by_its_principal_term(soil, classify):
    texts = DESCRIPTIONS[soil]
    assert {text: classify(text) for text in texts} == dict.fromkeys(texts, soil)


@pytest.mark.parametrize("text", ["No recovery.", "Weak white CHAK with some flint gravel"])
def test_a_lesser_constituent_gives_no_class(text):
    assert soils.class_of(text) is None


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("h,N,Description\n3,4,Soft CLAY\n,30,Dense SAND\n", ["Soft CLAY", "Dense SAND"]),
        ("h,N,Description,USCS\n3,4,soft,CL\n,30,dense,SP\n", ["CL", "SP"]),
        ("h,N,Description,soil\n3,4,soft,clay\n,30,dense,sand\n", ["clay", "sand"]),
        ("h,N,V,Description\n3,4,100,soft\n,30,300,dense\n", [None, None]),
    ],
)
def test_a_description_column_gives_the_soil_that_n_needs(tmp_path, table, expected):
    (path := tmp_path / "log.csv").write_text(table)
    assert [row.values.get("soil") for row in read_layers(path)] == expected


def test_eras():
    assert {soils.era_class(x) for x in ["Alluvial", "Holocene", "沖積層", "完新世"]} == {
        "alluvial"
    }
    assert {soils.era_class(x) for x in ["diluvium", "PLEISTOCENE", "洪積"]} == {"diluvial"}
    with pytest.raises(ValueError, match=r"alluvial .* or diluvial"):
        soils.era_class("Jurassic")


@pytest.mark.parametrize(
    ("spellings", "count"),
    [
        ([3, "3", "2-4", "2〜4", "2 ~ 4", "２～４", "2–4", "2 to 4"], 3),
        (["50<", ">50", "50以上", "５０＜", "≧50", "50+", "50/12"], 50),
        (["010", "15/45"], 10),
        ([0, "自沈"], 0),
    ],
)
def test_blow_counts(spellings, count):
    assert {soils.blow_count(value) for value in spellings} == {count}


@pytest.mark.parametrize("value", [-1, "4-2", "many", "", "nan", float("inf"), True, None])
def test_what_is_no_blow_count(value):
    with pytest.raises(ValueError, match="a range such as 2-4"):
        soils.blow_count(value)


def test_a_range_that_a_spreadsheet_made_a_date_is_named():
    with pytest.raises(ValueError, match="into a date"):
        soils.blow_count("2月4日")


def test_density_from_velocity():
    assert soils.density_from_velocity(250) == pytest.approx(1.735)


# Ohta and Goto's factor of each class, and this project's densities, alluvial and diluvial.
CLASSES = {
    "clay": (1.000, 1.5, 1.7),
    "silt": (1.000, 1.6, 1.75),
    "fine sand": (1.086, 1.8, 1.9),
    "medium sand": (1.066, 1.85, 1.9),
    "coarse sand": (1.135, 1.9, 1.95),
    "sandy gravel": (1.153, 2.0, 2.1),
    "gravel": (1.448, 2.0, 2.1),
    "fill": (1.000, 1.7, 1.7),
    "humus": (1.000, 1.2, 1.3),
    "loam": (1.000, 1.4, 1.4),
    "rock": (1.448, 2.1, 2.1),
}


@pytest.mark.parametrize("soil", soils.SOIL_CLASSES)
def test_every_class_has_its_factor_and_its_densities(soil):
    factor, *densities = CLASSES[soil]
    clay = 181.55  # m/s, by hand: 68.79 · 20^0.171 · 10^0.199 = 68.79 · 1.66907 · 1.58125
    eras = ("alluvial", "diluvial")
    found = [soils.ota_goto(20, 10, soil, era) for era in eras]
    assert found == pytest.approx([clay * factor, clay * factor * 1.303], rel=1e-4)
    assert [soils.standard_density(soil, era) for era in eras] == densities
