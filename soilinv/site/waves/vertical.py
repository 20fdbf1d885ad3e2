"""The transfer function of vertical SH waves and its derivatives, over models and frequencies.

A layer holds an upgoing wave A and a downgoing wave B, equal at the free surface. Crossing it
multiplies them by exp(±iP), with P = ωd/V*. exp(iP) is kept apart, as a sum of exponents, so only
exp(−2iP), which never exceeds 1, is formed: thick lossy columns cannot overflow. At a boundary with
impedance ratio α, the amount (1 − α)/2·(A − B) passes from A to B. The result equals that of
Matsuoka's layer matrices.

Both steps are symmetric matrices, so the adjoint pass is the same recursion run upward, and gives
every derivative in time linear in the number of layers. Arrays are (layers, models, frequencies).
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from soilinv.arrays import Booleans, Complexes, Floats, Integers, local_maxima
from soilinv.site.ground import attenuation
from soilinv.site.ground.column import Column, Location, layer_of, thickness_above, travel_time

_READINGS = {"within": (1.0, 1.0), "incident": (1.0, 0.0), "outcrop": (2.0, 0.0)}  # of A and of B
_RESCALE_EVERY = 32  # layers; hundreds of strong contrasts would overflow A and B themselves
_VALUES_AT_ONCE = 1_000_000
_POINTS_A_MODE = 32
_MOST_POINTS = 20_000
_ZOOMS = 5
_LEAST_PROMINENCE = 0.03  # in ln, above the trough that follows and above 1


@dataclass(frozen=True)
class Response:
    """ln |H| as (models, frequencies), and its derivatives as (models, layers, frequencies).

    They are by ln V, by ln Q, by h, and by the Q exponent, which has one row for all layers.
    """

    log_amplitude: Floats
    derivatives: dict[str, Floats]


@dataclass(frozen=True)
class _Medium:
    loss: Floats  # 1/Q(f), before it is held at 1
    factor: Complexes  # V*/V
    impedance_ratio: Complexes  # of each layer to the next
    log_frequency: Floats  # about the one at which Q is given
    dispersion: tuple[Floats, Floats] | None  # ln V(f)/V, and its derivative by the exponent


@dataclass(frozen=True)
class _Path:
    """From the surface down to one location."""

    thickness: Floats  # (layers, models, 1), down to the deepest layer that any model needs
    crossed: Booleans  # the boundaries above the location
    fixed_depth: bool  # the top of the half-space moves with the thicknesses, and a sensor does not
    wavenumber: Complexes  # per angular frequency: 1/V*
    passing: Complexes  # (1 − α)/2 at each boundary
    decay: Complexes  # exp(−2iP)
    up: Complexes  # A at each layer's bottom
    down: Complexes  # B there
    apart: list[Complexes]  # A − B there, but for the last layer
    rescaled: dict[int, Floats]
    reading: tuple[float, float]
    log_size: Floats  # of what is kept apart from A and B
    motion: Complexes  # without that
    log_amplitude: Floats


def transfer(column: Column, frequency: Floats, at: Location, over: Location) -> Complexes:
    """The motion at one location over that at another: (models, frequencies), a delay negative."""
    pieces = -(-column.V.size * len(frequency) // _VALUES_AT_ONCE)
    if pieces > 1 and len(frequency) > 1:
        parts = np.array_split(frequency, min(pieces, len(frequency)))
        return np.concatenate([transfer(column, part, at, over) for part in parts], axis=1)
    medium, omega = _medium(column, frequency), 2 * np.pi * frequency
    top, base = (_descend(column, medium, omega, location) for location in (at, over))
    delays = [(path.thickness * path.wavenumber.real).sum(axis=0) for path in (top, base)]
    phase = np.angle(top.motion) - np.angle(base.motion) + omega * (delays[0] - delays[1])
    with np.errstate(over="ignore"):
        return np.exp(top.log_amplitude - base.log_amplitude) * np.exp(1j * phase)


def respond(
    column: Column, frequency: Floats, at: Location, over: Location, by: Collection[str] = ()
) -> Response:
    """ln |H|, and its derivatives by any of V, Q, Q_exponent and h."""
    medium, omega = _medium(column, frequency), 2 * np.pi * frequency
    base = _descend(column, medium, omega, over)
    paths = [(-1.0, base)]
    if at == Location(0.0):
        log_amplitude = np.log(2) - base.log_amplitude
    else:
        paths.append((1.0, top := _descend(column, medium, omega, at)))
        log_amplitude = top.log_amplitude - base.log_amplitude
    if not by:
        return Response(log_amplitude, {})
    each = []
    for sign, path in paths:
        inverse = sign / path.motion
        start = path.reading[0] * inverse, path.reading[1] * inverse
        each.append(_derivatives(path, omega, start, sign, column.layers, "h" in by))
    by_velocity, by_thickness = (
        first + others[0] if others and first is not None else first
        for first, *others in zip(*each, strict=True)
    )
    found = _by_property(column, medium, by, by_velocity, by_thickness)
    return Response(log_amplitude, {key: rows.real.swapaxes(0, 1) for key, rows in found.items()})


class Waves:
    """The up- and downgoing waves at a location, for a surface motion of 1.

    `up` and `down` are (models, frequencies), and add up to the motion that is read there: an
    incident or an outcrop motion has no downgoing part. The work is in single precision, which
    halves its time and is still far finer than any record.
    """

    def __init__(self, column: Column, frequency: Floats, location: Location) -> None:
        holder, thickness = layer_of(column, location), thickness_above(column, location)
        single = {key: array.astype(np.float32) for key, array in column.properties.items()}
        self._column = column
        self._omega: Any = (2 * np.pi * frequency).astype(np.float32)
        self._medium = _medium(
            column := column.with_properties(single), frequency.astype(np.float32)
        )
        self._path = path = _descend(
            column, self._medium, self._omega, location, (holder, thickness)
        )
        delay = (path.thickness * path.wavenumber.real).sum(axis=0)
        size = np.exp(path.log_size + 1j * self._omega * delay) / 2
        self._scales = path.reading[0] * size, path.reading[1] * size
        self.up, self.down = self._scales[0] * path.up[-1], self._scales[1] * path.down[-1]

    def derivatives(
        self, of_up: Complexes, of_down: Complexes, by: Collection[str]
    ) -> dict[str, Complexes]:
        """Those of of_up·up + of_down·down with the factors held, by any of V, Q, Q_exponent, h.

        The factors are (sums, models, frequencies), and the derivatives (layers, sums, models,
        frequencies). If all layers have the same Q, it gets a single row, for all of them together.
        """
        of_up, of_down = of_up.astype(self.up.dtype), of_down.astype(self.up.dtype)
        column, total = self._column, of_up * self.up + of_down * self.down
        start = of_up * self._scales[0], of_down * self._scales[1]
        by_velocity, by_thickness = _derivatives(
            self._path, self._omega, start, total, column.layers, "h" in by
        )
        return _by_property(column, self._medium, by, by_velocity, by_thickness, share_Q=True)


def _medium(column: Column, frequency: Floats) -> _Medium:
    relative, dispersion = frequency / (column.reference_frequency or 1), None
    loss = attenuation.unlimited_loss(column.Q, column.Q_exponent, relative)
    factor = attenuation.MODELS[column.damping_model].factor(np.minimum(loss, 1))
    if column.reference_frequency:
        dispersion = attenuation.causal_dispersion(column.Q, column.Q_exponent, relative)
        factor = factor * np.exp(dispersion[0])
    impedance = (column.rho * column.V).T[:, :, None] * (factor if len(factor) > 1 else 1 + 0j)
    ratio = impedance[:-1] / impedance[1:]
    return _Medium(loss, factor, ratio, attenuation.log_frequency(relative), dispersion)


def _by_property(
    column: Column,
    medium: _Medium,
    by: Collection[str],
    by_velocity: Complexes,
    by_thickness: Any,
    share_Q: bool = False,
) -> dict[str, Any]:
    """The derivatives that were asked for, from those by ln V* and by h. Layers come first."""
    found = {"V": by_velocity, "h": by_thickness}
    if "Q" in by or "Q_exponent" in by:
        loss = np.minimum(medium.loss, 1)
        by_Q = -loss * attenuation.MODELS[column.damping_model].slope(loss) * (medium.loss <= 1)
        by_exponent = by_Q * medium.log_frequency
        if medium.dispersion is not None:
            by_Q, by_exponent = by_Q - medium.dispersion[0], by_exponent + medium.dispersion[1]
        if by_velocity.ndim > by_Q.ndim:
            by_Q, by_exponent = by_Q[:, None], by_exponent[:, None]
        alike = by_velocity.sum(axis=0, keepdims=True) if len(by_Q) == 1 else by_velocity
        if "Q" in by:
            found["Q"] = (alike if share_Q else by_velocity) * by_Q
        if "Q_exponent" in by:
            found["Q_exponent"] = (alike * by_exponent).sum(axis=0, keepdims=True)
    return {key: rows for key, rows in found.items() if key in by}


def _descend(
    column: Column,
    medium: _Medium,
    omega: Floats,
    location: Location,
    place: tuple[Integers, Floats] | None = None,
) -> _Path:
    """`place` is the location's layer and the thicknesses above it, if they are known already."""
    holder, above = place or (layer_of(column, location), thickness_above(column, location))
    layers = int(holder.max()) + 1
    thickness = above.T[:layers, :, None].astype(omega.dtype, copy=False)
    crossed = (np.arange(layers - 1)[:, None] < holder)[:, :, None]
    wavenumber = (1 / column.V.T[:layers, :, None]) * (1 / medium.factor[:layers])
    passing = (1 - medium.impedance_ratio[: layers - 1]) * (0.5 * crossed).astype(omega.dtype)
    delay = thickness * wavenumber
    decay = _decay(delay, omega)
    up, down = np.empty_like(decay), np.empty_like(decay)
    up[0], down[0] = 1, decay[0]
    log_size, rescaled, apart = -omega * delay.imag.sum(axis=0), {}, []
    for k in range(1, layers):
        apart.append(up[k - 1] - down[k - 1])
        passed = passing[k - 1] * apart[-1]
        np.subtract(up[k - 1], passed, out=up[k])
        np.multiply(down[k - 1] + passed, decay[k], out=down[k])
        if k % _RESCALE_EVERY == 0:
            rescaled[k] = scale = 1 / np.abs(up[k])
            up[k] *= scale
            down[k] *= scale
            log_size = log_size - np.log(scale)
    reading = _READINGS[location.motion]
    motion = reading[0] * up[-1] + reading[1] * down[-1]
    motion[motion == 0] = 1e-16  # a node of an undamped column, as near as doubles resolve it
    log_amplitude = log_size + np.log(np.abs(motion))
    return _Path(
        thickness, crossed, location.depth is not None, wavenumber, passing, decay, up, down,
        apart, rescaled, reading, log_size, motion, log_amplitude,
    )  # fmt: skip


