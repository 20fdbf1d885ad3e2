"""The soil class of a stratum's description in English, or of its USCS group symbol.

BS 5930 writes the principal term in capitals, the lesser soils before it as adjectives, and all
else after it: "Firm brown sandy CLAY with occasional cobbles. Sand is fine." is a clay. Without
capitals, the principal term is the noun that ends the main clause.
"""

import re
from statistics import fmean

_TERMS = {
    "clay": "clay|mud|marl|till|diamicton|gault|ooze",
    "silt": "silt|loess|brickearth",
    "sand": "sand",
    "gravel": "gravel|cobble|boulder|pebble|shingle|scree|talus",
    "fill": "made[ -]?ground|(?:back|land|rock)?fill|(?:top|sub)[ -]?soil|embankment|asphalt"
    "|tarmac(?:adam)?|macadam|bitumen|concrete|pavement|paving|hard ?core|sub-?base|rubble"
    "|brick(?:work)?|masonry|ballast|slag|clinker|spoil|refuse|waste",
    "humus": "peat|humus|muck|muskeg|gyttja|(?:organic|humic) soil",
    "loam": "loam|volcanic ash",
    "rock": "(?:bed)?rock|(?!cobble)[a-z]{3,}st?one|shale|slate|chalk|coal|lignite|chert|gypsum"
    "|conglomerate|breccia|gr[ae]ywacke|arkose|argillite|dolomite|(?:calc)?arenite|calcrete"
    "|anhydrite|halite|granite|(?:grano)?diorite|tonalite|syenite|gabbro|dolerite|diabase|basalt"
    "|andesite|dacite|rhyolite|trachyte|porphyry|pegmatite|peridotite|lava|tuff|ignimbrite"
    "|agglomerate|gneiss|schist|phyllite|quartzite|marble|hornfels|amphibolite|serpentinite"
    "|psammite|pelite|mylonite|migmatite",
}
_CLASSES = tuple(_TERMS)
_TERM = rf"(?i)\b(?:{'|'.join(f'({words})' for words in _TERMS.values())})s?\b"
# Ground that was put there is fill, whatever it is made of.
_PLACED = r"made[ -]?ground|top[ -]?soil|(?:back|land)?fill"
_LABEL = rf"(?i)(?:^|[(\[]|\. |\bover )(?:probabl[ey] )?(?:{_PLACED})\b"
_LESSER = r"(?i)\b(?:w/|(?:with|containing|including|some|traces?|little|few|occasional|rare)\b)"
_CLAUSE_END = r"(?i)[,;:]| - |\b(?:of|becoming|grading|recovered|comprising|in|on|over)\b"
_FORMATION = r"(?:[A-Z]+ [A-Z ]+|TILL) ?[:.–-] "  # as in `GLACIAL TILL: Dense clayey SAND`
_BRACKETS = r"[(\[][^)\]]*[)\]]?"

# The groups of ASTM D2487 get the class of their names: SM is a silty sand, OH an organic clay.
_SYMBOLS = {
    "G[WPMC]": "gravel",
    "S[WPMC]": "medium sand",
    "M[LIH]|OL": "silt",
    "C[LIH]|OH": "clay",
    "P[Tt]": "humus",
}
# Typical values of N, which this project chose.
_BLOW_COUNTS = {
    **{"very loose": 2, "loose": 7, "medium dense": 20, "dense": 40, "very dense": 50},
    **{"very soft": 1, "soft": 3, "firm": 6, "medium stiff": 6, "stiff": 12, "very stiff": 22},
    "hard": 35,
}


def symbol_class(text: str) -> str | None:
    """The class of a USCS group symbol. A dual or borderline one, SP-SM, goes by its first part."""
    symbol = "|".join(_SYMBOLS)
    if match := re.fullmatch(rf"({symbol})(?: ?(?:[-–/,]|TO|OR)? ?(?:{symbol}))*", text.upper()):
        return next(soil for group, soil in _SYMBOLS.items() if re.fullmatch(group, match[1]))
    return None


def described_class(description: str) -> str | None:
    """The class of a description's principal term, or else of a USCS symbol that stands in it."""
    text = " ".join(description.split())
    if re.search(_LABEL, text):
        return "fill"
    outside = re.sub(_BRACKETS, " ", text)
    if heading := re.match(_FORMATION, outside):
        first_clause = re.split(rf"{_LESSER}|\.", outside[heading.end() :])[0]
        if any(term[0].isupper() for term in re.finditer(_TERM, first_clause)):
            outside = outside[heading.end() :]
    parts = [*re.split(r"\.(?!\d)", outside), *(x[1:] for x in re.findall(_BRACKETS, text))]
    symbols = map(symbol_class, [text, *re.findall(r"\b[A-Z]{2}\b", text)])
    return next(filter(None, [*map(_sentence_class, parts), *symbols]), None)


def described_blow_count(description: str) -> float | None:
    """The N that a soil's density or consistency suggests. `Soft to firm` gets the mean."""
    main = re.split(rf"{_LESSER}|\.(?!\d)|becoming|locally", description.lower())[0]
    words = re.findall(rf"\b(?:{'|'.join(_BLOW_COUNTS)})\b", main.replace("-", " "))
    return fmean(_BLOW_COUNTS[word] for word in words) if words else None


def _sentence_class(sentence: str) -> str | None:
    """A term among the lesser constituents counts only if it is in capitals, and stands alone."""
    sentence = re.sub(r"(?i)\bwith (?:[\w-]+ ){1,4}(?:mottl|stain|speckl)\w+", "", sentence)
    main, *lesser = re.split(_LESSER, sentence)
    clauses = re.split(_CLAUSE_END, main)
    for candidates, in_capitals in ((clauses, True), (clauses, False), (lesser, True)):
        for index, clause in enumerate(candidates):
            terms = [x for x in re.finditer(_TERM, clause) if x[0].isupper() or not in_capitals]
            if terms:
                return _clause_class(terms, " ".join(candidates[:index]))
    return None


def _clause_class(terms: list[re.Match[str]], before: str) -> str:
    """`boulder clay` goes by its last noun, and `clay and peat` by its first."""
    clause, classes = terms[0].string, [_CLASSES[(term.lastindex or 1) - 1] for term in terms]
    head = len(terms) - 1
    while head and re.search(r"(?i)\b(?:and|to|or)\b|[&/]", _between(terms[head - 1], terms[head])):
        if classes[head - 1] in ("rock", "fill") and not terms[head - 1][0].isupper():
            break  # `brick and sandstone gravel` is a gravel
        head -= 1
    if set(classes[head : head + 2]) == {"sand", "gravel"}:
        return "sandy gravel"
    adjectives = f"{before} {clause[: terms[head].start()]}".lower()
    if classes[head] == "gravel" and re.search(r"(?<!slightly )\bsandy\b", adjectives):
        return "sandy gravel"
    return _sand_class(adjectives) if classes[head] == "sand" else classes[head]


def _between(first: re.Match[str], second: re.Match[str]) -> str:
    return first.string[first.end() : second.start()]


def _sand_class(adjectives: str) -> str:
    """A range of grain sizes goes by its end that is not medium; `fine to coarse` is medium."""
    sizes = set(re.findall(r"\b(?:fine|coarse)\b", adjectives))
    return f"{sizes.pop()} sand" if len(sizes) == 1 else "medium sand"
