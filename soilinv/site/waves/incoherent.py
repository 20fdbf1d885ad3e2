"""The mean powers and the cross-power of two sensors, when the motion is only partly coherent.

Real records are not one vertical SH wave. They come by several paths, and each sensor also feels
scattered waves that the other does not. With a and b the up- and downgoing waves at the sensors
p and q, which lie the travel times T_p and T_q below the surface,

    ⟨p·q*⟩ = g(T_p − T_q)·a_p·a_q* + g(T_q − T_p)·k(T_p − T_q)·b_p·b_q*
           + g(T_p + T_q)·k(T_q)·a_p·b_q* + g(−T_p − T_q)·k(T_p)·b_p·a_q*

    g(T) = sinc(w·T)·(vertical + oblique_power·oblique) / (1 + oblique_power)     a bin is w wide
    vertical = 1 / (1 + ½(ωT·spread)²)             paths differ in time
    oblique = 1 / (1 + iωT/3)                      slanting waves cross the depth sooner
    k(T) = exp(−loss·r·|T|/T₀)                     the downgoing wave loses its coherence
    r = f² / (f² + (0.4/T₀)²)                      long waves stay coherent

T₀ is the travel time from the deeper sensor. The oblique waves are what fills a real station's
cross-correlation between its two pulses. A sensor's own power also gains r·scatter² times that of
its upgoing wave, or at the surface times that of its whole motion. The upper sensor's housing may
filter its motion as a damped oscillator does. The forms are empirical, and their numbers are in
ensemble/calibration.py.
"""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from soilinv.arrays import Complexes, Floats
from soilinv.site.ensemble.calibration import COHERENT_BELOW, HOUSING_DAMPING, OBLIQUE_LEAD
from soilinv.site.ground.column import Column, Location
from soilinv.site.waves.vertical import Waves

_SURFACE = Location(0.0)


@dataclass(frozen=True)
class Incoherence:
    """Each is a number, or an array that ends in the axes (models, 1)."""

    upper_scatter: Any
    lower_scatter: Any
    coherence_loss: Any = 0.0
    path_spread: Any = 0.0
    oblique_power: Any = 0.0
    housing_frequency: Any = None  # Hz; None for a sensor that moves with the ground


class _Surface:
    """Stands in for `Waves` at the surface, where each wave is half of the motion."""

    up = down = np.array(0.5 + 0j)


