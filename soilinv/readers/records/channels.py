"""What a channel's name, azimuth and unit tell: its direction, its sensor and its quantity."""

import re
import unicodedata
from dataclasses import replace

from soilinv.readers.belief import Claim, guessed, stated
from soilinv.readers.records.record import Position, Quantity, Record
from soilinv.readers.tables.units import GALS, METRES, normal_unit

_CENTIMETRES = {unit: 100 * size for unit, size in METRES.items()}
_CENTIMETRES |= {"um": 1e-4, "nm": 1e-7}
UNITS: dict[Quantity, dict[str, float]] = {  # to gal, cm/s and cm
    "acceleration": {f"{unit}/s2": size for unit, size in _CENTIMETRES.items()} | GALS,
    "velocity": {f"{unit}/s": size for unit, size in _CENTIMETRES.items()} | {"kine": 1.0},
    "displacement": _CENTIMETRES,
}

WORDS = {
    "EW": "e|ew|east|eastwest|東西",
    "NS": "n|ns|north|northsouth|南北",
    "UD": "z|az|u|ud|up|updown|down|dwn|vt|ver|vert|vertical|上下|鉛直",
    "1": "h1|x|ax",
    "2": "h2|y|ay",
}
_KIKNET = re.compile("(EW|NS|UD)([12])", re.IGNORECASE)
# Band, instrument and orientation. The other instruments are no seismometers.
_SEED = re.compile("[FGDCESHBML]([HLNPGX])([ENZ12])")
# A column with one of these names states its direction. `up`, `n` and `BH1` also mean other things.
_WHOLE = re.compile(
    r"(?i)(?:acc|vel)?(?:(?:EW|NS|UD)[12]?|[ESHB][HLNP][ENZ]|east(?:west)?|north(?:south)?|updown"
    "|vert(?:ical)?|東西|南北|上下|鉛直)"
)
# What may tell a component in a file's name, the surest first, with the mark that sets it off.
_CODE, _LETTER, _WORD = (
    re.compile(rf"(?i)[._-]?(?<![a-z])({pattern})(?![a-z0-9])")
    for pattern in (
        r"(?:EW|NS|UD|[ESHB][HLNP][ENZ])[12]?|(?:[HEB]N|[HE]H|(?<=\.)BH)[12]",
        r"(?<=[._-])[ENZ](?=(?:\.\w+)?$)",
        r"[ESHB][HLNP][12]|east|north|vertical(?![ _-]?array)",
    )
)
_QUANTITY = re.compile(
    r"(?i)(?<![a-z])(?:(acc(?:el(?:eration)?)?|加速度)|(vel(?:ocity)?|速度)"
    r"|dis(?:p(?:l(?:acement)?)?)?|変位)(?![a-z])"
)
_ORIENTATIONS = {"E": "EW", "N": "NS", "Z": "UD", "1": "1", "2": "2"}
_SENSORS: dict[str, Quantity] = {"N": "acceleration", "H": "velocity", "P": "velocity"}
_CARDINAL = 2.0  # degrees


def unit_of(text: str) -> tuple[Quantity, float] | None:
    """The quantity that a unit measures, and its factor to gal, cm/s or cm."""
    unit = normal_unit(re.sub(r"(?i)^\s*in(?:ch(?:es)?)?(?=/|$)", "inch", text))
    unit = unit.replace("inch", "in")
    return next(((name, sizes[unit]) for name, sizes in UNITS.items() if unit in sizes), None)


def quantity_named(text: str) -> Quantity | None:
    """The quantity that a word such as `accel`, `VELOCITY` or `disp` stands for."""
    match = re.search(r"(?i)(?<![a-z])(?:(acc)|(vel)|dis(?:p|\b))|(加速度)|(速度)|変位", text)
    if not match:
        return None
    if match[1] or match[3]:
        return "acceleration"
    return "velocity" if match[2] or match[4] else "displacement"


def direction_of(name: str) -> str | None:
    """The direction in a channel's name, such as `HNE`, `EW2`, `N-S (gal)` or `acc_z`."""
    name = re.sub(r"(?i)\b([enu])[-_]([wsd])\b", r"\1\2", unicodedata.normalize("NFKC", name))
    for word in reversed(re.findall("[A-Za-z0-9]+|東西|南北|上下|鉛直", name)):
        if match := _KIKNET.fullmatch(word):
            return match[1].upper()
        if match := _SEED.fullmatch(word.upper()):
            return _ORIENTATIONS[match[2]]
        for direction, words in WORDS.items():
            if re.fullmatch(f"(?:acc|vel)?(?:{words})", word.lower()):
                return direction
    return None