def _decay(delay: Complexes, omega: Floats) -> Complexes:
    """exp(−2iω·delay), by the tangent of half its angle: a third of a complex exp's time."""
    tangent = np.tan(-delay.real * omega)
    size = np.exp(2 * delay.imag * omega)
    weight = size / (0.5 + 0.5 * tangent * tangent)
    decay = np.empty(size.shape, np.result_type(size, 1j))
    np.subtract(weight, size, out=decay.real)
    np.multiply(weight, tangent, out=decay.imag)
    return decay


def _derivatives(
    path: _Path,
    omega: Floats,
    start: tuple[Complexes, Complexes],
    total: Complexes | float,
    layers: int,
    with_h: bool,
) -> tuple[Complexes, Any]:
    """Those of total = aA + bB at the location, by ln V* and by h, where (a, b) is `start`.

    Carried upward, (a, b) is the adjoint of (A, B), and aA + bB stays the same. The derivatives by
    P are i(aA − bB), and by ln α they are (a − b)(A − B)/2, just above the boundary. The results
    have a row for each of the column's `layers`, and the second is None unless `with_h`.
    """
    last, (adjoint_up, adjoint_down) = len(path.up) - 1, start
    by_velocity = np.empty((layers, *adjoint_up.shape), adjoint_up.dtype)
    by_thickness = np.empty_like(by_velocity[1:]) if with_h else None
    by_velocity[last + 1 :] = 0
    turning, half = (2j * omega) * path.wavenumber, total / 2
    thickness, reflecting = path.thickness.astype(turning.dtype), 0.5 - path.passing
    reflecting *= path.crossed
    always_crossed = int(path.crossed.sum(axis=0).min())
    from_below: Any = 0
    for k in range(last, -1, -1):
        by_length = half - path.down[k] * adjoint_down
        by_length *= turning[k]
        row = np.subtract(from_below, thickness[k] * by_length, out=by_velocity[k])
        if by_thickness is not None:
            # A thicker layer above the location leaves less of the layer that holds it.
            if k == last:
                holding, by_thickness[k:] = by_length * path.fixed_depth, 0
            else:
                if k >= always_crossed:
                    holding = np.where(path.crossed[k], holding, by_length)
                np.subtract(by_length, holding, out=by_thickness[k])
        if k == 0:
            break
        adjoint_down = adjoint_down * path.decay[k]
        if k in path.rescaled:
            adjoint_up, adjoint_down = (x * path.rescaled[k] for x in (adjoint_up, adjoint_down))
        from_below = adjoint_up - adjoint_down
        passed = path.passing[k - 1] * from_below
        adjoint_up = adjoint_up - passed
        adjoint_down += passed
        from_below *= path.apart[k - 1] * reflecting[k - 1]
        row -= from_below
    return by_velocity, by_thickness


