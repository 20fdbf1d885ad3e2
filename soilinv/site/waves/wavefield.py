"""The whole wavefield of a vertical load on the surface: every mode, body waves and the near field.

    u(r) = ∫ G(k)·J0(kr)·k dk

G is the surface's vertical compliance, `PSV.compliance[2]` of `stiffness`, at the slowness k/ω.
A fit needs it at about a thousand points for each model, so it is found here by the recursion of
`minors` and in that notation, with three savings: there is no SH wave, a point leaves out the
layers that its waves do not reach, and single precision serves wherever rounding allows.
"""

from typing import Any

import numpy as np
from scipy.special import erfc, jv

from soilinv.arrays import Complexes, Floats, Integers
from soilinv.site.waves.stiffness import Medium, Numbers

_POINTS_AT_ONCE = 8_000  # more would fall out of the cache
# An echo that is weaker than e to minus this power is left out.
_ROUGH_ECHO, _EXACT_ECHO = 10.0, 30.0
_MOST_ROUNDING = 7.0  # ln of the factor by which single precision's error may grow
_MOST_SINGLE_LAYERS = 60  # the minors' common factor could overflow in more
_TAIL_NODES = 5


def compliance(
    medium: Medium, slowness: Complexes, omega: Floats, derivatives: bool, rough: bool = False
) -> tuple[Numbers, Numbers | None]:
    """G as (models, points), and its derivatives by ln V, ln Vp and ln h: (3, layers, *G.shape).

    The medium is damped. Each point has a slowness in s/m, on or above the real axis, and an
    angular frequency. A `rough` result is good to about 0.1 %, and takes under half the time.
    """
    layers, models = medium.mu.shape
    k2 = np.abs(slowness**2).astype(np.float32)
    s2, h = (x[..., None].astype(np.float32) for x in (medium.s_slowness2.real, medium.h))
    rate = np.sqrt(np.maximum((slowness**2).real.astype(np.float32) - s2[:-1], 0))
    echo = np.zeros((layers, models, len(omega)), np.float32)  # −ln of that from each layer's top
    for layer, loss in enumerate(rate * h * (2 * omega).astype(np.float32)):
        np.add(echo[layer], loss, out=echo[layer + 1])
    reach = (echo < (_ROUGH_ECHO if rough else _EXACT_ECHO)).sum(axis=0, dtype=np.int16).ravel()
    rounding = (2 * (np.log(k2) - np.log(s2)) - echo).max(axis=0).ravel()  # ln (kβ)⁴ of an echo
    single = rough & (rounding < _MOST_ROUNDING) & (reach <= _MOST_SINGLE_LAYERS)

    G = np.empty(len(reach), np.complex64 if rough else np.complex128)
    by = np.zeros((3, layers, len(G)), G.dtype) if derivatives else None
    deepest_first = np.argsort(-reach, kind="stable")
    for chosen, precision in ((single, np.complex64), (~single, np.complex128)):
        if not len(points := deepest_first[chosen[deepest_first]]):
            continue
        for some in np.array_split(points, -(-len(points) // _POINTS_AT_ONCE)):
            model, node = np.divmod(some, len(omega))
            k = slowness[node].astype(precision)
            ascent = _Ascent(medium, model, k, omega[node].astype(k.real.dtype), reach[some])
            G[some] = ascent.compliance
            if by is not None:
                ascent.write_derivatives(by, some)
    return G.reshape(models, -1), None if by is None else by.reshape(3, layers, models, -1)


class _Ascent:
    """The minors at the surface, for points in falling order of the layers that they `reach`.

    They are held as y and the 2 × 2 array [[n, y2], [y1, d]], which P waves mix along its first
    axis and S waves along its second. Between two layers, they are not divided by p or s.
    """

    def __init__(
        self, medium: Medium, model: Integers, k: Numbers, omega: Numbers, reach: Numbers
    ) -> None:
        rho, self.k, k2 = medium.rho, k, k * k
        squares = np.stack([medium.p_slowness2, medium.s_slowness2], axis=1).astype(k.dtype)
        ratios = np.concatenate([rho[:1], rho[:-1]]) / rho
        shears = -2 * np.diff(medium.mu, axis=0, prepend=0) / rho
        of_tops = np.stack([ratios, shears, 1 / rho, 4 * medium.mu], axis=1).astype(k.dtype)
        thickness = np.concatenate([medium.h, 0 * medium.mu[:1]]).astype(omega.dtype)
        minors, all_y = np.ones((2, 2, len(k)), k.dtype), np.zeros_like(k)
        self.kept: list[tuple[Any, ...]] = []  # for the adjoint pass, from the bottom up
        below = 0  # the points that reach the layer below; for the rest, this is the half-space
        for layer in reversed(range(reach[0])):
            count = int(np.count_nonzero(reach > layer))
            X, y, k, models = minors[..., :count], all_y[:count], self.k[:count], model[:count]
            square = squares[layer].take(models, axis=1)
            omega_h = omega[:count] * thickness[layer].take(models)
            root, inverse, decay = _vertical_waves(k2[:count] - square, omega_h)
            X[1, :, :below] *= inverse[0, :below]
            X[:, 1, :below] *= inverse[1, :below]
            share, y_decay = 0.5 - 0.5 * decay * decay, decay[0] * decay[1]
            gaps = _mix(X[0], X[1], share[0]), _mix(X[:, 0], X[:, 1], share[1])
            y *= y_decay
            X[1] *= root[0]
            X[:, 1] *= root[1]
            at_top, y_at_top = X.reshape(4, -1)[1:].copy(), y.copy()

            ratio, shear, over_rho, four_mu = of_tops[layer].take(models, axis=1)
            shear *= k
            cross = y + k * X[0, 0]
            det = X[1, 1] - k * (y + cross)
            sheared = cross - shear * det
            X[0, 0] += shear * (cross + sheared)
            cross = ratio * sheared
            np.subtract(cross, k * X[0, 0], out=y)
            X[1, 1] = d_above = ratio * ratio * det + k * (y + cross)
            X[0, 1] *= ratio
            X[1, 0] *= ratio
            of_top = ratio, shear, over_rho, at_top, sheared, det, d_above
            of_layer = root, inverse, square, omega_h, four_mu, share, gaps, y_decay, y_at_top
            self.kept.append((of_top, of_layer))
            below = count
        self.scale = -over_rho / minors[0, 0]
        self.compliance, self.n = minors[1, 0] * self.scale, minors[0, 0]

    def write_derivatives(self, out: Numbers, points: Integers) -> None:
        """Carry the adjoints down by the transpose of each step, and fill `out` at these points."""
        adjoints, all_y = np.zeros((2, 2, len(points)), self.k.dtype), np.zeros_like(self.k)
        adjoints[0, 0], adjoints[1, 0] = -self.compliance / self.n, self.scale
        above: tuple[Numbers, ...] = ()  # the derivatives by the layer above, which are not whole
        for layer, (of_top, of_layer) in enumerate(reversed(self.kept)):
            ratio, shear, over_rho, at_top, sheared_minor, det_minor, d_above = of_top
            root, inverse, square, omega_h, four_mu, share, gaps, y_decay, y_at_top = of_layer
            count = len(ratio)
            X, y, k = adjoints[..., :count], all_y[:count], self.k[:count]
            through_d_above = X[1, 1] * d_above
            y += (k_d := k * X[1, 1])
            X[0, 0] -= k * y
            unsheared = ratio * (y + k_d)
            sheared = unsheared + (shear_n := shear * X[0, 0])
            by_mu_above = (2 * X[0, 0] * sheared_minor - unsheared * det_minor) * (over_rho * k)
            X[1, 1] = det = ratio * ratio * X[1, 1] - shear * sheared
            cross = sheared + shear_n - (k_det := k * det)
            X[0, 0] += k * cross
            np.subtract(cross, k_det, out=y)
            X[0, 1] *= ratio
            X[1, 0] *= ratio
            through = np.array([X[1, 0] * at_top[1], X[0, 1] * at_top[0]])  # y1 and y2
            if above:
                by_log_root, by_mu = above[:2]
                by_log_root[:, :count] -= through + through_d_above
                by_mu[:count] += by_mu_above
                _write(out[:, layer - 1], points, *above)
            through += det * at_top[2]

            X[1] *= root[0]
            X[:, 1] *= root[1]
            s_gaps = _mix(X[:, 0], X[:, 1], share[1]) * gaps[1]
            p_gaps = _mix(X[0], X[1], share[0]) * gaps[0]
            by_phase = np.array([p_gaps[0] + p_gaps[1], s_gaps[0] + s_gaps[1]]) * (2 * share - 1)
            by_phase -= y * y_at_top
            by_phase *= root * omega_h
            y *= y_decay
            X[1] *= inverse[0]
            X[:, 1] *= inverse[1]
            above = through + by_phase, -by_mu_above, by_phase, square * inverse * inverse, four_mu
        _write(out[:, len(self.kept) - 1], points, *above)


def _write(
    out: Numbers,
    points: Integers,
    by_log_root: Numbers,
    by_mu: Numbers,
    by_log_phase: Numbers,
    root_by_velocity: Numbers,
    four_mu: Numbers,
) -> None:
    """From a layer's derivatives by ln p and ln s, 2μ and its phases to ln V, ln Vp and ln h."""
    by_Vp, by_V = by_log_root * root_by_velocity
    rows = by_V + four_mu * by_mu, by_Vp, by_log_phase[0] + by_log_phase[1]
    for target, row in zip(out, rows, strict=True):
        target[points[: len(row)]] = row


def _mix(a: Numbers, b: Numbers, share: Numbers) -> Numbers:
    """Move two arrays towards each other, in place, by a share of their gap. Gives that gap."""
    gap = b - a
    moved = share * gap
    a += moved
    b -= moved
    return gap


def _vertical_waves(square: Numbers, omega_h: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """r = √square, 1/r and exp(−r·ωh), by real functions, which are ten times as fast.

    `square` lies in the upper half-plane, so the root of −i·square suffers no cancellation.
    """
    size = np.abs(square)
    larger = np.sqrt(size + square.imag)
    smaller = square.real / larger
    real, imaginary = 0.5 * (larger + smaller), 0.5 * (larger - smaller)
    root, inverse, decay = np.empty((3, *square.shape), square.dtype)
    root.real, root.imag = real, imaginary
    inverse.real, inverse.imag = real / size, imaginary / -size
    amplitude, angle = np.exp(np.maximum(real * -omega_h, -20)), imaginary * -omega_h
    decay.real, decay.imag = amplitude * np.cos(angle), amplitude * np.sin(angle)
    return root, inverse, decay


def hankel_rules(beyond_poles: Floats, distance: Floats) -> list[tuple[Complexes, Complexes]]:
    """For each frequency, wavenumbers k in rad/m and a matrix M with u(distance) = G(k) @ M to 2 %.

    `beyond_poles` is a wavenumber above that of any mode, for each frequency. The path runs
    2/max r above the real axis, where the poles are so blunt that steps of π/max r suffice. Past
    them kG is smooth, and is interpolated from a few nodes under a taper that ends the integral.
    """
    step, lift, fade = np.pi / distance.max(), 2 / distance.max(), 5 / distance.min()
    starts = np.maximum(beyond_poles, 4 * step)
    x = np.arange(0.5, (starts.max() + 4.5 * fade) / step + 3)
    t = step * (x - 3 * np.tanh(x / 4))
    rise = np.tanh(2 * t / lift)
    k = t + 1j * lift * rise
    dk = step * (0.25 + 0.75 * np.tanh(x / 4) ** 2) * (1 + 2j * (1 - rise**2))
    dk[0] *= 11 / 12  # the midpoint rule's correction at an end where the integrand grows as k
    different, index = np.unique(distance, return_inverse=True)
    bessel, rules = jv(0, k[:, None] * different) * dk[:, None], []
    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts1(_TAIL_NODES)
    from_nodes = np.linalg.inv(chebyshev.chebvander(nodes, _TAIL_NODES - 1))
    for start in starts:
        head, end = np.searchsorted(t, [start, start + 4.5 * fade])
        terms = bessel[:end] * erfc((k[:end, None] - start) / fade - 2) / 2
        low, high = (start + 4.5 * fade) ** -0.5, start**-0.5  # the tail is a polynomial in k^−½
        position = (2 * k[head:end] ** -0.5 - low - high) / (high - low)
        tail = (chebyshev.chebvander(position, _TAIL_NODES - 1) @ from_nodes).T @ terms[head:]
        wavenumber = np.append(k[:head], ((nodes * (high - low) + low + high) / 2) ** -2)
        rules.append(
            (wavenumber, (wavenumber[:, None] * np.vstack([terms[:head], tail]))[:, index])
        )
    return rules
