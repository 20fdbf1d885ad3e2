"""A section cut into square cells, and the grid that suits a set of sensors."""

import math
from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Floats

Range = tuple[float, float]

_ROUNDING = 1e-7  # of a cell; a point this near a grid line is on it
_ROUND_SIZES = (1, 2, 2.5, 5, 10)  # of a default cell, times a power of ten
_FEWEST_ACROSS = 16  # cells across the section's shorter side, by default
_MOST_CELLS = 4000  # about as many as a default grid may have
_FLAT = 0.15  # sensors whose height is less than this share of their width lie on the surface
_DIVING_DEPTH = 1 / 3  # of the spread; first arrivals seldom come from deeper


@dataclass(frozen=True)
class Grid:
    """Cells are numbered row by row from the top left. Metres, with depth positive down."""

    left: float
    top: float
    cell: float
    columns: int
    rows: int

    @classmethod
    def covering(cls, x: Range, z: Range, cell: float) -> "Grid":
        """The far edges move out to the next whole cell."""
        columns, rows = (max(math.ceil((high - low) / cell - _ROUNDING), 1) for low, high in (x, z))
        return cls(x[0], z[0], cell, columns, rows)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.rows, self.columns

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.rows * self.columns

    @property
    def x(self) -> Floats:
        """The vertical grid lines."""
        return self.left + self.cell * np.arange(self.columns + 1.0)

    @property
    def z(self) -> Floats:
        """The horizontal grid lines."""
        return self.top + self.cell * np.arange(self.rows + 1.0)

    def refined(self, factor: int) -> "Grid":
        """The same section in cells `factor` times smaller."""
        return Grid(
            self.left, self.top, self.cell / factor, self.columns * factor, self.rows * factor
        )

    def centres(self) -> tuple[Floats, Floats]:
        """Each cell's x and z."""
        x, z = np.meshgrid(self.x[:-1], self.z[:-1])
        return x.ravel() + self.cell / 2, z.ravel() + self.cell / 2

    def to_cells(self, points: Floats) -> Floats:
        """Rows of (x, z) in metres, as distances from the top left corner in cells."""
        scaled = (points - (self.left, self.top)) / self.cell
        return np.where(np.abs(scaled - scaled.round()) < _ROUNDING, scaled.round(), scaled)


def on_surface(sensors: Floats) -> bool:
    """Whether the sensors form a flat line: wide, nearly straight, and few below another."""
    x, z = np.unique(sensors, axis=0).T
    slope = np.polyfit(x - x[0], z, 1)[0] if np.ptp(x) > np.ptp(z) else math.inf
    if not math.isfinite(slope) or np.ptp(z - slope * x) > _FLAT * np.ptp(x):
        return False
    return bool(np.mean(np.abs(np.diff(z)) > np.diff(x)) < 0.25)


def fit_grid(
    sensors: Floats,
    x: Range | None = None,
    z: Range | None = None,
    cell: float | None = None,
    line: bool = False,
    top: float | None = None,
) -> Grid:
    """A grid around the sensors, keeping whichever of its extents, cell size and top are given.

    Under a refraction `line` it goes down as far as first arrivals are likely to.
    """
    low, high = sensors.min(axis=0), sensors.max(axis=0)
    if line:
        high[1] += _DIVING_DEPTH * (high[0] - low[0])
    if cell is None:
        width, height = np.ptp(x or (low[0], high[0])), np.ptp(z or (low[1], high[1]))
        # Under a line on the surface the velocity changes within less than one spacing.
        cell = _cell_size(sensor_spacing(sensors) / (2 if line else 1), width, height)
    z = z or (_whole_cells(low[1], high[1], cell) if top is None else (top, float(high[1])))
    return Grid.covering(x or (float(low[0]), float(high[0])), z, cell)


def sensor_spacing(sensors: Floats) -> float:
    """The median distance from a sensor to its nearest neighbour."""
    from scipy.spatial import KDTree

    distinct = np.unique(sensors, axis=0)
    return float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))


def _cell_size(spacing: float, width: float, height: float) -> float:
    """A round size near the sensors' spacing that gives neither few cells nor very many."""
    size = min(spacing, (min(width, height) or math.inf) / _FEWEST_ACROSS)
    least = max(math.sqrt(width * height / _MOST_CELLS), max(width, height) / _MOST_CELLS)
    size = max(size, least)
    decade = 10.0 ** math.floor(math.log10(size))
    sizes = [float(f"{decade * factor:.3g}") for factor in _ROUND_SIZES]
    return min(sizes, key=lambda round_size: abs(math.log(round_size / size)))


def _whole_cells(low: float, high: float, cell: float) -> Range:
    """Grid lines fall on multiples of the cell size, where layer boundaries tend to lie."""
    return round(float(np.floor(low / cell + _ROUNDING)) * cell, 9), float(high)