def direction_of_column(name: str) -> Claim[str] | None:
    """A column's direction, which is stated if the name holds no more than that and a quantity."""
    rest = re.sub(r"[\W_]|成分|方向", "", _QUANTITY.sub("", unicodedata.normalize("NFKC", name)))
    return (stated if _WHOLE.fullmatch(rest) else guessed)(direction_of(name), "the column's name")


def quantity_of_column(name: str) -> Claim[Quantity] | None:
    """A column's quantity, which is stated if the name holds no more than that and a direction."""
    rest = re.sub(r"[\W_]", "", _QUANTITY.sub("", name, 1))
    whole = not rest or _WHOLE.fullmatch(rest) or rest.lower() in set("enuxyz")
    return (stated if whole else guessed)(quantity_named(name), "the column's name")


def direction_in_file_name(name: str, codes_only: bool = False) -> str | None:
    """The direction that a file's name suggests: by a code, or else a last letter or a word."""
    codes = _marks(name, codes_only).findall(name)
    return _direction_of_mark(codes[-1]) if codes else None


def without_component(name: str, codes_only: bool = False) -> str:
    """A file's name or path less what tells its direction, so that an event's files share it.

    `a.HNE.txt` gives `a.txt`, and `EW2/a.EW2` gives `a`.
    """
    parts = name.split("/")
    suggested = (direction_in_file_name(part, codes_only) for part in reversed(parts))
    direction = next(filter(None, suggested), None)

    def shortened(part: str) -> str:
        return _marks(part, codes_only).sub(
            lambda mark: "" if _direction_of_mark(mark[1]) == direction else mark[0], part
        )

    return "/" * name.startswith("/") + "/".join(filter(None, map(shortened, parts)))


def _marks(name: str, codes_only: bool) -> re.Pattern[str]:
    patterns = () if codes_only else (_CODE, _LETTER, _WORD)
    return next((pattern for pattern in patterns if pattern.search(name)), _CODE)


def _direction_of_mark(mark: str) -> str | None:
    return direction_of(mark) or direction_of(mark[:3])


def position_of(code: str) -> Position | None:
    """KiK-net's EW1 is in the borehole, and EW2 at the surface."""
    if match := _KIKNET.fullmatch(code):
        return "borehole" if match[2] == "1" else "surface"
    return None


def sensed_quantity(code: str) -> Quantity | None:
    """What the instrument in a SEED code senses: HNE is an accelerometer, HHE a seismometer."""
    match = _SEED.fullmatch(code.upper())
    numbered = re.fullmatch(r"CH\d", code.upper())  # far more often "channel" than a code
    return _SENSORS.get(match[1]) if match and not numbered else None


def along(record: Record, azimuth: float) -> Record:
    """A horizontal at this azimuth, with its sign turned if it points south or west.

    The azimuth is then above −45° and at most 135°, so that of two channels at right angles one
    is NS or 1, and the other EW or 2.
    """
    turned = 135 - (135 - azimuth) % 180
    samples = -record.samples if round((azimuth - turned) / 180) % 2 else record.samples
    if turned <= 45:
        direction = "NS" if abs(turned) <= _CARDINAL else "1"
    else:
        direction = "EW" if abs(turned - 90) <= _CARDINAL else "2"
    return replace(record, samples=samples, direction=direction, azimuth=turned)


def oriented(record: Record, text: str) -> Record:
    """A record with the orientation that a header gives, such as `360 Deg`, `Up` or `H1`."""
    if match := re.fullmatch(r"(?i)\s*(\d{1,3}(?:\.\d*)?)\s*(?:deg\w*)?\s*", text):
        return along(record, float(match[1]))
    if (word := text.strip().lower()) in ("s", "south", "w", "west"):
        return along(record, 180 if word[0] == "s" else 270)
    return replace(record, direction=direction_named(text))


def names_channel(word: str) -> bool:
    """Whether a word of the deck's `columns` stands for a channel: a direction or a quantity."""
    return bool(direction_named(word) or quantity_named(word))


def direction_named(word: str) -> str | None:
    """The direction of a word that is known to name one, so that `V` is the vertical."""
    return "UD" if word.strip().lower() == "v" else direction_of(word)