class SensorPair:
    """The waves at two sensors in a batch of columns. Upper comes first.

    `times` are their T in s, as numbers or (models, 1). The derivatives take them as given.
    `widths` are those of the bins about each frequency, in Hz.
    """

    def __init__(
        self,
        column: Column,
        frequency: Floats,
        locations: tuple[Location, Location],
        times: Sequence[Any],
        widths: Floats,
    ) -> None:
        self._widths = widths
        self._waves: list[Any] = [
            _Surface if one == _SURFACE else Waves(column, frequency, one) for one in locations
        ]
        self._frequency, self._omega = frequency, 2 * np.pi * frequency
        self._set_times(times)

    def _set_times(self, times: Sequence[Any]) -> None:
        self._times, self._deepest = times, np.maximum(np.maximum(*times), 1e-6)
        squared = self._frequency**2
        self._rise = squared / (squared + (COHERENT_BELOW / self._deepest) ** 2)
        self._lags: dict[tuple[int, int, int], tuple[Any, Any, Any]] = {}
        self._known: tuple[Incoherence | None, dict[tuple[int, int], tuple[Any, Any]]] = None, {}

    def with_times(self, times: Sequence[Any]) -> "SensorPair":
        """The same waves, with other T in the factors g, k and r."""
        pair = copy(self)
        pair._set_times(times)
        return pair

    def ratios(self, incoherence: Incoherence, cross: bool) -> tuple[Floats, Complexes | None]:
        """⟨|L|²⟩ and, if asked for, ⟨L·U*⟩, each over ⟨|U|²⟩. L is the lower motion."""
        power, product = self._of_the_ground(incoherence, cross)
        if incoherence.housing_frequency is None:
            return power, product
        on_power, on_product = self._housing(incoherence)
        return power * on_power, None if product is None else product * on_product

    def _of_the_ground(
        self, incoherence: Incoherence, cross: bool
    ) -> tuple[Floats, Complexes | None]:
        upper, lower = (self._moment(k, k, incoherence).real for k in (0, 1))
        return lower / upper, self._moment(1, 0, incoherence) / upper if cross else None

    def _housing(self, incoherence: Incoherence) -> tuple[Floats, Complexes]:
        """The factors on the two ratios, 1/|H|² and 1/H, if the housing multiplies U by H."""
        tuning = self._frequency / incoherence.housing_frequency
        inverse = 1 - tuning**2 / (1 + 2j * HOUSING_DAMPING * tuning)
        return inverse.real**2 + inverse.imag**2, inverse

    def derivatives(
        self, incoherence: Incoherence, cross: bool, by: Collection[str]
    ) -> dict[str, Complexes]:
        """The derivatives of the two ratios, as (layers, 1 or 2, models, frequencies).

        Only the real part of the first counts.
        """
        upper = self._moment(0, 0, incoherence).real
        slopes: dict[str, Complexes] = {}
        if self._waves[1] is not _Surface:
            factors = [2 * self._factors(1, 1, incoherence)]
            factors += [self._factors(1, 0, incoherence)] if cross else []
            if incoherence.housing_frequency is not None:  # only with the upper at the surface
                factors = list(map(np.multiply, factors, self._housing(incoherence)))
            slopes = self._waves[1].derivatives(*np.stack(factors, axis=1) / upper, by)
        if self._waves[0] is _Surface:
            return slopes
        power, product = self.ratios(incoherence, cross)
        factors = [2 * self._factors(0, 0, incoherence), self._factors(0, 1, incoherence)]
        for key, rows in self._waves[0].derivatives(*np.stack(factors, axis=1) / upper, by).items():
            change = [-power * rows[:, 0].real + 0j]
            change += [] if product is None else [rows[:, 1].conj() - product * rows[:, 0].real]
            slopes[key] = slopes.get(key, 0) + np.stack(change, axis=1)
        return slopes

    def _moment(self, p: int, q: int, incoherence: Incoherence) -> Complexes:
        if p == q and self._waves[p] is _Surface:
            return 1 + (incoherence.upper_scatter, incoherence.lower_scatter)[p] ** 2 * self._rise
        of_up, of_down = self._pair_of_factors(p, q, incoherence)
        return of_up * self._waves[p].up + of_down * self._waves[p].down

    def _factors(self, p: int, q: int, incoherence: Incoherence) -> Complexes:
        shape = max((one.up.shape for one in self._waves), key=len)
        return np.stack(
            [np.broadcast_to(x, shape) for x in self._pair_of_factors(p, q, incoherence)]
        )

    def _pair_of_factors(self, p: int, q: int, incoherence: Incoherence) -> tuple[Any, Any]:
        """What multiplies a_p and b_p in ⟨p·q*⟩. The derivatives ask for each again."""
        if self._known[0] is not incoherence:
            self._known = incoherence, {}
        if (p, q) not in (known := self._known[1]):
            known[p, q] = self._new_factors(p, q, incoherence)
        return known[p, q]

    def _new_factors(self, p: int, q: int, incoherence: Incoherence) -> tuple[Any, Any]:
        def agreement(sign: int) -> Any:
            """g(T_p + sign·T_q). g(−T) is its conjugate."""
            if not np.any(time := T_p + sign * T_q):
                return 1.0
            if (p, q, sign) not in self._lags:  # what does not depend on the incoherence
                phase, in_bin = time * self._omega, np.sinc(self._widths * time)
                oblique = in_bin / (1 + 1j * OBLIQUE_LEAD * phase)
                self._lags[p, q, sign] = phase**2 / 2, in_bin, oblique
            half_square, in_bin, oblique = self._lags[p, q, sign]
            share = incoherence.oblique_power / (1 + incoherence.oblique_power)
            vertical = in_bin * (1 - share) / (1 + incoherence.path_spread**2 * half_square)
            return vertical + share * oblique

        def coherence(time: Any) -> Any:
            """k(T)."""
            if not np.any(time):
                return 1.0
            return np.exp(-incoherence.coherence_loss * (self._rise * abs(time) / self._deepest))

        T_p, T_q, waves = self._times[p], self._times[q], self._waves[q]
        alike, opposed, scatter = agreement(-1), agreement(+1), 0.0
        if p == q:
            scatter = (incoherence.upper_scatter, incoherence.lower_scatter)[p] ** 2 * self._rise
        up, down = waves.up.conj(), waves.down.conj()
        return (
            (alike + scatter) * up + opposed * (coherence(T_q) * down),
            np.conj(alike) * coherence(T_p - T_q) * down + np.conj(opposed) * coherence(T_p) * up,
        )
