"""A survey's picks, as positions in a vertical section and times in one unit."""

import math
from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Booleans, Floats
from soilinv.errors import numbered
from soilinv.readers.tables.table import Numbers
from soilinv.readers.tables.units import SECONDS

SAME_PLACE = 1e-6  # m


@dataclass(frozen=True)
class Plane:
    """A vertical plane, by its trace on the map."""

    origin: Floats  # the map position (x, y) of the section's x = 0
    direction: Floats  # a unit vector on the map, along the section

    @classmethod
    def through(cls, sensors: Floats) -> "Plane":
        """The least-squares plane. A section along a map axis keeps that axis's coordinates."""
        positions = np.unique(sensors, axis=0)[:, :2]
        for axis in (0, 1):
            if np.ptp(positions[:, 1 - axis]) == 0:
                return cls(positions[0] * np.eye(2)[1 - axis], np.eye(2)[axis])
        centre = positions.mean(axis=0)
        direction = np.linalg.svd(positions - centre, full_matrices=False)[2][0]
        direction *= np.sign(direction[np.abs(direction).argmax()])
        return cls(centre + ((positions - centre) @ direction).min() * direction, direction)

    @property
    def azimuth(self) -> float:
        """Degrees clockwise from the y axis."""
        return math.degrees(math.atan2(*self.direction)) % 360

    def project(self, sensors: Floats) -> Floats:
        """Rows of (x, y, z) as rows of (distance along the plane, z)."""
        along = (sensors[:, :2] - self.origin) @ self.direction
        return np.column_stack([along.round(9) + 0.0, sensors[:, 2]])

    def distances(self, sensors: Floats) -> Floats:
        """How far each row of (x, y, z) lies off the plane, in metres."""
        return np.abs((sensors[:, :2] - self.origin) @ (self.direction[::-1] * (1, -1)))


@dataclass(frozen=True)
class Observations:
    """Every pick in the input's order. Positions are rows of (x, depth) in metres."""

    sources: Floats
    receivers: Floats
    times: Floats  # in `unit`; zero until synthetic ones are computed
    sigma: Floats | None
    valid: Booleans
    unit: str
    format: str = "synthetic"
    rows: Numbers | None = None  # the file's, for line numbers
    plane: Plane | None = None
    elevations: bool = False  # whether the file's z points up, so that depth is its negative

    @property
    def sensors(self) -> Floats:
        """The distinct positions of sources and receivers."""
        return np.unique(np.vstack([self.sources, self.receivers]), axis=0)

    @property
    def distances(self) -> Floats:
        """From each source to its receiver, in metres."""
        return np.hypot(*(self.receivers - self.sources).T)

    @property
    def typical_time(self) -> float:
        """The median of the fitted times."""
        return float(np.median(self.times[self.fitted]))

    @property
    def apparent_velocity(self) -> float:
        """Distance over time for a typical pick, in m/s."""
        slowness = np.median(self.times[self.fitted] / self.distances[self.fitted])
        return 1 / max(float(slowness) * SECONDS[self.unit], 1e-300)

    @property
    def fitted(self) -> Booleans:
        """The picks to fit. A ray of no length says nothing about the ground."""
        return self.valid & (self.distances > SAME_PLACE)

    @property
    def left_out(self) -> Booleans:
        """The picks that are not fitted, and yet have a time to compare with."""
        return ~self.valid & (self.distances > SAME_PLACE) & (self.times > 0)

    def places(self, chosen: Booleans) -> str:
        """`lines 4, 9` of the file, or the numbers of synthetic picks."""
        numbers = np.flatnonzero(chosen) + 1 if self.rows is None else self.rows.lines[chosen]
        return numbered("pick" if self.rows is None else "line", numbers)
