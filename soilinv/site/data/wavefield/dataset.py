"""Coherencies between vertical sensors, fitted with the whole wavefield of the column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, ClassVar, Protocol

import numpy as np

from soilinv.arrays import Booleans, Complexes, Floats, Integers
from soilinv.output import figure as style
from soilinv.site.data.dataset import (
    Dataset,
    Models,
    Outcome,
    Panel,
    Prediction,
    Scales,
    at_points,
    of_realisation,
)
from soilinv.site.data.noise import Covariance, correlated
from soilinv.site.ensemble import calibration
from soilinv.site.ground.column import THINNEST, Column
from soilinv.site.records.picks import CLEAR_POWER, Image
from soilinv.site.waves.dispersion import dispersion
from soilinv.site.waves.stiffness import Medium
from soilinv.site.waves.wavefield import compliance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIRST_PHASE = 3.0  # rad; coherencies up to here cannot be fitted a whole cycle off
_HIGHER_MODE = 1.25  # a pick so much faster than one of lower frequency is not the fundamental
_MODES_DRAWN, _MEMBERS_DRAWN, _POINTS_DRAWN = 3, 16, 30
_BELOW_THE_PICKS, _ABOVE_THE_PICKS = 1.6, 2.5  # the factors by which a fit's image reaches further
_MODELS_AT_ONCE = 32


class Operator(Protocol):
    """From the surface's compliance G to the coherencies of one frequency, less a factor."""

    @property
    def slowness(self) -> Complexes:
        """The nodes at which G is needed, in s/m."""

    def __call__(self, G: Complexes, slopes: bool) -> tuple[Floats, Complexes | None]:
        """(models, values) from (models, nodes); and H, with δ value = Re Σ H·δG over the nodes."""


