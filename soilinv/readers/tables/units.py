"""Units as headers spell them, each with its factor to the standard unit."""

import re
import unicodedata

GRAVITY = 980.665  # gal

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
KILOMETRES = {unit: factor / 1000 for unit, factor in METRES.items()}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
HERTZ = {"hz": 1.0, "1/s": 1.0, "khz": 1000.0, "rad/s": 0.15915494309189535}
METRES_PER_SECOND = {"m/s": 1.0, "km/s": 1000.0, "cm/s": 0.01, "ft/s": 0.3048}
# A unit weight gives the density under standard gravity.
TONNES_PER_CUBIC_METRE = {
    "t/m3": 1.0,
    "g/cm3": 1.0,
    "mg/m3": 1.0,
    "tf/m3": 1.0,
    "gf/cm3": 1.0,
    "kg/m3": 0.001,
    "kn/m3": 100 / GRAVITY,
    "n/m3": 0.1 / GRAVITY,
    "kgf/m3": 0.001,
    "pcf": 0.016018463,
    "kcf": 16.018463,
}
GALS = {"gal": 1.0, "cm/s2": 1.0, "m/s2": 100.0, "mm/s2": 0.1, "g": GRAVITY, "mg": GRAVITY / 1000}

KNOWN = {
    *METRES,
    *SECONDS,
    *HERTZ,
    *METRES_PER_SECOND,
    *TONNES_PER_CUBIC_METRE,
    *GALS,
    *("%", "db", "deg", "mm/yr", "cm/yr", "m/yr"),
}

_SPELLINGS = [
    (r"[\s^{}]|\*\*|^in\b|^units?\s*:|^単位:?|^g\.?l\.?\s*-?|\.$", ""),
    (r"^(?:[-−–—―ー1]*|none|unitless|dimensionless|decimal|fraction|無次元)$", ""),
    ("[μµ]|micro", "u"),
    ("milli", "m"),
    ("nano", "n"),
    ("kilo", "k"),
    ("centi", "c"),
    ("met(?:er|re)s?|メートル", "m"),
    ("sec(?:ond)?s?|秒", "s"),
    ("hertz|cps", "hz"),
    ("feet|foot", "ft"),
    ("^ton(?:ne)?s?", "t"),
    ("/cc$", "/cm3"),
    ("^inch(?:es)?$", "in"),
    ("^fps$", "ft/s"),
    ("^lb[sfm]?/(?:ft3|cu\\.?ft)$", "pcf"),
    ("^gals$|^ガル$", "gal"),
    ("percent", "%"),
    (r"[·⋅*.]?(s|c?m|yr)[-−]([123])$", r"/\1\2"),
    ("/s/s$|/ss$", "/s2"),
    ("/(s|yr)1$", r"/\1"),
    ("^/s$", "1/s"),
    ("/(?:y|a|year)$", "/yr"),
]

_BASE = r"(?:gal|kine|g|[kcmu]?m|in|ft|s|hz|ohm|ω|[kmg]?pa|[km]n|t?[pkt]s[fi]|tf|kgf?|counts?)[23]?"
_DIMENSION = re.compile(rf"{_BASE}(?:[-·⋅・*×/.]{_BASE})*s?|db|%|deg|rad(?:/s)?|(?:ln|log).*")


def has_dimension(unit: str) -> bool:
    """Whether what stands in a header's bracket rules out a pure number, as `g-s` and `dB` do.

    A remark such as `surface/input` or `NS` does not, and neither does `cm/s / cm/s`.
    """
    halves = ((unit[: bar.start()], unit[bar.end() :]) for bar in re.finditer("/", unit))
    cancels = any(normal_unit(above) == normal_unit(below) for above, below in halves)
    return not cancels and unit != "s" and _DIMENSION.fullmatch(unit) is not None


def normal_unit(text: str) -> str:
    """One spelling for a unit: `µsec` is `us`, `m/s²` is `m/s2`, and a dash is none."""
    unit = unicodedata.normalize("NFKC", text).strip().strip("()[]<>").lower()
    if unit and unit not in KNOWN:
        for pattern, replacement in _SPELLINGS:
            unit = re.sub(pattern, replacement, unit)
    return unit
