"""Soil classes, eras and N-values, and the velocity and density that they suggest."""

import math
import re
import unicodedata

from soilinv.errors import suggest
from soilinv.readers.text import parse_number
from soilinv.site.ground.descriptions import described_class

N_FLOOR = 0.5  # what N = 0 counts as: the middle of the range 0-1
DEPTH_FLOOR = 1.0  # m

ERA_FACTORS = {"alluvial": 1.0, "diluvial": 1.303}
# Ohta and Goto's factor F, and the density in t/m³ when alluvial and when diluvial.
_CLASSES = {
    "clay": (1.0, 1.5, 1.7),
    "silt": (1.0, 1.6, 1.75),
    "fine sand": (1.086, 1.8, 1.9),
    "medium sand": (1.066, 1.85, 1.9),
    "coarse sand": (1.135, 1.9, 1.95),
    "sandy gravel": (1.153, 2.0, 2.1),
    "gravel": (1.448, 2.0, 2.1),
    "fill": (1.0, 1.7, 1.7),
    "humus": (1.0, 1.2, 1.3),
    "loam": (1.0, 1.4, 1.4),
    "rock": (1.448, 2.1, 2.1),  # beyond their data: it gets their stiffest class
}
SOIL_CLASSES = tuple(_CLASSES)

_JAPANESE = {
    "clay": "粘土|粘性土|細粒土|ヘドロ|泥土",
    "silt": "シルト",
    "fine sand": "細砂|細粒砂|微砂|細中砂|細[~・-]中砂",
    "medium sand": "中砂|中粒砂|砂質土|砂|マサ土?|真砂土?|シラス",
    "coarse sand": "粗砂|粗粒砂|中粗砂",
    "sandy gravel": "砂礫|砂質礫|礫質土|砂利",
    "gravel": "礫|[玉転巨]石|岩塊",
    "fill": "[埋盛客表覆][メリ]?土|埋メ?戻シ?土?|埋メ?立テ?土?|耕作?土|改良土"
    "|廃棄物|瓦礫|砕石|捨テ?石",
    "humus": "腐[植食蝕][土物]|有機質?土|泥炭|ピート|黒泥|黒ボク",
    "loam": "ローム|火山灰(?:質粘性)?土?",
    "rock": "軟岩|風化岩|^岩盤?|土丹",
}
_ENGLISH = {
    "clay": "clay|cohesive soil|mud",
    "silt": "silt",
    "fine sand": "fine(?: grained)? ?sand|fine to medium sand",
    "medium sand": "(?:medium ?)?sand|sandy soil",
    "coarse sand": "coarse(?: grained)? ?sand",
    "sandy gravel": "sand(?:y| and| &)? ?gravel|gravel (?:and|&) sand|gravelly soil",
    "gravel": "gravel|cobble|boulder",
    "fill": "(?:back|land)?fill|top ?soil|surface soil|made ground|embankment",
    "humus": "humus|peat|organic soil|humic soil",
    "loam": "loam|volcanic ash",
    "rock": "(?:bed)?rock",
}
# The words that a plain name may have before its head. With any other, it is a description.
_QUALIFIERS = (
    "(?:(?:clayey|silty|sandy|gravell?y|peaty|organic|volcanic|marine|alluvial|diluvial|weathered"
    "|very|soft|firm|stiff|hard|loose|medium|dense|fine|coarse|grained|to|and|fat|lean|well|poorly"
    "|graded|clean|artificial|kanto|clay|silt|sand|gravel|brown|gr[ae]y|black|red|dark|light) )*"
)
_ERAS = {
    "alluvial": "alluvial|alluvium|holocene|recent|(?:沖積|完新)[世層統期]?|現世",
    "diluvial": "diluvial|diluvium|(?:(?:early|middle|late) )?pleistocene"
    "|(?:[前中後]期)?(?:洪積|更新)[世層統期]?",
}
# For the free text of a boring log: rocks, and the names of young and of old ground.
_ROCK = (
    "岩(?![塊砕屑片])|チャート|デイサイト|ホルンフェルス|メランジ|ドレライト|ペグマタイト|アプライト"
    "|破砕帯|[亜褐石]炭"
)
# Names of an origin or a product, which only hint at the material.
_HINTS = {
    "fill": "盛土|埋土|表層|人工|コンクリ|アス[フコ]|モルタル|舗装|路盤|^CO$",
    "sandy gravel": "崖[錐錘]|崩積|崩土|土石流|段丘|河床|河川|扇状地|岩屑|岩砕|礫|[玉転]石",
    "medium sand": "風化|軽石|スコリア|砂",
    "silt": "氾濫原|谷底|シルト|粘",
}
_YOUNG = (
    "完新|沖積|現世|盛土|崖[錐錘]|河床|谷底"
    "|(?i:holocene|alluvi(?:um|al)|made ground|reworked|tidal flat|estuarine)"
)
_OLD = (
    "更新|洪積|段丘|[鮮中漸始暁]新|第三|白亜|ジュラ|[二三]畳|ペルム|石炭紀|[中古][生世]代|先第四紀"
    r"|(?i:(?:pleisto|plio|mio|oligo|\beo|pala?eo)cene|cretaceous|jurassic|triassic|terrace"
    r"|glaci[ao]|\btill\b|boulder clay|london clay)|Formation|FORMATION|Group|GROUP"
)
_KATAKANA = {code: code + 0x60 for code in range(ord("ぁ"), ord("ゖ") + 1)}
_LONGEST_NAME, _LONGEST_DESCRIPTION = 200, 2000
_DECIDING = ("fine", "coarse", "sandy")
_NUMBER = r"(\d+\.?\d*|\.\d+)"


