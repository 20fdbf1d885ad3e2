"""The Green's function on an arc by minors (a delta matrix): the fast way, for a fit of H/V.

This is a second way to the numbers of `green.integrate`, and the tests hold the two together. It
takes under half the time, since it divides nothing at a layer, and one adjoint pass serves all
three loads. But it loses (kβ)⁴ to rounding, so the tail, where k is large, is left to `green`.

**The minors.** The notation is that of `stiffness`. In a layer, with P and S potentials φ and ψ,
′ for d/d(ωz) and γ = 2μk, the motions and the tractions are

    U = kφ − ψ′      W = kψ − φ′      σ = ρφ − γU      τ = ρψ − γW

Two solutions die away in the half-space. Carried upward one by one, both would turn into the one
that grows faster, and the other would be lost to rounding. So the 2 × 2 minors of their 4 × 2
matrix of (φ, ψ, φ′, ψ′) are carried instead. Any mixture of the two obeys (φ′, ψ′) = −Y·(φ, ψ),
and the minors are 1, the entries of Y, and det Y, times a common factor that never matters. Y is
symmetric, which leaves five. Two more numbers hold the SH motion v:

    (n, y1, y2, y, d) ∝ (1, Y11/p, Y22/s, Y12, det Y/ps)        (m, m1) ∝ (1, −v′/sv)

**The recursion.** In the half-space y = 0, and the others are 1. Two steps then alternate:

1. Up through a layer, (φ, −φ′/p) is multiplied by a matrix of cosh pωh and sinh pωh. Without its
   growth exp(pωh), that moves each of the two towards the other by the share (1 − exp(−2pωh))/2
   of their gap. So P waves mix n with y1 and y2 with d, and S waves n with y2, y1 with d and m
   with m1. y alone does not grow, and so shrinks beside the others by exp(−(p + s)ωh).
2. Across an interface U, W, σ and τ are continuous, so ρ·(φ, ψ) gains (U, W) times the step in γ.

Above the surface γ is taken as 0. There ρφ and ρψ are the loads, and Y gives the compliances.

**The derivatives.** Both steps are linear in the minors. The adjoint of a minor is the derivative
of the result by it, and is carried from the surface down by the transpose of each step, which is
written out by hand under the step itself. Where a step has a coefficient, the adjoint after it
times the minor before it is the derivative by that coefficient. A change to a step needs the same
change in its transpose.
"""

import numpy as np

from soilinv.arrays import Complexes, Floats
from soilinv.site.waves.green import Contour
from soilinv.site.waves.stiffness import Medium, Numbers
from soilinv.site.waves.vertical import fast_exp

Minors = tuple[Complexes, ...]  # n, y1, y2, y, d, m and m1, or their adjoints
Kept = tuple[Complexes, ...]  # the intermediate results of a step that its transpose needs

MOST_LAYERS = 200  # the common factor is never rescaled, and could overflow in more
_POINTS_AT_ONCE = 4_000  # models × nodes × frequencies; more would fall out of the cache
# The coefficients of a layer's two steps, by which the adjoint pass takes derivatives.
_LOG_P, _LOG_S, _LOG_MU_S, _GAMMA, _P_PHASE, _S_PHASE = range(6)  # ln p, ln s, ln μs, γ, pωh, sωh


