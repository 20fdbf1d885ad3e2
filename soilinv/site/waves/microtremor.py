"""The H/V ratio of microtremors in a diffuse field, with its derivatives.

    (H/V)² = (Im G11 + Im G22) / Im G33

This is the power sum of both horizontals (Sánchez-Sesma and others, 2011). `green` gives the
integrals. The column's Q is not used: one `damping` ratio serves all layers, and both P and S.

A path above the real axis is wrong near a backward wave, whose group velocity is negative: its pole
must be passed on the other side, and complex poles rise from the axis where its branch ends.
`microtremor_hv` finds those frequencies by a second method, and there it keeps to the real axis.
"""

from collections.abc import Collection

import numpy as np
from numpy.polynomial import chebyshev

from soilinv.arrays import Floats
from soilinv.site.ground.column import Column
from soilinv.site.waves.green import Path, arc, gauss, integrate, radiating, span, tail
from soilinv.site.waves.minors import MOST_LAYERS, arc_powers
from soilinv.site.waves.modes import Points, all_modes
from soilinv.site.waves.stiffness import PSV, SH, Medium
from soilinv.site.waves.vertical import Response

FIT_DAMPING = 0.04  # in a fit, it stands in for both the ground's damping and the smoothing
_LEAST_DAMPING = 1e-5  # on the real axis, it moves the poles to their proper sides
_ARC, _SHORT_ARC = (0.15, 128), (0.3, 14)  # the angle, and the nodes
_SHORT_TAIL = 10  # nodes
_AGREEMENT = 2e-3  # of the two ways to the powers
_PANEL_NODES, _PANEL_ERROR, _HALVINGS = 8, 1e-5, 20


def damped_hv(
    column: Column, frequency: Floats, by: Collection[str] = (), damping: float = FIT_DAMPING
) -> Response:
    """ln H/V for a fit, from a short fixed rule that needs a damping of about 0.03 or more.

    It is (models, frequencies), and its derivatives by any of ln V, ln Vp and h in m are
    (models, layers, frequencies).
    """
    if column.layers > MOST_LAYERS:
        return microtremor_hv(column, frequency, by, damping)
    medium = _medium(column).damped(damping)
    tails, tail_slopes = _interpolated_tail(medium, column, frequency, by)
    path, omega = arc(medium, *_SHORT_ARC), 2 * np.pi * frequency
    power, slopes = arc_powers(medium, path, omega, tails, bool(tail_slopes))
    return _ratio(column, power, tail_slopes, slopes)


def microtremor_hv(
    column: Column, frequency: Floats, by: Collection[str] = (), damping: float = 0.0
) -> Response:
    """ln H/V to about 0.1 %, among backward waves too, with the shapes of `damped_hv`."""
    elastic, omega = _medium(column), _omega(column, frequency)
    path = arc(elastic, *_ARC)
    found, slopes = integrate(elastic, path, omega, () if damping else by)
    doubtful = (np.abs(_by_modes(elastic, omega) / found.imag - 1) > _AGREEMENT).any(axis=0)
    if damping:
        found, slopes = integrate(elastic.damped(damping), path + tail(elastic, 24), omega, by)
    values = found.imag
    for model, point in np.argwhere(doubtful):
        one = elastic.take(np.array([model])).damped(max(damping, _LEAST_DAMPING))
        at = np.full((1, 1), omega[model, point])
        # Only the difference is taken, so that the least damping leaves no trace in the rest.
        above, above_slopes = integrate(one, arc(one, *_ARC), at, by)
        along, along_slopes = _along_the_axis(one, at, _PANEL_ERROR * np.abs(above.imag), by)
        values[:, model, point] += along - above.imag.ravel()
        for key, rows in along_slopes.items():
            slopes[key][:, :, model, point] += rows - above_slopes[key][:, :, 0, 0]
    return _ratio(column, values, slopes, {})


def _medium(column: Column) -> Medium:
    if column.Vp is None:
        raise ValueError("H/V needs the column's Vp")
    return Medium.of(column)


def _omega(column: Column, frequency: Floats) -> Floats:
    return np.broadcast_to(2 * np.pi * frequency, (len(column.V), len(frequency)))