def earthquake_hv(column: Column, frequency: Floats, by: Collection[str] = ()) -> Response:
    """The H/V ratio of earthquakes, as a diffuse field of vertical plane waves.

        one horizontal / vertical = √(α_H/β_H) · |T_S| / |T_P|

    T_S and T_P are the surface's motion over the outcrop's, for S and for P waves, and H marks the
    half-space (Kawase, Sánchez-Sesma and Matsushima, 2011). The power sum of both horizontals is √2
    times this. P waves take the Q of S waves.
    """
    if column.Vp is None:
        raise ValueError("H/V needs the column's Vp")
    places, shared = (Location(0.0), Location(None, "outcrop")), set(by) - {"V", "Vp"}
    s = respond(column, frequency, *places, set(by) - {"Vp"})
    p = respond(
        replace(column, V=column.Vp), frequency, *places, shared | {"V"} if "Vp" in by else shared
    )
    derivatives = {
        key: s.derivatives[key] - p.derivatives[key] for key in shared & {*s.derivatives}
    }
    if "V" in by:
        derivatives["V"] = s.derivatives["V"]
        derivatives["V"][:, -1] -= 0.5
    if "Vp" in by:
        derivatives["Vp"] = -p.derivatives["V"]
        derivatives["Vp"][:, -1] += 0.5
    level = 0.5 * np.log(column.Vp[:, -1:] / column.V[:, -1:])
    return Response(level + s.log_amplitude - p.log_amplitude, derivatives)


