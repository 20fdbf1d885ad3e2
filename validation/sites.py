"""The real sites: measured profiles, KiK-net stations, downhole surveys and N-value logs.

A third of them is held out, by a checksum of the name, and no constant may be tuned on those.
SOILINV_FIELD_DATA names the folder of their tables, in m, s and m/s:

    profiles/{bay-area,southern-california,kiknet}.csv    id, bottom, V
    kiknet/vs30.csv                                       station, vs10, vs20, vs30, map_vs30
    downhole/usgs.csv                                     hole, offset, depth, time
    spt/knet.csv                                          station, depth, N, Vs, soil, stratum,
                                                          water_table
    spt/fukui-ps-log.csv                                  hole, bottom, vs
"""

import csv
import os
import sys
import zlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

_SAME_SITE = 0.025  # rms of ln travel time, over the depths at which two profiles are compared
_COMPARED = np.array([5, 10, 15, 20, 25.0])  # m


def held_out(name: str) -> bool:
    """Whether a site is kept for the report. A station's suffix, as in FKI007_new, is ignored."""
    return zlib.crc32(name.removesuffix("_new").encode()) % 3 == 0


def table(name: str | Path, by: str) -> dict[str, list[dict[str, str]]]:
    """The rows of one of the CSV files, by the site that a column names."""
    if not (path := Path(os.environ.get("SOILINV_FIELD_DATA", ""), name)).is_file():
        sys.exit(f"set SOILINV_FIELD_DATA to the folder that holds {name}; see validation/sites.py")
    sites = defaultdict(list)
    with path.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            sites[row[by]].append(row)
    return sites


def numbers(rows: list[dict[str, str]], *keys: str) -> np.ndarray:
    """(keys, rows), with NaN for an empty cell."""
    return np.array([[float(row[key] or "nan") for row in rows] for key in keys])


@dataclass(frozen=True)
class Log:
    """A measured profile: each layer's bottom in m, and its V in m/s."""

    name: str
    bottoms: np.ndarray
    V: np.ndarray

    @property
    def depth(self) -> float:
        return float(self.bottoms[-1])

    @property
    def usable(self) -> bool:
        """Whether it is 10 m deep or more, and has no V that is too slow to believe."""
        return self.depth >= 10 and self.V.min() >= 50

    def time(self, depth) -> np.ndarray:
        """The vertical travel time in s. The last layer goes on below the log."""
        tops = np.append(0, self.bottoms[:-1])
        thickness = np.append(np.diff(tops), np.inf)
        return np.clip(np.asarray(depth, float)[..., None] - tops, 0, thickness) @ (1 / self.V)

    def average(self, depth: float) -> float:
        """The time-averaged V above a depth, such as Vs30."""
        return float(depth / self.time(depth))

    def resembles(self, other: "Log") -> bool:
        """Whether two profiles are so alike that they are probably of one hole."""
        if abs(np.log(self.depth / other.depth)) > 0.15:
            return False
        apart = np.log(self.time(_COMPARED) / other.time(_COMPARED))
        return np.sqrt(np.mean(apart**2)) < _SAME_SITE


def logs(name: str | Path, by: str = "id", depth: str = "bottom", velocity: str = "V") -> list[Log]:
    """The profiles of a table with a row for each layer."""
    return [Log(site, *numbers(rows, depth, velocity)) for site, rows in table(name, by).items()]


def profiles(*regions: str) -> list[Log]:
    """The usable profiles of these regions, or of all. A site that occurs twice is taken once."""
    kept: list[Log] = []
    for region in regions or ("bay-area", "southern-california", "kiknet"):
        for log in logs(f"profiles/{region}.csv"):
            if log.usable and not any(map(log.resembles, kept)):
                kept.append(log)
    return kept


@dataclass(frozen=True)
class Survey:
    """First arrivals in a hole."""

    name: str
    offset: float
    depth: np.ndarray
    time: np.ndarray

    @property
    def log(self) -> Log:
        """From the times corrected to a vertical path by straight rays, as engineers do."""
        depth, first = np.unique(self.depth, return_index=True)
        vertical = self.time[first] * depth / np.hypot(depth, self.offset)
        intervals = np.diff(np.maximum.accumulate(vertical), prepend=0) + 1e-9
        return Log(self.name, depth, np.diff(depth, prepend=0) / intervals)


def surveys() -> list[Survey]:
    """Boore's downhole surveys."""
    every = []
    for hole, rows in table("downhole/usgs.csv", "hole").items():
        depth, time = numbers(sorted(rows, key=lambda row: float(row["depth"])), "depth", "time")
        every.append(Survey(hole, float(rows[0]["offset"]), depth, time))
    return every


def stations() -> dict[str, dict[str, float]]:
    """By KiK-net station: vs10, vs20 and vs30 of its PS log, and map_vs30; NaN where unknown."""
    keys = ("vs10", "vs20", "vs30", "map_vs30")
    rows = table("kiknet/vs30.csv", "station")
    return {code: dict(zip(keys, numbers(rows[code], *keys)[:, 0], strict=True)) for code in rows}