def _ratio(
    column: Column, power: Floats, slopes: dict[str, Floats], more: dict[str, Floats]
) -> Response:
    """ln H/V from the two powers, their slopes, and any `more` slopes of ln of their ratio.

    A short rule can get the sign of a power wrong, which is ignored.
    """
    derivatives = {
        key: (rows[0] / power[0] - rows[1] / power[1] + more.get(key, 0)).swapaxes(0, 1) / 2
        for key, rows in slopes.items()
    }
    if "h" in derivatives:
        derivatives["h"] /= column.h[:, :, None]
    return Response(np.log(np.abs(power[0] / power[1])) / 2, derivatives)


def _interpolated_tail(
    medium: Medium, column: Column, frequency: Floats, by: Collection[str]
) -> tuple[Floats, dict[str, Floats]]:
    """The tail's part of the powers, and its slopes, from a few frequencies.

    It is the loss close to the source, which has no resonance: its logarithm is nearly a
    polynomial in ln f, and is taken at Chebyshev's points.
    """
    x = np.log(frequency)
    middle, half = (x.max() + x.min()) / 2, max(np.ptp(x) / 2, 0.01)
    degree = int(2 + 2.5 * half)
    nodes = chebyshev.chebpts1(degree + 1)
    spread = np.linalg.solve(
        chebyshev.chebvander(nodes, degree).T, chebyshev.chebvander((x - middle) / half, degree).T
    )
    omega = _omega(column, np.exp(middle + half * nodes))
    values, slopes = integrate(medium, tail(medium, _SHORT_TAIL), omega, by)
    power = -np.exp(np.log(np.abs(values.imag)) @ spread)
    return power, {
        key: (rows / values.imag[:, None]) @ spread * power[:, None] for key, rows in slopes.items()
    }


def _by_modes(medium: Medium, omega: Floats) -> Floats:
    """The two elastic powers another way: body waves on the real axis, and every mode's residue.

    Near a backward wave the count hides a pair of modes, so this is wrong there too, but not by
    the same amount as a path above the axis.
    """
    power = integrate(medium, radiating(medium, 384), omega)[0].imag.reshape(2, -1).copy()
    model = np.repeat(np.arange(len(omega)), omega.shape[1])
    for system in (PSV, SH):
        modes = all_modes(Points(system, medium, model, omega.ravel()))
        for side, amplitude in enumerate(modes.amplitude):
            power[side] -= np.pi * np.bincount(modes.point, amplitude, len(model))
    return power.reshape(2, *omega.shape)


def _along_the_axis(
    medium: Medium, omega: Floats, allowed: Floats, by: Collection[str]
) -> tuple[Floats, dict[str, Floats]]:
    """The two powers of one damped model at one frequency, and their slopes, on real k up to r1.

    Panels in u, with k = r0·sinh u, are halved until their halves agree with them to what is
    `allowed`. The real part of a pole is wide, so it leads the halving to the narrowest peak.
    """
    r0, r1 = (float(r[0, 0]) for r in span(medium))

    def over(start: Floats, width: Floats, by: Collection[str] = ()) -> tuple[np.ndarray, dict]:
        nodes, weights = gauss(_PANEL_NODES * (2 if by else 1))  # slopes have double poles
        u = start[:, None] + width[:, None] * nodes
        k = r0 * np.sinh(u) + 0j
        path = Path(k, k * r0 * np.cosh(u) * width[:, None] * weights)
        copies = medium.take(np.zeros(len(u), np.intp))
        return integrate(copies, path, omega.repeat(len(u), axis=0), by)

    edges = np.linspace(0, np.arcsinh(r1 / r0), 129)
    start, width = edges[:-1], np.diff(edges)
    whole, settled, power = over(start, width)[0], [], np.zeros(2)
    for halving in range(_HALVINGS):
        start, width = np.append(start, start + width / 2), np.tile(width / 2, 2)
        halves = over(start, width)[0]
        error = np.abs(sum(np.split(halves, 2, axis=1)) - whole)
        done = np.tile((error <= allowed).all(axis=0)[:, 0] | (halving == _HALVINGS - 1), 2)
        settled.append((start[done], width[done]))
        power += halves[:, done, 0].imag.sum(axis=1)
        start, width, whole = start[~done], width[~done], halves[:, ~done]
        if not len(start):
            break
    start, width = np.hstack(settled)
    slopes = over(start, width, by)[1] if by else {}
    return power, {key: rows.sum(axis=(2, 3)) for key, rows in slopes.items()}