def soil_class(name: str) -> str:
    """The class of a soil's name, of its USCS symbol or of its description in English.

    A compound name goes by its head noun: シルト質砂 is a sand.
    """
    text = _plain(name)
    if soil := _named_class(name) or (not _has_slip(text) and _described_class(name)):
        return soil
    known = ", ".join(SOIL_CLASSES)
    advice = suggest(text, SOIL_CLASSES)
    advice = advice if known in advice else f"{advice} The classes are: {known}"
    raise ValueError(f"{str(name)[:40]!r} is not a known soil; {advice}")


def _named_class(name: str) -> str | None:
    bare = re.sub(r"\(.*?(?:\)|$)", " ", _plain(name))  # brackets only describe, as in 埋土(砂)
    return _english_class(bare.strip()) or _japanese_class(bare.strip())


def _described_class(name: str) -> str | None:
    text = unicodedata.normalize("NFKC", name[:_LONGEST_DESCRIPTION])
    return described_class(text.replace("_", " "))


def _has_slip(text: str) -> bool:
    """Whether a word that decides the class is misspelt: `fien sand` is no medium sand."""
    words = set(re.findall(r"(\w+) (?:sand|gravel)\b", text)) - {*_DECIDING, "sand", "and"}
    from difflib import get_close_matches  # only an unknown name needs it

    return any(get_close_matches(word, _DECIDING, cutoff=0.75) for word in words)


def _plain(name: str) -> str:
    text = unicodedata.normalize("NFKC", str(name)[:_LONGEST_NAME]).casefold().replace("〜", "~")
    return " ".join(text.replace("_", " ").split())


def _english_class(text: str) -> str | None:
    text = re.split(r",| with | trace ", text.replace("-", " "))[0].strip()
    soil, qualifiers = _head(text, _ENGLISH, "s?")
    return soil if re.fullmatch(_QUALIFIERS, qualifiers) else None


def _japanese_class(text: str) -> str | None:
    text = text.translate(_KATAKANA).replace(" ", "").replace("レキ", "礫")
    if re.match(f"(?:{_JAPANESE['fill']})[・、,:]", text):
        return "fill"  # 盛土・砂礫 is fill, whatever it is made of
    return _head(text, _JAPANESE, "(?:ノ?互層|層)?")[0]


def _head(text: str, patterns: dict[str, str], suffix: str) -> tuple[str | None, str]:
    """The class of the longest known word that ends a name, and what stands before that word."""
    starts = [
        (found.start(), soil)
        for soil, pattern in patterns.items()
        if (found := re.search(f"(?:{pattern}){suffix}$", text))
    ]
    start, soil = min(starts) if starts else (0, None)
    return soil, text[:start]


