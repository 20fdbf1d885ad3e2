"""The H/V ratio of microtremors in a diffuse field, with its derivatives.

    (H/V)² = (Im G11 + Im G22) / Im G33

H is the power sum of both horizontals (Sánchez-Sesma and others, 2011). `green` explains these two
powers, which hold surface and body waves alike. Frequencies are in Hz. The column's Q is not used:
one `damping` ratio serves all layers, and both P and S.

`damped_hv` is the fast model that a fit calls, and `microtremor_hv` the accurate one. A contour
above the real axis is wrong near a backward wave, whose group velocity is negative: its pole must
be passed on the other side, and complex poles rise from the axis where its branch ends.
`microtremor_hv` finds those frequencies by a second method, and there it keeps to the real axis.
"""

from collections.abc import Collection
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from soilinv.arrays import Floats
from soilinv.site.ground.column import Column
from soilinv.site.waves.green import Contour, arc, contour_radii, gauss, integrate, radiating, tail
from soilinv.site.waves.minors import MOST_LAYERS, arc_powers
from soilinv.site.waves.modes import Points, all_modes
from soilinv.site.waves.stiffness import PSV, SH, Medium
from soilinv.site.waves.vertical import SpectralRatio

FIT_DAMPING = 0.04  # in a fit, it stands in for both the ground's damping and the smoothing
_LEAST_DAMPING = 1e-5  # on the real axis, it moves the poles to their proper sides
_AGREEMENT = 2e-3  # of the powers by the arc and by the modes; a larger gap shows a backward wave
_PANEL_NODES = 8  # of each panel along the real axis
_PANEL_ERROR = 1e-5  # what one panel may add to the relative error of a power
_MOST_HALVINGS = 20  # of a panel

_accurate_arc = partial(arc, angle=0.15, nodes=128)


def damped_hv(
    column: Column, frequency: Floats, by: Collection[str] = (), damping: float = FIT_DAMPING
) -> SpectralRatio:
    """ln H/V for a fit, from a short fixed rule that needs a damping of about 0.03 or more.

    It is (models, frequencies), and its derivatives by any of ln V, ln Vp and h in m are
    (models, layers, frequencies).
    """
    if column.layers > MOST_LAYERS:
        return microtremor_hv(column, frequency, by, damping)
    medium = _medium(column).damped(damping)
    tail_power, tail_derivatives = _interpolated_tail(medium, column, frequency, by)
    contour, omega = arc(medium, angle=0.3, nodes=14), 2 * np.pi * frequency
    power, arc_derivatives = arc_powers(medium, contour, omega, tail_power, bool(tail_derivatives))
    return _log_hv(column, power, tail_derivatives, arc_derivatives)


def microtremor_hv(
    column: Column, frequency: Floats, by: Collection[str] = (), damping: float = 0.0
) -> SpectralRatio:
    """ln H/V to about 0.1 %, among backward waves too, with the shapes of `damped_hv`."""
    elastic, omega = _medium(column), _omega(column, frequency)
    contour = _accurate_arc(elastic)
    integrals, derivatives = integrate(elastic, contour, omega, () if damping else by)
    backward = (np.abs(_by_modes(elastic, omega) / integrals.imag - 1) > _AGREEMENT).any(axis=0)
    if damping:
        contour += tail(elastic, nodes=24)
        integrals, derivatives = integrate(elastic.damped(damping), contour, omega, by)
    power = integrals.imag
    for model, point in np.argwhere(backward):
        medium = elastic.take(np.array([model])).damped(max(damping, _LEAST_DAMPING))
        at = np.full((1, 1), omega[model, point])
        # Only the difference is taken, so that the least damping leaves no trace in the rest.
        on_arc, arc_derivatives = integrate(medium, _accurate_arc(medium), at, by)
        on_axis, axis_derivatives = _along_the_axis(
            medium, at, _PANEL_ERROR * np.abs(on_arc.imag), by
        )
        power[:, model, point] += on_axis - on_arc.imag.ravel()
        for key, rows in axis_derivatives.items():
            derivatives[key][:, :, model, point] += rows - arc_derivatives[key][:, :, 0, 0]
    return _log_hv(column, power, derivatives, {})


def _medium(column: Column) -> Medium:
    if column.Vp is None:
        raise ValueError("H/V needs the column's Vp")
    return Medium.of(column)


def _omega(column: Column, frequency: Floats) -> Floats:
    return np.broadcast_to(2 * np.pi * frequency, (len(column.V), len(frequency)))


