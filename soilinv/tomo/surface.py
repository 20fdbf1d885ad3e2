"""The surface of the ground: recognising a refraction line, and what lies in the air above it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soilinv.arrays import Booleans, Complexes, Floats, Integers
from soilinv.tomo.grid import Grid, on_surface, sensor_spacing
from soilinv.tomo.segments import Paths

_STEEPEST = 3  # rise over run; a sensor more steeply below another is buried
_SHALLOW = 0.05  # of a line's length: how deep a shot may be buried and still belong to it
_ROUNDING = 1e-7  # a height or a slope that is no difference


@dataclass(frozen=True)
class Surface:
    """The ground as straight stretches between points, and level beyond the outer ones."""

    x: Floats  # rising
    z: Floats  # positive down

    @classmethod
    def through(cls, sources: Floats, receivers: Floats) -> "Surface":
        """The line through the sensors that are not buried. Both are rows of (x, z).

        The more numerous kind, as a rule the geophones, gives the profile. The others count only
        above it and beyond its ends, so that a shot in a hole makes no notch.
        """
        spread, others = _spread_and_others(sources, receivers)
        profile = _topmost(spread)
        x, z = profile.T
        above = others[:, 1] < np.interp(others[:, 0], x, z, left=np.inf, right=np.inf)
        return cls(*_topmost(np.vstack([profile, others[above]])).T)

    @property
    def relief(self) -> float:
        """The height of the highest point above the lowest."""
        return float(np.ptp(self.z))

    def at(self, x: Floats) -> Floats:
        """The z of the ground at each x."""
        return np.interp(x, self.x, self.z)

    def in_cells(self, grid: Grid) -> "Surface":
        """The same line, measured in cells from the grid's top left corner."""
        return Surface(*grid.to_cells(np.column_stack([self.x, self.z])).T)

    def top_rows(self, grid: Grid) -> Integers:
        """In each column, the first row whose centre is in the ground."""
        ground = self.in_cells(grid).at(np.arange(grid.columns, dtype=np.float64) + 0.5)
        return np.ceil(ground - 0.5 - _ROUNDING).clip(0, grid.rows - 1).astype(np.intp)

    def stand_ins(self, grid: Grid) -> Integers:
        """For each cell its own number or, if its centre is in the air, the ground's below it."""
        row, column = np.indices(grid.shape)
        return (np.maximum(row, self.top_rows(grid)) * grid.columns + column).ravel()

    def flattening(self, grid: Grid) -> Integers:
        """The order of the cells in which each row lies at one depth below the ground."""
        row, column = np.indices(grid.shape)
        return ((row + self.top_rows(grid)) % grid.rows * grid.columns + column).ravel()

    def open_air(self, grid: Grid) -> Booleans:
        """The cells that hold no ground at all, of shape (rows, columns)."""
        line = self.in_cells(grid)
        edges = line.at(np.arange(grid.columns + 1.0))
        highest = np.minimum(edges[:-1], edges[1:])
        inside = (line.x > 0) & (line.x < grid.columns)
        np.minimum.at(highest, line.x[inside].astype(np.intp), line.z[inside])
        return np.arange(1, grid.rows + 1)[:, None] <= np.minimum(highest, grid.rows - 1)

    @cached_property
    def hollows(self) -> Complexes:
        """The points x + iz where the line bends upwards: a chord across one runs in the air."""
        slopes = np.pad(np.diff(self.z) / np.diff(self.x), 1)
        return (self.x + 1j * self.z)[np.diff(slopes) < -_ROUNDING]

    def lowered(self, points: Complexes) -> Complexes:
        """The points x + iz, with those in the air moved down to the ground."""
        return points.real + 1j * np.maximum(points.imag, self.at(points.real))

    def bridges(self, start: Complexes, end: Complexes) -> Booleans:
        """Which segments between points in the ground pass through the air."""
        return np.bincount(self._bridged(start, end)[0], minlength=len(start)) > 0

    def grounded(self, paths: Paths) -> Paths:
        """The paths, with every part that is in the air laid down into the ground."""
        points, starts = self.lowered(paths.points), paths.segments()
        segment, hollow = self._bridged(points[starts], points[starts + 1])
        after = starts[segment]
        order = np.lexsort([np.abs(hollow.real - points[after].real), after])
        places = after[order] + 1
        return Paths(
            np.insert(points, places, hollow[order]),
            np.insert(paths.ray, places, paths.ray[places]),
        )

    def _bridged(self, start: Complexes, end: Complexes) -> tuple[Integers, Complexes]:
        """Each segment's number with each hollow that it passes above."""
        first = np.searchsorted(self.hollows.real, np.minimum(start.real, end.real), "right")
        last = np.searchsorted(self.hollows.real, np.maximum(start.real, end.real), "left")
        counts = np.maximum(last - first, 0)
        segment = np.repeat(np.arange(len(start)), counts)
        hollow = self.hollows[np.arange(len(segment)) + (first + counts - counts.cumsum())[segment]]
        origin, step = start[segment], (end - start)[segment]
        z = origin.imag + (hollow.real - origin.real) * step.imag / step.real
        above = z < hollow.imag - _ROUNDING
        return segment[above], hollow[above]


def is_refraction_line(sources: Floats, receivers: Floats) -> bool:
    """Whether sensors, as rows of (x, z), stand along the ground and not in holes.

    A flat line does. On any other, each x has one sensor, but for shallow shots, and the shots
    stand among the geophones or off both ends. That tells it from two slanting holes.
    """
    if on_surface(np.vstack([sources, receivers])):
        return True
    spread, others = _spread_and_others(sources, receivers)
    profile = _topmost(spread)
    if len(profile) < max(0.6 * len(spread), 3) or len(_topmost(others)) <= len(others) / 2:
        return False
    left, right = others[:, 0] < profile[0, 0], others[:, 0] > profile[-1, 0]
    if max(left.sum(), right.sum()) > max(0.75 * len(others), 2):
        return False
    x, z = others[~left & ~right].T
    shallow = max(_SHALLOW * np.ptp(profile[:, 0]), sensor_spacing(profile))
    return not len(x) or bool(np.median(np.abs(z - np.interp(x, *profile.T))) <= shallow)


def _spread_and_others(sources: Floats, receivers: Floats) -> tuple[Floats, Floats]:
    """The distinct positions of the more numerous kind of sensor, and of the other."""
    shots, geophones = np.unique(sources, axis=0), np.unique(receivers, axis=0)
    return (shots, geophones) if len(shots) > 1.5 * len(geophones) else (geophones, shots)


def _topmost(sensors: Floats) -> Floats:
    """The sensors that lie steeply below no other, from left to right."""
    sensors = np.unique(sensors, axis=0)
    sensors = sensors[np.unique(sensors[:, 0], return_index=True)[1]]
    run, z = _STEEPEST * (sensors[:, 0] - sensors[0, 0]), sensors[:, 1]
    from_left = np.minimum.accumulate(z - run) + run
    from_right = np.minimum.accumulate((z + run)[::-1])[::-1] - run
    return sensors[z <= np.minimum(from_left, from_right) + _ROUNDING]