def era_class(name: str) -> str:
    """`alluvial` or `diluvial`, from an English or Japanese name; ValueError for any other."""
    for era, pattern in _ERAS.items():
        if re.fullmatch(pattern, _plain(name)):
            return era
    known = "alluvial (Holocene, 沖積) or diluvial (Pleistocene, 洪積)"
    raise ValueError(f"{str(name)[:40]!r} is not a known era; use {known}")


def class_of(name: str) -> str | None:
    """The class that the free text of a boring log states or hints at."""
    if not re.search("[ぁ-鿿]", name) and (soil := _described_class(name)):
        return soil
    text = unicodedata.normalize("NFKC", name).replace(" ", "")
    outside, *inside = re.split("[()]", text)
    for part in (outside, *inside):
        if soil := _named_class(part):
            return soil
        if re.search(_ROCK, re.split("混[じざ]?り", part)[-1]):
            return "rock"
    return next((soil for soil, words in _HINTS.items() if re.search(words, text)), None)


def era_of(name: str) -> str | None:
    """The era that the name of an age, a formation or a soil states. Older counts as diluvial."""
    young, old = re.search(_YOUNG, name), re.search(_OLD, name)
    return None if bool(young) == bool(old) else "alluvial" if young else "diluvial"


def blow_count(value: str | float) -> float:
    """An N-value. A range counts as its middle, `50<` as 50, and `50/10` as 50 blows in 10 cm."""
    count = _count(_plain(value).replace(" ", "")) if isinstance(value, str) else value
    if isinstance(count, bool) or not isinstance(count, int | float) or not 0 <= count <= 1000:
        forms = "a blow count from 0 to 1000, a range such as 2-4, or a bound such as 50<"
        dated = re.search(r"(?i)\d{4}[-/]\d|月|jan|feb|mar|apr|may|jun|jul|aug|sep|oct", str(value))
        hint = "; a spreadsheet turns 2-4 into a date, so write 2~4" if dated else ""
        raise ValueError(f"must be {forms}, not '{str(value)[:40]}'{hint}")
    return float(count)


def _count(text: str) -> float | None:
    if (number := parse_number(text)) is not None:
        return number
    if span := re.fullmatch(rf"{_NUMBER}(?:[-~−–—ー]|to){_NUMBER}", text):
        low, high = map(float, span.groups())
        return (low + high) / 2 if low <= high else None
    if bound := re.fullmatch(rf"(?:>=?|≥|≧){_NUMBER}|{_NUMBER}(?:<=?|≤|≦|\+|以上|超)", text):
        return float(bound[1] or bound[2])
    if partial := re.fullmatch(rf"{_NUMBER}/{_NUMBER}(?:cm)?", text):
        blows, penetration = map(float, partial.groups())
        # A test stops short only at a refusal; 2/4 is a spreadsheet's date for the range 2-4.
        return full_drive(blows, penetration) if penetration >= 30 or blows >= 50 else None
    return 0.0 if text in ("自沈", "woh", "wor") else None


def full_drive(blows: float, penetration: float) -> float:
    """The N of a test that went `penetration` cm instead of 30.

    A refusal counts as its blows, like `50<`: Ohta and Goto's formula knows no extrapolated N.
    """
    if penetration < 30 and blows >= 50:
        return blows
    return min(blows * 30 / penetration, max(blows, 50)) if penetration > 0 else 50.0 * (blows > 0)


def ota_goto(N: float, depth: float, soil: str, era: str) -> float:
    """V = 68.79 · N^0.171 · H^0.199 · E · F in m/s, with H the depth of the layer's middle in m."""
    N, depth = max(N, N_FLOOR), max(depth, DEPTH_FLOOR)
    return 68.79 * N**0.171 * depth**0.199 * ERA_FACTORS[era] * _CLASSES[soil][0]


def standard_density(soil: str, era: str) -> float:
    """A typical wet density in t/m³."""
    return _CLASSES[soil][1 if era == "alluvial" else 2]


def density_from_velocity(V: float) -> float:
    """rho = 1.4 + 0.67 · √(V / 1000) in t/m³, with V in m/s."""
    return 1.4 + 0.67 * math.sqrt(V / 1000)
