"""Vertical plane waves in a column: transfer functions, earthquake H/V, and resonances.

Time goes as exp(+iωt). A layer holds an upgoing wave A and a downgoing wave B, which are equal at
the free surface. V* is its complex velocity (see `ground.attenuation`), and α the ratio of its
impedance ρV* to that of the layer below. From the surface down:

    across a thickness d       A ← A·exp(iP)      B ← B·exp(−iP)      P = ωd/V*
    across a boundary          A ← A − t          B ← B + t           t = (1 − α)(A − B)/2

A sensor within the ground reads A + B, the incident wave is A, and an outcrop moves by 2A. The
transfer function H is one such motion over another, and equals that of Matsuoka's layer matrices.
exp(iP) is kept apart from A and B, as a sum of exponents. So only exp(−2iP), which never exceeds 1,
is formed, and thick lossy columns cannot overflow.

Both steps are symmetric matrices, so the adjoint pass is the same recursion run upward, and gives
every derivative in time linear in the number of layers. Frequencies are in Hz. Within this module,
arrays are (layers, models, frequencies).
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from soilinv.arrays import Booleans, Complexes, Floats, Integers
from soilinv.site.ground import attenuation
from soilinv.site.ground.column import Column, Location, layer_of, thickness_above, travel_time
from soilinv.site.peaks import fall_from, local_maxima, parabola_top

# A motion's factors on A and on B.
_READINGS = {"within": (1.0, 1.0), "incident": (1.0, 0.0), "outcrop": (2.0, 0.0)}
_RESCALE_EVERY = 32  # layers; hundreds of strong contrasts would overflow A and B themselves
_VALUES_AT_ONCE = 1_000_000  # layers × models × frequencies, which bounds the memory

_POINTS_A_MODE = 32
_MOST_POINTS = 20_000
_ZOOMS = 5
_LEAST_PROMINENCE = 0.03  # in ln, above the trough that follows and above 1


@dataclass(frozen=True)
class SpectralRatio:
    """ln |H| as (models, frequencies), and its derivatives as (models, layers, frequencies).

    The key V, Vp or Q holds those by the logarithm of that property. Those by h are per metre, and
    have no row for the half-space. Those by Q_exponent have one row, for all layers together.
    """

    log_amplitude: Floats
    derivatives: dict[str, Floats]


@dataclass(frozen=True)
class _DampedLayers:
    """What damping makes of each layer at each frequency."""

    loss: Floats  # 1/Q(f), before it is held at 1 or less
    velocity_factor: Complexes  # V*/V
    impedance_ratio: Complexes  # α
    log_frequency: Floats  # ln of f over the frequency at which Q is given
    dispersion: tuple[Floats, Floats] | None  # ln V(f)/V, and its derivative by the Q exponent


@dataclass(frozen=True)
class _Descent:
    """The recursion from the surface down to one location, with all that its adjoint needs."""

    thickness: Floats  # d, as (layers, models, 1), down to the deepest layer that any model needs
    crossed: Booleans  # which boundaries lie above the location
    fixed_depth: bool  # the top of the half-space moves with the thicknesses, and a sensor does not
    slowness: Complexes  # 1/V*
    passing: Complexes  # (1 − α)/2 at each boundary that is crossed, and 0 at the others
    decay: Complexes  # exp(−2iP)
    up: Complexes  # A at each layer's bottom
    down: Complexes  # B there
    difference: list[Complexes]  # A − B there, in all layers but the last
    rescaled: dict[int, Floats]  # the factor on A and B, in the layers where they were rescaled
    reading: tuple[float, float]  # from _READINGS
    log_scale: Floats  # ln of the size of what is kept apart from A and B
    motion: Complexes  # at the location, without what is kept apart
    log_amplitude: Floats  # ln of the whole motion's size, when the surface moves by 2

    @property
    def delay(self) -> Floats:
        """The travel time in s. ω times it is the phase that is kept apart from A and B."""
        return (self.thickness * self.slowness.real).sum(axis=0)


def transfer(column: Column, frequency: Floats, at: Location, over: Location) -> Complexes:
    """H, the motion `at` one place `over` that at another, as (models, frequencies).

    A delay gives a negative phase.
    """
    pieces = math.ceil(column.V.size * len(frequency) / _VALUES_AT_ONCE)
    if pieces > 1 and len(frequency) > 1:
        bands = np.array_split(frequency, min(pieces, len(frequency)))
        return np.concatenate([transfer(column, band, at, over) for band in bands], axis=1)
    damped, omega = _damped_layers(column, frequency), 2 * np.pi * frequency
    top, base = (_descend(column, damped, omega, location) for location in (at, over))
    phase = np.angle(top.motion) - np.angle(base.motion) + omega * (top.delay - base.delay)
    with np.errstate(over="ignore"):
        return np.exp(top.log_amplitude - base.log_amplitude) * np.exp(1j * phase)


def respond(
    column: Column, frequency: Floats, at: Location, over: Location, by: Collection[str] = ()
) -> SpectralRatio:
    """ln |H| of `transfer`, and its derivatives by any of V, Q, Q_exponent and h."""
    damped, omega = _damped_layers(column, frequency), 2 * np.pi * frequency

    def of_log_motion(descent: _Descent, sign: float) -> tuple[Complexes, Any]:
        inverse = sign / descent.motion  # δ ln(motion) = δ motion / motion
        adjoint = descent.reading[0] * inverse, descent.reading[1] * inverse
        return _ascend(descent, omega, adjoint, sign, column.layers, with_h="h" in by)

    base = _descend(column, damped, omega, over)
    # The surface moves by 2 whatever the column, so it needs no recursion.
    top = None if at == Location(0.0) else _descend(column, damped, omega, at)
    log_amplitude = (top.log_amplitude if top else np.log(2)) - base.log_amplitude
    if not by:
        return SpectralRatio(log_amplitude, {})
    by_velocity, by_thickness = of_log_motion(base, -1.0)
    if top:
        top_by_velocity, top_by_thickness = of_log_motion(top, 1.0)
        by_velocity += top_by_velocity
        if "h" in by:
            by_thickness += top_by_thickness
    of_log_H = _by_property(column, damped, by, by_velocity, by_thickness)
    derivatives = {key: rows.real.swapaxes(0, 1) for key, rows in of_log_H.items()}
    return SpectralRatio(log_amplitude, derivatives)


def earthquake_hv(column: Column, frequency: Floats, by: Collection[str] = ()) -> SpectralRatio:
    """ln H/V of earthquakes, and its derivatives by any of V, Vp, Q, Q_exponent and h.

    In a diffuse field of vertical plane waves (Kawase, Sánchez-Sesma and Matsushima, 2011),

        one horizontal / vertical = √(Vp/V of the half-space) · |T_S| / |T_P|

    T_S and T_P are the surface's motion over the outcrop's, for S and for P waves. The power sum
    of both horizontals is √2 times this. P waves take the Q of S waves.
    """
    if column.Vp is None:
        raise ValueError("H/V needs the column's Vp")
    surface, outcrop = Location(0.0), Location(None, "outcrop")
    shared = set(by) - {"V", "Vp"}
    s_waves = respond(column, frequency, surface, outcrop, set(by) - {"Vp"})
    p_by = shared | {"V"} if "Vp" in by else shared
    p_waves = respond(replace(column, V=column.Vp), frequency, surface, outcrop, p_by)
    of_s, of_p = s_waves.derivatives, p_waves.derivatives
    derivatives = {key: of_s[key] - of_p[key] for key in shared & {*of_s}}
    if "V" in by:
        derivatives["V"] = of_s["V"]
        derivatives["V"][:, -1] -= 0.5  # from the root, as for Vp below
    if "Vp" in by:
        derivatives["Vp"] = -of_p["V"]
        derivatives["Vp"][:, -1] += 0.5
    level = 0.5 * np.log(column.Vp[:, -1:] / column.V[:, -1:])
    return SpectralRatio(level + s_waves.log_amplitude - p_waves.log_amplitude, derivatives)


class Waves:
    """The up- and downgoing waves at a location, for a surface motion of 1.

    `up` and `down` are (models, frequencies), and add up to the motion that is read there: an
    incident or an outcrop motion has no downgoing part. The work is in single precision, which
    halves its time and is still far finer than any record.
    """

    def __init__(self, column: Column, frequency: Floats, location: Location) -> None:
        # Single precision could put the location on the wrong side of a boundary.
        place = layer_of(column, location), thickness_above(column, location)
        single = {key: array.astype(np.float32) for key, array in column.properties.items()}
        self._column, column = column, column.with_properties(single)
        self._omega: Any = (2 * np.pi * frequency).astype(np.float32)
        self._damped = _damped_layers(column, frequency.astype(np.float32))
        self._descent = descent = _descend(column, self._damped, self._omega, location, place)
        kept_apart = np.exp(descent.log_scale + 1j * self._omega * descent.delay) / 2
        self._scales = descent.reading[0] * kept_apart, descent.reading[1] * kept_apart
        self.up, self.down = self._scales[0] * descent.up[-1], self._scales[1] * descent.down[-1]

    def derivatives(
        self, of_up: Complexes, of_down: Complexes, by: Collection[str]
    ) -> dict[str, Complexes]:
        """The derivatives of the sum of_up·up + of_down·down, by any of V, Q, Q_exponent and h.

        The two factors are held. They are (sums, models, frequencies), and the derivatives (layers,
        sums, models, frequencies). If all layers have the same Q, it gets one row for all of them.
        """
        of_up, of_down = of_up.astype(self.up.dtype), of_down.astype(self.up.dtype)
        column, total = self._column, of_up * self.up + of_down * self.down
        adjoint = of_up * self._scales[0], of_down * self._scales[1]
        by_velocity, by_thickness = _ascend(
            self._descent, self._omega, adjoint, total, column.layers, with_h="h" in by
        )
        return _by_property(column, self._damped, by, by_velocity, by_thickness, share_Q=True)


def _damped_layers(column: Column, frequency: Floats) -> _DampedLayers:
    relative, dispersion = frequency / (column.reference_frequency or 1), None
    loss = attenuation.unlimited_loss(column.Q, column.Q_exponent, relative)
    factor = attenuation.MODELS[column.damping_model].factor(np.minimum(loss, 1))
    if column.reference_frequency:
        dispersion = attenuation.causal_dispersion(column.Q, column.Q_exponent, relative)
        factor = factor * np.exp(dispersion[0])
    # A factor that all layers share cancels in α, which then does not depend on frequency.
    impedance = (column.rho * column.V).T[:, :, None] * (factor if len(factor) > 1 else 1 + 0j)
    ratio = impedance[:-1] / impedance[1:]
    return _DampedLayers(loss, factor, ratio, attenuation.log_frequency(relative), dispersion)


def _descend(
    column: Column,
    damped: _DampedLayers,
    omega: Floats,
    location: Location,
    place: tuple[Integers, Floats] | None = None,
) -> _Descent:
    """Carry A = B = 1 from the surface down to a location.

    `place` is the location's layer and the thicknesses above it, if they are known already. In a
    model that reaches the location early, the further layers are 0 m thick and reflect nothing.
    """
    holder, above = place or (layer_of(column, location), thickness_above(column, location))
    layers = int(holder.max()) + 1
    thickness = above.T[:layers, :, None].astype(omega.dtype, copy=False)
    crossed = (np.arange(layers - 1)[:, None] < holder)[:, :, None]
    slowness = (1 / column.V.T[:layers, :, None]) * (1 / damped.velocity_factor[:layers])
    passing = (1 - damped.impedance_ratio[: layers - 1]) * (0.5 * crossed).astype(omega.dtype)
    delay = thickness * slowness  # P/ω
    decay = fast_exp(2 * delay.imag * omega, half_angle=-delay.real * omega)
    up, down = np.empty_like(decay), np.empty_like(decay)
    up[0], down[0] = 1, decay[0]
    log_scale, rescaled, difference = -omega * delay.imag.sum(axis=0), {}, []
    for layer in range(1, layers):
        difference.append(up[layer - 1] - down[layer - 1])
        passed = passing[layer - 1] * difference[-1]
        np.subtract(up[layer - 1], passed, out=up[layer])
        np.multiply(down[layer - 1] + passed, decay[layer], out=down[layer])
        if layer % _RESCALE_EVERY == 0:
            rescaled[layer] = scale = 1 / np.abs(up[layer])
            up[layer] *= scale
            down[layer] *= scale
            log_scale = log_scale - np.log(scale)
    reading = _READINGS[location.motion]
    motion = reading[0] * up[-1] + reading[1] * down[-1]
    motion[motion == 0] = 1e-16  # a node of an undamped column, as near as doubles resolve it
    log_amplitude = log_scale + np.log(np.abs(motion))
    return _Descent(
        thickness, crossed, location.depth is not None, slowness, passing, decay, up, down,
        difference, rescaled, reading, log_scale, motion, log_amplitude,
    )  # fmt: skip


def _ascend(
    descent: _Descent,
    omega: Floats,
    adjoint: tuple[Complexes, Complexes],
    total: Complexes | float,
    layers: int,
    with_h: bool,
) -> tuple[Complexes, Any]:
    """The derivatives of total = aA + bB at the location, by ln V* and, if `with_h`, by h.

    (a, b) is the `adjoint` of (A, B). It is carried upward so that aA + bB stays the same. Then

        ∂total/∂P = i(aA − bB) = 2i(total/2 − bB)        in a layer
        ∂total/∂ln α = (a − b)(A − B)/2                  just above a boundary

    A layer's V* enters its own P, the α at its bottom, and inversely the α at its top. The results
    have rows for all the column's `layers`, with 0 below the location.
    """
    last, (adjoint_up, adjoint_down) = len(descent.up) - 1, adjoint
    by_velocity = np.empty((layers, *adjoint_up.shape), adjoint_up.dtype)
    by_thickness = np.empty_like(by_velocity[1:]) if with_h else None
    by_velocity[last + 1 :] = 0
    phase_rate, half_total = (2j * omega) * descent.slowness, total / 2  # 2i·∂P/∂d
    thickness = descent.thickness.astype(phase_rate.dtype)
    half_alpha = (0.5 - descent.passing) * descent.crossed
    always_crossed = int(descent.crossed.sum(axis=0).min())
    by_log_alpha: Any = 0  # at the layer's bottom
    for layer in range(last, -1, -1):
        by_length = half_total - descent.down[layer] * adjoint_down
        by_length *= phase_rate[layer]
        row = np.subtract(by_log_alpha, thickness[layer] * by_length, out=by_velocity[layer])
        if by_thickness is not None:
            # A thicker layer above the location leaves less of the layer that holds it.
            if layer == last:
                by_holder, by_thickness[layer:] = by_length * descent.fixed_depth, 0
            else:
                if layer >= always_crossed:
                    by_holder = np.where(descent.crossed[layer], by_holder, by_length)
                np.subtract(by_length, by_holder, out=by_thickness[layer])
        if layer == 0:
            break
        adjoint_down = adjoint_down * descent.decay[layer]
        if (scale := descent.rescaled.get(layer)) is not None:
            adjoint_up, adjoint_down = adjoint_up * scale, adjoint_down * scale
        gap = adjoint_up - adjoint_down  # crossing the boundary multiplies it by α
        passed = descent.passing[layer - 1] * gap
        adjoint_up = adjoint_up - passed
        adjoint_down += passed
        by_log_alpha = np.multiply(gap, descent.difference[layer - 1] * half_alpha[layer - 1], gap)
        row -= by_log_alpha
    return by_velocity, by_thickness


def _by_property(
    column: Column,
    damped: _DampedLayers,
    by: Collection[str],
    by_velocity: Complexes,
    by_thickness: Any,
    share_Q: bool = False,
) -> dict[str, Any]:
    """The derivatives that `by` names, from those by ln V* and by h. Layers come first.

    Q and its exponent act through V* alone. With `share_Q`, a Q that all layers have gets one row.
    """
    derivatives = {"V": by_velocity, "h": by_thickness}
    if "Q" in by or "Q_exponent" in by:
        # The derivatives of ln V*. Q has no effect on a loss that is held at 1.
        loss = np.minimum(damped.loss, 1)
        by_Q = -loss * attenuation.MODELS[column.damping_model].slope(loss) * (damped.loss <= 1)
        by_exponent = by_Q * damped.log_frequency
        if damped.dispersion is not None:
            by_Q, by_exponent = by_Q - damped.dispersion[0], by_exponent + damped.dispersion[1]
        if by_velocity.ndim > by_Q.ndim:  # the axis of sums in `Waves`
            by_Q, by_exponent = by_Q[:, None], by_exponent[:, None]
        pooled = by_velocity.sum(axis=0, keepdims=True) if len(by_Q) == 1 else by_velocity
        if "Q" in by:
            derivatives["Q"] = (pooled if share_Q else by_velocity) * by_Q
        if "Q_exponent" in by:
            derivatives["Q_exponent"] = (pooled * by_exponent).sum(axis=0, keepdims=True)
    return {key: rows for key, rows in derivatives.items() if key in by}


def fast_exp(real: Floats, half_angle: Floats) -> Complexes:
    """exp(real + 2i·half_angle), from one real exp and one tan: a third of a complex exp's time."""
    size, tangent = np.exp(real), np.tan(half_angle)
    weight = size / (0.5 + 0.5 * tangent * tangent)
    result = np.empty(size.shape, np.result_type(size, 1j))
    np.subtract(weight, size, out=result.real)
    np.multiply(weight, tangent, out=result.imag)
    return result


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

    A parabola in the logarithms of frequency and amplitude refines the peak.
    """
    fundamental = np.full(len(amplitude), np.nan)
    for row, curve in enumerate(np.log(amplitude)):
        for index in local_maxima(amplitude[row]):
            if curve[index] - max(fall_from(curve[index:]).min(), 0) > _LEAST_PROMINENCE:
                three = slice(index - 1, index + 2)
                fundamental[row] = np.exp(parabola_top(np.log(frequency[three]), curve[three])[0])
                break
    return fundamental
