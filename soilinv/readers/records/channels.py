"""What a channel's name, azimuth and unit tell: its direction, its sensor and its quantity."""

import re
import unicodedata
from dataclasses import replace

from soilinv.readers.records.record import Position, Quantity, Record
from soilinv.readers.tables.units import GALS, METRES, normal_unit

_CENTIMETRES = {unit: 100 * size for unit, size in METRES.items()}
_CENTIMETRES |= {"um": 1e-4, "nm": 1e-7, "in": 2.54}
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
# In a file's name, with the mark that sets it off. A single letter counts only at the name's end.
_COMPONENT = re.compile(
    r"(?i)[._-]?(?<![a-z])((?:EW|NS|UD)[12]?|[ESHB][HLNP][ENZ12]|east|north|vertical)(?![a-z0-9])"
)
_COMPONENT_LETTER = re.compile(r"(?i)[._-]([ENZ])(?=(?:\.\w+)?$)")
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


def direction_in_file_name(name: str) -> str | None:
    """As `direction_of`, without the words that name a file for other reasons, such as `up`."""
    codes = _COMPONENT.findall(name) or _COMPONENT_LETTER.findall(name)
    return direction_of(codes[-1]) if codes else None


def without_component(name: str) -> str:
    """A file's name or path less what tells its direction, so that an event's files share it.

    `a.HNE.txt` gives `a.txt`, and `EW2/a.EW2` gives `a`.
    """
    parts = name.split("/")
    direction = next(filter(None, map(direction_in_file_name, reversed(parts))), None)

    def shortened(part: str) -> str:
        pattern = _COMPONENT if _COMPONENT.search(part) else _COMPONENT_LETTER
        return pattern.sub(lambda code: "" if direction_of(code[1]) == direction else code[0], part)

    return "/" * name.startswith("/") + "/".join(filter(None, map(shortened, parts)))


def position_of(code: str) -> Position | None:
    """KiK-net's EW1 is in the borehole, and EW2 at the surface."""
    if match := _KIKNET.fullmatch(code):
        return "borehole" if match[2] == "1" else "surface"
    return None


def sensed_quantity(code: str) -> Quantity | None:
    """What the instrument in a SEED code senses: HNE is an accelerometer, HHE a seismometer."""
    match = _SEED.fullmatch(code.upper())
    return _SENSORS.get(match[1]) if match else None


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
    return replace(record, direction="UD" if word == "v" else direction_of(text))
