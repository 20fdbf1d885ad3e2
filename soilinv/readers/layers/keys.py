"""The keys of a layer, as decks and tables spell them. Importing this loads no reader."""

from dataclasses import dataclass
from pathlib import Path

from soilinv import journal

_SPELLINGS = {
    "h": ("thickness", "thick", "thk", "layer thickness", "dz", "層厚", "厚さ", "層の厚さ"),
    "rho": ("density", "ρ", "dens", "mass density", "bulk density", "密度", "湿潤密度"),
    "Q": ("qs", "q value", "q factor", "quality factor", "Q値", "減衰Q"),
    "damping": ("damping ratio", "damping factor", "xi", "ξ", "減衰定数", "減衰比"),
    "V": (
        *("vs", "v s", "velocity", "vel", "s velocity", "s wave velocity", "shear velocity"),
        *("shear wave velocity", "S波速度", "せん断波速度", "速度"),
    ),
    "Vp": ("v p", "p velocity", "p wave velocity", "compressional velocity", "P波速度"),
    "poisson": ("poisson ratio", "poisson's ratio", "poisson’s ratio", "nu", "ν", "ポアソン比"),
    "N": ("n value", "spt", "spt n", "n spt", "nspt", "blow count", "blows", "N値", "平均N値"),
    "soil": ("soil type", "soil class", "soil name", "土質", "土質名", "土質区分", "土質分類"),
    "era": (
        "age",
        "epoch",
        "geologic age",
        "geological age",
        "時代",
        "年代",
        "地質時代",
        "地質年代",
    ),
    "fixed": ("fix", "固定"),
    "V_min": ("vmin", "vs min", "vsmin"),
    "V_max": ("vmax", "vs max", "vsmax"),
    "Q_min": ("qmin",),
    "Q_max": ("qmax",),
    "h_min": ("hmin",),
    "h_max": ("hmax",),
}
LAYER_KEYS = tuple(_SPELLINGS)
LAYER_SYNONYMS = {word: key for key, words in _SPELLINGS.items() for word in words}


@dataclass(frozen=True)
class LayerRow:
    """One layer of a file."""

    place: str  # in the file, for messages
    values: dict[str, str | float]  # under the deck's keys


def are_kilometres(velocities: list[float], path: Path) -> bool:
    """Whether a log's velocities can only be in km/s, whatever it says. A warning tells of it."""
    if in_kilometres := 0 < max(velocities, default=0) < 10:
        journal.warn(f"{path}: every velocity is below 10, so they are taken as km/s")
    return in_kilometres