def find_resonances(
    column: Column, low: float, high: float, at: Location, over: Location
) -> tuple[Floats, Floats]:
    """Frequencies and amplitudes of the peaks in a band, whatever the deck's sampling of it."""
    delay = max(travel_time(column, location)[0] for location in (at, over))
    count = int(np.clip(_POINTS_A_MODE * 2 * delay * (high - low), 400, _MOST_POINTS))
    grid = np.linspace(low, high, count)
    centres = grid[local_maxima(np.abs(transfer(column, grid, at, over)[0]))]
    half_width, heights = grid[1] - grid[0], np.zeros(len(centres))
    for _ in range(_ZOOMS if len(centres) else 0):
        around = centres[:, None] + half_width * np.linspace(-1, 1, 21)
        amplitude = np.abs(transfer(column, around.ravel(), at, over)).reshape(around.shape)
        centres = around[np.arange(len(centres)), amplitude.argmax(axis=1)]
        half_width, heights = half_width / 10, amplitude.max(axis=1)
    return centres, heights


def fundamental_frequencies(frequency: Floats, amplitude: Floats) -> Floats:
    """For each row of amplification, its lowest peak that stands out; NaN if there is none.

    The frequencies are evenly spaced in their logarithm, and a parabola refines the peak.
    """
    found, logarithm = np.full(len(amplitude), np.nan), np.log(amplitude)
    for row, curve in enumerate(logarithm):
        for index in local_maxima(amplitude[row]):
            higher = np.append(curve[index:] > curve[index], True).argmax()
            if curve[index] - max(curve[index : index + higher].min(), 0) > _LEAST_PROMINENCE:
                below, peak, above = curve[index - 1 : index + 2]
                shift = (above - below) / (2 * (2 * peak - above - below))
                found[row] = frequency[index] * (frequency[1] / frequency[0]) ** shift
                break
    return found
