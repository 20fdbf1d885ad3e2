"""A boring log, whatever its format."""

import math
from dataclasses import dataclass
from pathlib import Path

DEEPEST = 20_000.0  # m


@dataclass(frozen=True)
class Interval:
    """A stratum with its name, an age with its name, or a measured velocity."""

    top: float
    bottom: float
    line: int
    name: str = ""
    velocity: float = math.nan
    other_names: tuple[str, ...] = ()  # of a stratum whose name may give no soil: its legend, say


@dataclass(frozen=True)
class Drive:
    """One standard penetration test."""

    depth: float  # where it starts, m
    blows: float
    penetration: float  # cm


@dataclass(frozen=True)
class Boring:
    """What a log states, with depths in m."""

    path: Path
    strata: list[Interval]  # top down, without gaps; none in a log of velocities alone
    drives: list[Drive]
    velocities: list[Interval]  # of S waves, m/s
    p_velocities: list[Interval]
    ages: list[Interval]  # geological ages, and then formations
    tilt: float  # degrees from the vertical
    water_table: float | None
    lacking: str  # what a message says that the log lacks, if it has no tests