def _log_hv(
    column: Column, power: Floats, of_powers: dict[str, Floats], of_ratio: dict[str, Floats]
) -> SpectralRatio:
    """ln H/V, with derivatives summed from those of each power and those of ln of their ratio.

    A short rule can get the sign of a power wrong, which is ignored.
    """
    derivatives = {
        key: (rows[0] / power[0] - rows[1] / power[1] + of_ratio.get(key, 0)).swapaxes(0, 1) / 2
        for key, rows in of_powers.items()
    }
    if "h" in derivatives:
        derivatives["h"] /= column.h[:, :, None]
    return SpectralRatio(np.log(np.abs(power[0] / power[1])) / 2, derivatives)


def _interpolated_tail(
    medium: Medium, column: Column, frequency: Floats, by: Collection[str]
) -> tuple[Floats, dict[str, Floats]]:
    """The tail's part of the powers, and its derivatives, from a few frequencies.

    It is the loss close to the source, which has no resonance: its logarithm is nearly a
    polynomial in ln f, and is taken at Chebyshev's points.
    """
    x = np.log(frequency)
    middle, half_width = (x.max() + x.min()) / 2, max(np.ptp(x) / 2, 0.01)
    degree = int(2 + 2.5 * half_width)
    nodes = chebyshev.chebpts1(degree + 1)
    at_nodes = chebyshev.chebvander(nodes, degree)
    at_frequencies = chebyshev.chebvander((x - middle) / half_width, degree)
    interpolation = np.linalg.solve(at_nodes.T, at_frequencies.T)  # (nodes, frequencies)
    omega = _omega(column, np.exp(middle + half_width * nodes))
    integrals, derivatives = integrate(medium, tail(medium, nodes=10), omega, by)
    power = -np.exp(np.log(np.abs(integrals.imag)) @ interpolation)
    return power, {
        key: (rows / integrals.imag[:, None]) @ interpolation * power[:, None]
        for key, rows in derivatives.items()
    }


def _by_modes(medium: Medium, omega: Floats) -> Floats:
    """The two elastic powers another way: body waves on the real axis, and every mode's residue.

    Near a backward wave the count hides a pair of modes, so this is wrong there too, but not by
    the same amount as a contour above the axis.
    """
    power = integrate(medium, radiating(medium, nodes=384), omega)[0].imag.reshape(2, -1).copy()
    model = np.repeat(np.arange(len(omega)), omega.shape[1])
    for system in (PSV, SH):
        modes = all_modes(Points(system, medium, model, omega.ravel()))
        for side, amplitude in enumerate(modes.amplitude):
            power[side] -= np.pi * np.bincount(modes.point, amplitude, len(model))
    return power.reshape(2, *omega.shape)


def _along_the_axis(
    medium: Medium, omega: Floats, allowed: Floats, by: Collection[str]
) -> tuple[Floats, dict[str, Floats]]:
    """The two powers of one damped model at one frequency, and derivatives, on real k up to r1.

    Panels in u, with k = r0·sinh u, are halved until their halves agree with them to what is
    `allowed`. The real part of a pole is wide, so it leads the halving to the narrowest peak.
    """
    r0, r1 = (float(r[0, 0]) for r in contour_radii(medium))

    def over_panels(
        start: Floats, width: Floats, by: Collection[str] = ()
    ) -> tuple[np.ndarray, dict]:
        nodes, weights = gauss(_PANEL_NODES * (2 if by else 1))  # derivatives have double poles
        u = start[:, None] + width[:, None] * nodes
        k = r0 * np.sinh(u) + 0j
        contour = Contour(k, k * r0 * np.cosh(u) * width[:, None] * weights)
        copies = medium.take(np.zeros(len(u), np.intp))
        return integrate(copies, contour, omega.repeat(len(u), axis=0), by)

    edges = np.linspace(0, np.arcsinh(r1 / r0), 129)
    start, width = edges[:-1], np.diff(edges)
    whole, settled, power = over_panels(start, width)[0], [], np.zeros(2)
    for halving in range(_MOST_HALVINGS):
        start, width = np.append(start, start + width / 2), np.tile(width / 2, 2)
        halves = over_panels(start, width)[0]
        error = np.abs(sum(np.split(halves, 2, axis=1)) - whole)
        accurate = (error <= allowed).all(axis=0)[:, 0]
        done = np.tile(accurate | (halving == _MOST_HALVINGS - 1), 2)
        settled.append((start[done], width[done]))
        power += halves[:, done, 0].imag.sum(axis=1)
        start, width, whole = start[~done], width[~done], halves[:, ~done]
        if not len(start):
            break
    start, width = np.hstack(settled)
    derivatives = over_panels(start, width, by)[1] if by else {}
    return power, {key: rows.sum(axis=(2, 3)) for key, rows in derivatives.items()}
