"""The mean powers and the cross-power of two sensors, when the motion is only partly coherent.

Real records are not one vertical SH wave. They come by several paths, and each sensor also feels
scattered waves that the other does not. With a and b the up- and downgoing waves at the sensors
p and q, which lie the travel times T_p and T_q below the surface,

    ⟨p·q*⟩ = g(T_p − T_q)·(a_p·a_q* + k(T_p − T_q)·b_p·b_q*)
           + g(T_p + T_q)·(k(T_q)·a_p·b_q* + k(T_p)·b_p·a_q*)

    g(T) = sinc(w·T) / (1 + ½(2πf·spread·T)²)      a bin is w wide, and paths differ in time
    k(T) = exp(−loss·r·|T|/T₀)                     the downgoing wave loses its coherence
    r = f² / (f² + (0.4/T₀)²)                      long waves stay coherent

T₀ is the travel time from the deeper sensor. A sensor's own power also gains r·scatter² times
that of its upgoing wave, or at the surface times that of its whole motion. The forms and the 0.4
are empirical: they were chosen on simulated stations.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from soilinv.arrays import Complexes, Floats
from soilinv.site.ensemble.calibration import COHERENT_BELOW
from soilinv.site.ground.column import Column, Location
from soilinv.site.waves.vertical import Waves

_SURFACE = Location(0.0)


@dataclass(frozen=True)
class Incoherence:
    """Each is a number, or an array that ends in the axes (models, 1)."""

    upper_scatter: Any
    lower_scatter: Any
    loss: Any = 0.0
    spread: Any = 0.0


class _Surface:
    """Stands in for `Waves` at the surface, where each wave is half of the motion."""

    up = down = np.array(0.5 + 0j)


class SensorPair:
    """The waves at two sensors in a batch of columns. Upper comes first.

    `times` are their T in s, and `widths` those of the bins about each frequency, in Hz.
    """

    def __init__(
        self,
        column: Column,
        frequency: Floats,
        locations: tuple[Location, Location],
        times: tuple[float, float],
        widths: Floats,
    ) -> None:
        self._widths = widths
        self._known: tuple[Incoherence | None, dict[tuple[int, int], tuple[Any, Any]]] = None, {}
        self._waves: list[Any] = [
            _Surface if one == _SURFACE else Waves(column, frequency, one) for one in locations
        ]
        self._times, self._deepest, self._omega = times, max(*times, 1e-6), 2 * np.pi * frequency
        self._rise = frequency**2 / (frequency**2 + (COHERENT_BELOW / self._deepest) ** 2)

    def ratios(self, incoherence: Incoherence, cross: bool) -> tuple[Floats, Complexes | None]:
        """⟨|L|²⟩ and, if asked for, ⟨L·U*⟩, each over ⟨|U|²⟩. L is the lower motion."""
        upper, lower = (self._moment(k, k, incoherence).real for k in (0, 1))
        return lower / upper, self._moment(1, 0, incoherence) / upper if cross else None

    def derivatives(
        self, incoherence: Incoherence, cross: bool, by: Collection[str]
    ) -> dict[str, Complexes]:
        """Those of the ratios, as (layers, 1 or 2, models, frequencies).

        Only the real part of the first counts.
        """
        upper = self._moment(0, 0, incoherence).real
        power, product = self.ratios(incoherence, cross)
        found: dict[str, Complexes] = {}
        if self._waves[1] is not _Surface:
            factors = [2 * self._factors(1, 1, incoherence)]
            factors += [self._factors(1, 0, incoherence)] if cross else []
            found = self._waves[1].derivatives(*np.stack(factors, axis=1) / upper, by)
        if self._waves[0] is _Surface:
            return found
        factors = [2 * self._factors(0, 0, incoherence), self._factors(0, 1, incoherence)]
        for key, rows in self._waves[0].derivatives(*np.stack(factors, axis=1) / upper, by).items():
            change = [-power * rows[:, 0].real + 0j]
            change += [] if product is None else [rows[:, 1].conj() - product * rows[:, 0].real]
            found[key] = found.get(key, 0) + np.stack(change, axis=1)
        return found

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
        def agreeing(time: float) -> Any:
            if not time:
                return 1.0
            return np.sinc(self._widths * time) / (
                1 + incoherence.spread**2 * ((time * self._omega) ** 2 / 2)
            )

        def coherent(time: float) -> Any:
            return (
                np.exp(-incoherence.loss * self._rise * abs(time) / self._deepest) if time else 1.0
            )

        own, other, waves = self._times[p], self._times[q], self._waves[q]
        alike, opposed, scatter = agreeing(own - other), agreeing(own + other), 0.0
        if p == q:
            scatter = (incoherence.upper_scatter, incoherence.lower_scatter)[p] ** 2 * self._rise
        up, down = waves.up.conj(), waves.down.conj()
        return (
            (alike + scatter) * up + opposed * coherent(other) * down,
            alike * coherent(own - other) * down + opposed * coherent(own) * up,
        )
