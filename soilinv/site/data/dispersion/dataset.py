"""Observed dispersion curves: any modes of either wave, as phase or as group velocities."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import ClassVar

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.site.data.dataset import (
    FIRST,
    Dataset,
    Models,
    Outcome,
    Panel,
    Prediction,
    Scales,
    at_points,
    of_realisation,
    root_weight,
)
from soilinv.site.data.noise import Covariance, NoiseModel, correlated
from soilinv.site.ensemble import calibration
from soilinv.site.ground.column import Column
from soilinv.site.waves.dispersion import STRONGEST, Dispersion, Wave, dispersion

_LEAST_SIGMA = 0.005
_MODES_COMPARED = 10
_CLOSE_FIT, _POOR_FIT = 0.02, 0.06  # ln rms; between them, the fit's own verdict counts
_MOST_RUNS = 6


@dataclass(frozen=True, order=True)
class Branch:
    """One curve of a dispersion diagram."""

    wave: Wave = "rayleigh"
    mode: int = 0  # or STRONGEST
    group: bool = False

    def __str__(self) -> str:
        mode = "strongest mode" if self.mode == STRONGEST else f"mode {self.mode}"
        return f"{self.wave.title()} {mode}{' (group)' if self.group else ''}"


@dataclass(frozen=True, kw_only=True)
class DispersionCurves(Dataset):
    """Velocities in m/s at the frequencies x, which rise within each branch."""

    depends_on: ClassVar = frozenset({"V", "h", "Vp"})

    logarithmic: bool = True
    branches: Sequence[Branch]
    branch: Integers  # of each point, rising

    @cached_property
    def _rows(self) -> dict[Branch, Integers]:
        every = {branch: np.flatnonzero(self.branch == i) for i, branch in enumerate(self.branches)}
        return {branch: rows for branch, rows in every.items() if len(rows)}

    @cached_property
    def _modes(self) -> Integers:
        return np.array([branch.mode for branch in self.branches])[self.branch]

    def _solved(
        self, column: Column, realisation: Integers, by: Collection[str] = ()
    ) -> Iterator[tuple[Integers, Dispersion]]:
        """The points that one call of the kernel serves, and what it gives for them."""
        observed = of_realisation(self.observed, realisation)
        for wave, group in dict.fromkeys((branch.wave, branch.group) for branch in self._rows):
            alike = (
                rows
                for branch, rows in self._rows.items()
                if (branch.wave, branch.group) == (wave, group)
            )
            rows = np.concatenate(list(alike))
            solution = dispersion(
                column,
                self.x[rows],
                self._modes[rows],
                wave,
                by,
                group=group,
                guess=None if group else observed[:, rows],
                missing="half-space",
            )
            yield rows, solution

    def predict(self, models: Models) -> Prediction:
        """ln velocity as (models, points). A mode that does not exist takes the half-space's V."""
        parts = list(self._solved(models.column, models.realisation, models.by))
        order = np.argsort(np.concatenate([rows for rows, _ in parts]))
        values = np.hstack([solution.log_velocity for _, solution in parts])[:, order]
        if models.chain is None:
            return Prediction(values)
        derivatives = np.dstack([models.chain(solution.derivatives) for _, solution in parts])
        return Prediction(values, derivatives[:, :, order])

    def panels(self) -> Sequence[Panel]:
        return [
            Panel(str(branch), f"{'Group' if branch.group else 'Phase'} velocity (m/s)", rows)
            for branch, rows in self._rows.items()
        ]

    @cached_property
    def noise_model(self) -> NoiseModel:
        return NoiseModel(
            root_weight=root_weight(self),
            least_sigma=_LEAST_SIGMA,
            cause_of_a_pattern="the layers are too few, or a mode is misnamed",
        )

    def covariance(self) -> Covariance:
        """Each point's own error, and errors that are alike over narrow and over wide bands."""
        sigma = np.full(len(self.x), calibration.USUAL_CURVE_SIGMA)
        sigma = sigma if self.sigma is None else self.sigma / self.observed[0]
        blocks = [
            np.outer(sigma[rows], sigma[rows])
            * correlated(np.log(self.x[rows]), calibration.CURVE_ERRORS)
            for rows in self._rows.values()
        ]
        return Covariance(blocks, calibration.CURVE_LEVEL)

    def scales(self) -> Scales:
        """The lowest mode, turned roughly into the fundamental Rayleigh mode's phase velocity."""
        branch = min(self._rows, key=lambda x: (max(x.mode, 0), x.group, x.wave == "love"))
        frequency, velocity = self.x[self._rows[branch]], self.observed[0, self._rows[branch]]
        if branch.group and np.ptp(frequency) > 0:  # c/U = 1 − d ln c/d ln f
            slope = np.polyfit(np.log(frequency), np.log(velocity), 1)[0]
            velocity = velocity * (1 - np.clip(slope, -1, 0))
        if branch.wave == "love":
            velocity = 0.95 * velocity
        # Mode n reaches about as deep as the fundamental does at 1/(1 + 1.5n) of its frequency.
        wavelength = velocity / frequency * (1 + 1.5 * max(branch.mode, 0))
        order = np.argsort(wavelength)
        return Scales(wavelength=wavelength[order], phase_velocity=velocity[order])

    def stages(self, column: Column, unknowns: int) -> Sequence[Dataset | None]:
        """Higher modes wait, since a poor column may not have them at all."""
        first = self._modes <= 0
        return [self] if first.all() else [self._only(first) if first.any() else None, self]

    def _only(self, rows: Booleans) -> "DispersionCurves":
        return at_points(self, rows, branch=self.branch[rows])

    def concerns(self, outcome: Outcome) -> Iterator[str]:
        """Name each branch that the fit lacks or misses, with the modes that lie nearest to it."""
        exists = np.ones(len(self.x), bool)
        for rows, solution in self._solved(outcome.column, FIRST):
            exists[rows] = solution.exists[0]
        for branch, rows in self._rows.items():
            if (lost := self.x[rows][~exists[rows]]).size:
                where = f"{branch} does not exist in the fitted profile at {_span(lost)}"
                cure = "check the mode, or let the half-space be deeper and faster"
                yield f"{where}, so the half-space's V stands in for it; {cure}"
            misfit = np.log(outcome.fitted[rows] / self.observed[0, rows])
            if (rms := np.sqrt(np.mean(misfit**2))) > self._allowed(rows, outcome.poor):
                yield f"{branch} is fitted poorly (ln rms {rms:.2g}): " + self._nearest_modes(
                    outcome.column, branch, rows
                )

    def _allowed(self, rows: Integers, poor: bool) -> float:
        """The misfit above which a wrong mode is suspected."""
        stated = 0 if self.sigma is None else np.median(self.sigma[rows] / self.observed[0, rows])
        return _CLOSE_FIT if poor else max(_POOR_FIT, float(stated))

    def _nearest_modes(self, column: Column, branch: Branch, rows: Integers) -> str:
        frequency, modes = self.x[rows], np.arange(max(branch.mode, 0) + _MODES_COMPARED)
        every = dispersion(
            column,
            np.tile(frequency, len(modes)),
            modes.repeat(len(rows)),
            branch.wave,
            group=branch.group,
        )
        apart = np.abs(every.log_velocity.reshape(len(modes), -1) - self.target[0, rows])
        nearest = np.nan_to_num(apart, nan=np.inf).argmin(axis=0)
        runs = [
            f"mode {mode} at {_span(frequency[list(points)])}"
            for mode, points in groupby(range(len(rows)), key=lambda point: nearest[point])
        ]
        listed = ", ".join(runs[:_MOST_RUNS]) + (", ..." if len(runs) > _MOST_RUNS else "")
        cure = "give each part its own `band` and `mode`"
        cure += "" if branch.mode == STRONGEST else ", or try `mode: strongest`"
        modes_found = f"the nearest modes of the fitted profile are {listed}"
        return f"{modes_found}; if the curve jumps between modes, {cure}"


@dataclass(frozen=True, kw_only=True)
class LoveCurves(DispersionCurves):
    """Love waves alone, which need no Vp and no water table."""

    depends_on: ClassVar = frozenset({"V", "h"})


def _span(frequency: Floats) -> str:
    low, high = f"{frequency.min():.3g}", f"{frequency.max():.3g}"
    return f"{low} Hz" if low == high else f"{low} to {high} Hz"