@dataclass(frozen=True, kw_only=True)
class Coherencies(Dataset):
    """Real numbers at the frequencies x. At each frequency, the model is scaled to their length,
    since the sensors' own noise lowers them all alike."""

    depends_on: ClassVar = frozenset({"V", "h", "Vp"})

    operators: Sequence[Operator]  # for each frequency that the image keeps
    band: Integers  # of each point: its operator, rising
    row: Integers  # and its place among that operator's values
    distance: Floats
    part: np.ndarray  # these three and `error` are as in `Band`
    phase: Floats
    shift: Floats
    error: Floats
    image: Image
    title: str
    rough: bool  # whether 0.1 % is accurate enough

    @cached_property
    def _groups(self) -> list[tuple[Operator, Integers]]:
        return [(self.operators[k], np.flatnonzero(self.band == k)) for k in np.unique(self.band)]

    def predict(self, models: Models) -> Prediction:
        """The coherencies as (models, points), and their derivatives."""
        column, count = models.column, len(models.column.V)
        damping = (
            models.nuisance[:, 0] if self.nuisance else np.full(count, calibration.ARRAY_DAMPING)
        )
        parts = [
            self._unit_values(column.models(some), damping[some], models.chain is not None)
            for some in np.array_split(np.arange(count), -(-count // _MODELS_AT_ONCE))
        ]
        values, slopes = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        observed = of_realisation(self.observed, models.realisation)
        length = np.sqrt(observed**2 @ (self.band == self.band[:, None]))
        if models.chain is None:
            return Prediction(values * length)
        slopes *= length[:, None]
        by_V, by_Vp, by_h = np.split(slopes[:, :-1], 3, axis=1)
        derivatives = {"V": by_V, "Vp": by_Vp, "h": by_h[:, :-1] / column.h[:, :, None]}
        by_damping = slopes[:, -1:] if self.nuisance else None
        return Prediction(values * length, models.chain(derivatives), by_damping)

    def _unit_values(self, column: Column, damping: Floats, wanted: bool) -> tuple[Floats, Floats]:
        """Of unit length at each frequency; and their slopes by each ln V, ln Vp and ln h and by
        ln damping, as (models, 3·layers + 1, points), if those are wanted."""
        nodes = [operator.slowness for operator, _ in self._groups]
        sizes = list(map(len, nodes))
        omega = np.repeat([2 * np.pi * self.x[rows[0]] for _, rows in self._groups], sizes)
        medium = Medium.of(column).damped(damping)
        G, by = compliance(medium, np.concatenate(nodes), omega, wanted, self.rough)
        values = np.empty((len(G), len(self.x)))
        slopes = np.empty((len(G), wanted * (3 * column.layers + 1), len(self.x)))
        if by is not None:  # damping changes all velocities by the factor √(1 + 2iD)
            by_damping = by[:2].sum(axis=(0, 1)) * (1j * damping / (1 + 2j * damping))[:, None]
            by = by.reshape(-1, *G.shape).swapaxes(0, 1)
        for (operator, rows), end, size in zip(self._groups, np.cumsum(sizes), sizes, strict=True):
            some = slice(end - size, end)
            raw, H = operator(G[:, some], wanted)
            raw = raw[:, self.row[rows]]
            length = np.linalg.norm(raw, axis=1, keepdims=True)
            values[:, rows] = unit = raw / length
            if by is not None and H is not None:
                across = (np.eye(len(rows)) - unit[:, None] * unit[..., None]) / length[..., None]
                H = (across.astype(G.real.dtype) @ H[:, self.row[rows]]).mT
                slopes[:, :-1, rows] = (by[..., some] @ H).real
                slopes[:, -1:, rows] = (by_damping[:, None, some] @ H).real
        return values, slopes

    def covariance(self) -> Covariance:
        """Each value's own error, and one of the phase velocity that is alike over bands."""
        alike = correlated(np.log(self.x), calibration.CURVE_ERRORS._replace(independent=0))
        alike += calibration.CURVE_ERRORS.independent**2 * (self.band == self.band[:, None])
        block = np.outer(self.shift, self.shift) * alike + np.diag(self.error**2)
        return Covariance([block], calibration.WAVEFIELD_LEVEL)

    def scales(self) -> Scales:
        """The picks, taken as the fundamental mode."""
        image = self.image
        pick = image.pick[image.kept]
        pick = np.minimum(pick, _HIGHER_MODE * np.minimum.accumulate(pick))
        order = np.argsort(wavelength := pick / image.frequency[image.kept])
        return Scales(wavelength=wavelength[order], phase_velocity=pick[order])

    def stages(self, column: Column, unknowns: int) -> Sequence[Dataset | None]:
        """First the pairs that are less than half a wavelength apart."""
        near = self.phase <= _FIRST_PHASE
        near &= np.bincount(self.band, near)[self.band] > 1
        return [self._only(near) if near.any() else None, self]

    def _only(self, rows: Booleans) -> "Coherencies":
        keys = ("band", "row", "distance", "part", "phase", "shift", "error")
        return at_points(self, rows, **{key: getattr(self, key)[rows] for key in keys})

    def concerns(self, outcome: Outcome) -> Iterator[str]:
        """A poor fit of raw records is most often one of their geometry."""
        if outcome.poor:
            yield f"the {self.title} are fitted poorly: see `soilinv check` for their geometry"

    def panels(self) -> Sequence[Panel]:
        columns = {"distance": self.distance, "part": self.part}
        draw = partial(draw_image, image=self.image, title=self.title)
        return [Panel(self.title, "Coherency", columns=columns, draw=draw)]


def draw_image(axes: "Axes", fitted: Column | None, image: Image, title: str) -> None:
    """The image with its picks and the sensors' limits, under the modes of any fitted columns."""
    frequency, kept, power = image.frequency, image.kept, image.power
    shade = (power / np.maximum(power.max(axis=1, keepdims=True), CLEAR_POWER)).T
    axes.pcolormesh(
        frequency, image.velocity, shade, cmap="Greys", vmin=0, vmax=1.7, rasterized=True
    )
    for number, wavelength in enumerate(image.wavelengths):
        label = None if number else "wavelength limits"
        axes.plot(frequency, wavelength * frequency, "--", color=style.TRUE, lw=1, label=label)
    if fitted is not None:
        some = fitted.models(slice(None, None, -(-len(fitted.V) // _MEMBERS_DRAWN)))
        some = some.with_properties({"h": np.maximum(some.h, THINNEST)})  # padding is 0 m thick
        x = np.geomspace(frequency[0], frequency[-1], _POINTS_DRAWN)
        modes = dispersion(some, np.tile(x, _MODES_DRAWN), np.arange(_MODES_DRAWN).repeat(len(x)))
        curves = np.exp(modes.log_velocity).reshape(-1, len(x)).T
        lines = axes.plot(x, curves, color=style.FITTED, lw=0.9, alpha=len(some.V) ** -0.3)
        lines[0].set_label(f"modes 0–{_MODES_DRAWN - 1}")
    mark = partial(axes.plot, ms=5, clip_on=False)  # a pick may lie on the image's edge
    mark(frequency[kept], image.pick[kept], "o", color=style.ACCENT, mec="white", label="picks")
    if fitted is None:
        unused = image.tried & ~kept
        mark(frequency[unused], image.pick[unused], "x", color=style.INITIAL, label="not used")
    low, high = image.velocity[[0, -1]]
    if fitted is not None:
        low = max(low, image.pick[kept].min() / _BELOW_THE_PICKS)
        high = min(high, _ABOVE_THE_PICKS * image.pick[kept].max())
    axes.set(xlabel="Frequency (Hz)", ylabel="Phase velocity (m/s)", title=title.capitalize())
    axes.set(xlim=frequency[[0, -1]], ylim=(low, high))
    axes.set_xscale("log")
    axes.set_yscale("log")