def arc_powers(
    medium: Medium, arc: Contour, omega: Floats, tail_power: Floats, derivatives: bool
) -> tuple[Floats, dict[str, Floats]]:
    """The horizontal and the vertical power, (2, models, frequencies): the arc's plus the tail's.

    With `derivatives`, also the arc's part of ∂ln(horizontal/vertical) by each layer's ln V, ln Vp
    and ln h, as (layers, models, frequencies). `omega` is (frequencies,), in rad/s.
    """
    layers, (models, nodes) = len(medium.mu), arc.k.shape
    power, rows = np.empty_like(tail_power), np.zeros((3, layers, models, len(omega)))
    at_once = max(_POINTS_AT_ONCE // (nodes * len(omega)), 1)
    for first in range(0, models, at_once):
        some = slice(first, first + at_once)
        ascent = _Ascent(medium.take(np.arange(models)[some]), arc.k[some], omega, derivatives)
        weight = arc.weight[some, :, None]
        radial, transverse, vertical = ascent.compliances()
        arc_power = (weight * [radial + transverse, vertical]).imag.sum(axis=2)
        power[:, some] = arc_power + tail_power[:, some]
        if derivatives:
            rows[:, :, some] = ascent.derivatives(*weight / power[:, some, None])
    return power, {"V": rows[0], "Vp": rows[1], "h": rows[2, :-1]} if derivatives else {}


class _Ascent:
    """The minors carried from the half-space to the surface, as (models, nodes, frequencies)."""

    def __init__(self, medium: Medium, k: Complexes, omega: Floats, for_adjoint: bool) -> None:
        self.medium = medium = Medium(*(array[..., None, None] for array in vars(medium).values()))
        self.omega, k = omega, k[..., None]
        self.p = p = np.sqrt(k * k - medium.p_slowness2)
        self.s = s = np.sqrt(k * k - medium.s_slowness2)
        self.gamma = 2 * medium.mu * k
        # What changes at each layer's top. Above the surface, γ = 0 and p = s = μs = 1.
        self.density_ratio = np.concatenate([medium.rho[:1], medium.rho[:-1]]) / medium.rho
        self.shear = -np.diff(self.gamma, axis=0, prepend=0) / medium.rho
        self.ps, self.over_ps_above = p * s, 1 / _above(p * s)
        self.y1_factor = self.density_ratio * p / _above(p)
        self.y2_factor = self.density_ratio * s / _above(s)
        self.m1_factor = medium.mu * s / _above(medium.mu * s)
        self.k = k + 0 * omega  # at full size, since products that broadcast are slower
        ones = np.ones_like(self.k)
        minors: Minors = (ones, ones, ones, np.zeros_like(ones), ones, ones, ones)
        self.kept: list[tuple[Kept, Kept]] = []  # from the half-space up
        for layer in reversed(range(len(p))):
            minors, of_layer = self._through_layer(layer, minors)
            minors, of_interface = self._across_top(layer, minors)
            if for_adjoint:
                self.kept.append((of_layer, of_interface))
        self.surface = minors

    def compliances(self) -> tuple[Complexes, Complexes, Complexes]:
        """The surface's radial, transverse (SH) and vertical motion, each under a unit load."""
        n, y1, y2, _, _, m, m1 = self.surface
        scale = -1 / (self.medium.rho[0] * n)
        return y2 * scale, m / m1, y1 * scale

    def derivatives(self, of_horizontal: Complexes, of_vertical: Complexes) -> Floats:
        """Im Σ over the nodes of (of_horizontal·δ horizontal − of_vertical·δ vertical).

        The result is by ln V, ln Vp and ln h, as (3, layers, models, frequencies).
        """
        (radial, transverse, vertical), rho = self.compliances(), self.medium.rho[0]
        # The adjoints start as the transpose of `compliances`.
        scale, zero = -1 / (rho * self.surface[0]), np.zeros_like(self.k)
        n = (of_horizontal * radial - of_vertical * vertical) * scale * rho
        y1, y2, m = -of_vertical * scale, of_horizontal * scale, of_horizontal / self.surface[-1]
        adjoints: Minors = (n, y1, y2, zero, zero, m, -m * transverse)
        by = np.empty((6, len(self.kept), *self.k.shape), complex)  # by each layer's coefficients
        for layer, (of_layer, of_interface) in enumerate(reversed(self.kept)):
            adjoints = self._across_top_transposed(layer, adjoints, of_interface, by)
            adjoints = self._through_layer_transposed(adjoints, of_layer, by[:, layer])
        return self._by_property(by)

    def _through_layer(self, layer: int, minors: Minors) -> tuple[Minors, Kept]:
        """Step 1: from a layer's bottom to its top. The half-space counts as 0 m thick."""
        n, y1, y2, y, d, m, m1 = minors
        h = self.medium.h[layer] if layer < len(self.medium.h) else 0.0
        p_decay, s_decay = (_decay(root[layer] * h, self.omega) for root in (self.p, self.s))
        p_share, s_share = 0.5 - 0.5 * p_decay * p_decay, 0.5 - 0.5 * s_decay * s_decay
        (n, y1, p_gap1), (y2, d, p_gap2) = _mixed(n, y1, p_share), _mixed(y2, d, p_share)
        (n, y2, s_gap1), (y1, d, s_gap2) = _mixed(n, y2, s_share), _mixed(y1, d, s_share)
        m, m1, sh_gap = _mixed(m, m1, s_share)
        y_decay = p_decay * s_decay
        y = y * y_decay
        kept = p_share, s_share, y_decay, y, p_gap1, p_gap2, s_gap1, s_gap2, sh_gap
        return (n, y1, y2, y, d, m, m1), kept

    def _through_layer_transposed(self, adjoints: Minors, kept: Kept, by: Complexes) -> Minors:
        """Mixing is symmetric, so the adjoints mix as the minors did, in the reverse order.

        The derivative by a share is minus the adjoints' gap times the minors', and a share changes
        with its phase by 1 − 2·share. The derivatives by the phases are written into `by`.
        """
        n, y1, y2, y, d, m, m1 = adjoints
        p_share, s_share, y_decay, y_at_top, p_gap1, p_gap2, s_gap1, s_gap2, sh_gap = kept
        through_y = y * y_at_top
        (n, y2, gap1), (y1, d, gap2) = _mixed(n, y2, s_share), _mixed(y1, d, s_share)
        m, m1, gap3 = _mixed(m, m1, s_share)
        gaps = gap1 * s_gap1 + gap2 * s_gap2 + gap3 * sh_gap
        by[_S_PHASE] = gaps * (2 * s_share - 1) - through_y
        (n, y1, gap1), (y2, d, gap2) = _mixed(n, y1, p_share), _mixed(y2, d, p_share)
        by[_P_PHASE] = (gap1 * p_gap1 + gap2 * p_gap2) * (2 * p_share - 1) - through_y
        return n, y1, y2, y * y_decay, d, m, m1

    def _across_top(self, layer: int, minors: Minors) -> tuple[Minors, Kept]:
        """Step 2: from a layer's top into the layer above.

        (W, U) is continuous, so y and d are first exchanged for `cross` and `det`: the off-diagonal
        entry and the determinant of the matrix that takes (φ, ψ) to (W, U).
        """
        n, y1, y2, y, d, m, m1 = minors
        k, ratio, shear = self.k, self.density_ratio[layer], self.shear[layer]
        cross = y + k * n
        det = self.ps[layer] * d - k * (y + cross)
        sheared = cross - shear * det
        n = n + shear * (cross + sheared)
        cross = ratio * sheared
        y = cross - k * n
        d_above = (ratio**2 * det + k * (y + cross)) * self.over_ps_above[layer]
        y1_above, y2_above = y1 * self.y1_factor[layer], y2 * self.y2_factor[layer]
        above = n, y1_above, y2_above, y, d_above, m, m1 * self.m1_factor[layer]
        return above, (y1, y2, d, m1, sheared, det, d_above)

    def _across_top_transposed(
        self, layer: int, adjoints: Minors, kept: Kept, by: Complexes
    ) -> Minors:
        """The lines of `_across_top` from the last to the first. Each name is now an adjoint.

        p, s, μs and γ enter as a ratio or a difference of two layers, so what `by` gains for this
        layer it loses for the one above.
        """
        n, y1, y2, y, d, m, m1 = adjoints
        y1_below, y2_below, d_below, m1_below, sheared_minor, det_minor, d_above = kept
        k, ratio, shear = self.k, self.density_ratio[layer], self.shear[layer]
        through_d_above, d = d * d_above, d * self.over_ps_above[layer]
        y = y + (k_d := k * d)
        n = n - k * y
        sheared = ratio * (y + k_d) + (shear_n := shear * n)
        by_gamma_above = 2 * n * sheared_minor - (sheared - shear_n) * det_minor
        by_gamma_above *= 1 / self.medium.rho[layer]
        det = ratio**2 * d - shear * sheared
        cross = sheared + shear_n - (k_det := k * det)
        n, y, d = n + k * cross, cross - k_det, self.ps[layer] * det
        y1, y2 = y1 * self.y1_factor[layer], y2 * self.y2_factor[layer]
        m1 = m1 * self.m1_factor[layer]
        through_y1, through_y2 = y1 * y1_below, y2 * y2_below
        through_d, through_m1 = d * d_below, m1 * m1_below
        by[_LOG_P, layer], by[_LOG_S, layer] = through_y1 + through_d, through_y2 + through_d
        by[_LOG_MU_S, layer], by[_GAMMA, layer] = through_m1, -by_gamma_above
        if layer:
            by[_LOG_P, layer - 1] -= through_y1 + through_d_above
            by[_LOG_S, layer - 1] -= through_y2 + through_d_above
            by[_LOG_MU_S, layer - 1] -= through_m1
            by[_GAMMA, layer - 1] += by_gamma_above
        return n, y1, y2, y, d, m, m1

    def _by_property(self, by: Complexes) -> Floats:
        """The chain rule from the coefficients to ln V, ln Vp and ln h, summed over the nodes."""

        def summed(factor: Complexes, coefficient: int) -> Floats:
            return (factor.swapaxes(-1, -2) @ by[coefficient])[:, :, 0].imag

        medium, p, s = self.medium, self.p, self.s
        omega_h = np.concatenate([medium.h, 0 * medium.mu[:1]])[..., 0] * self.omega
        p_by_Vp, s_by_V = medium.p_slowness2 / p**2, medium.s_slowness2 / s**2  # in logarithms
        by_V = summed(s_by_V, _LOG_S) + summed(s_by_V + 2, _LOG_MU_S)
        by_V += summed(2 * self.gamma, _GAMMA)
        by_V += omega_h * summed(s * s_by_V, _S_PHASE)
        by_Vp = summed(p_by_Vp, _LOG_P) + omega_h * summed(p * p_by_Vp, _P_PHASE)
        return np.array([by_V, by_Vp, omega_h * (summed(p, _P_PHASE) + summed(s, _S_PHASE))])


def _above(values: Numbers) -> Numbers:
    """For each layer, the value of the layer above it; 1 above the surface."""
    return np.concatenate([np.ones_like(values[:1]), values[:-1]])


def _mixed(a: Complexes, b: Complexes, share: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """A pair after each has moved towards the other by a share of their gap, and that gap."""
    gap = b - a
    moved = share * gap
    return a + moved, b - moved, gap


def _decay(rate: Complexes, omega: Floats) -> Complexes:
    """exp(−rate·ω)."""
    return fast_exp(-rate.real * omega, half_angle=-0.5 * rate.imag * omega)
