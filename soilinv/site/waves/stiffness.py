"""The dynamic stiffness of a layered column to SH and to P–SV waves.

Surface waves and microtremor H/V both rest on it. A plane wave of horizontal slowness k (s/m) and
angular frequency ω moves the interfaces by d under the loads K·d. Each layer couples only its two
faces, so K is block tridiagonal, and it is symmetric. Eliminating the interfaces from the bottom up
leaves the stiffness of the surface. Its inverse is the integrand of the Green's function (`green`),
and the pivots count the modes (`modes`). dᵀ·δK·d gives the derivatives of both. The method is that
of Kausel and Roësset (1981), "Stiffness matrices for layered soils".

α is Vp, β is V, μ = ρβ², and time goes as exp(+iωt). A stiffness is a traction over ω times a
displacement, so that frequency enters only through x = ωh/2. Only tanh is formed, so nothing grows
exponentially in a thick layer. All is real for real k in an elastic medium, and complex otherwise.
The first axis of an array is the layers. The others are "points": models, frequencies, slownesses.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilinv.arrays import Floats, Integers
from soilinv.site.ground.column import Column

Numbers = NDArray[Any]  # real or complex
_TINY = 1e-60  # keeps a wave that runs exactly along a layer from dividing 0 by 0


@dataclass(frozen=True)
class Medium:
    """Layers over a half-space, as (layers, *points); `h` has one layer less."""

    h: Floats  # m
    rho: Numbers  # t/m³
    mu: Floats  # ρβ²
    p_slowness2: Numbers  # 1/α²
    s_slowness2: Numbers  # 1/β²

    @classmethod
    def of(cls, column: Column) -> "Medium":
        """The elastic medium of each model. SH waves need no Vp, and take NaN for it."""
        rho, V = column.rho.T, column.V.T
        Vp = np.full_like(V, np.nan) if column.Vp is None else column.Vp.T
        return cls(column.h.T, rho, rho * V**2, 1 / Vp**2, 1 / V**2)

    def take(self, models: Integers) -> "Medium":
        """The medium of each point, given its model's index."""
        return Medium(*(array.take(models, axis=1) for array in vars(self).values()))

    def damped(self, damping: float | Floats) -> "Medium":
        """With the loss in the density, ρ/(1 + 2iD), which gives the `hysteretic` velocities.

        Complex moduli would give the same waves, but an infinite Im G at the source.
        """
        loss = 1 / (1 + 2j * damping)
        return Medium(
            self.h, self.rho * loss, self.mu, self.p_slowness2 * loss, self.s_slowness2 * loss
        )


class _Crossing:
    """One kind of wave, P or S, across each layer. `square` is r² = k² − 1/v², for its velocity v.

    ωr is the rate at which the wave dies away with depth. Where r² < 0 the wave `travels` instead.
    `t` is tanh(rx)/r, which there becomes tan(|r|x)/|r|, and `r2t` is r²·t.
    """

    def __init__(self, square: Numbers, x: Floats) -> None:
        self.square, self.x = square, x
        if np.iscomplexobj(square):
            root = np.sqrt(square)
            self.t = _complex_tanh(root.real * x, root.imag * x) * (1 / root)
        else:
            self.travels = square < 0
            root = np.sqrt(np.abs(square) + _TINY)
            angle = root * x
            self.t = np.tanh(angle)
            # Most deep layers are too fast for the wave to travel in at any point.
            deepest = np.flatnonzero(self.travels.any(axis=1)).max(initial=-1)
            self.shallow = shallow = slice(deepest + 1)
            self.angle = angle[shallow] * self.travels[shallow]
            self.tangent = np.tan(self.angle)
            self.t[shallow] = np.where(self.travels[shallow], self.tangent, self.t[shallow])
            self.t /= root
        self.r2t = square * self.t

    def half_waves(self) -> Floats:
        """How many half wavelengths fit across all the layers, each taken by itself."""
        return np.floor(self.angle * (2 / np.pi)).sum(axis=0)

    def remove_poles(self, factors: Floats) -> None:
        """Multiply each layer's factor by cos²(|r|x) where the wave travels."""
        factors[self.shallow] /= 1 + self.tangent**2

    @cached_property
    def derivatives(self) -> tuple[Numbers, Numbers, Numbers]:
        """x·∂t/∂x = x·sech²(rx), then 2·∂(r²t)/∂r², and 2·∂t/∂r²."""
        by_x = self.x * (1 - self.r2t * self.t)
        return by_x, by_x + self.t, (by_x - self.t) * (1 / (self.square + _TINY))


def _uneven_loads(interfaces: int) -> Floats:
    """Loads with no symmetry, so that they excite every mode."""
    return np.cos(np.arange(interfaces) ** 2.0)


def _complex_tanh(real: Floats, imaginary: Floats) -> Numbers:
    """tanh(u + iv) = (T + it)/(1 + iTt), from the real T = tanh u and t = tan v, which are fast."""
    T, t = np.tanh(real), np.tan(imaginary)
    both = T * t
    size = 1 / (1 + both * both)
    result = np.empty(T.shape, np.result_type(T, np.complex64))
    np.multiply(T + both * t, size, out=result.real)
    np.multiply(t - both * T, size, out=result.imag)
    return result


class SH:
    """The stiffness matrix K of a medium to SH waves, which make Love waves.

    With s = √(k² − 1/β²) and t = tanh(sx)/s, a layer resists motion that is symmetric about its
    middle with μs²t, and antisymmetric motion with μ/t. P and M are half their sum and half their
    difference. From y = μs in the half-space, the stiffness at each layer's top is

        y ← P − M²/(P + y)        motion at its bottom = −M/(P + y) · motion at its top

    A motion is (1, interfaces, *points).
    """

    def __init__(self, medium: Medium, k: Numbers, omega: Floats) -> None:
        self.medium = medium
        square = k * k - medium.s_slowness2
        self.s = _Crossing(square[:-1], medium.h * (omega / 2))
        self.s_below = np.sqrt(square[-1])
        half_mu = medium.mu[:-1] / 2
        even, self.odd = half_mu * self.s.r2t, half_mu / self.s.t  # symmetric, antisymmetric
        P, self.M = even + self.odd, even - self.odd
        determinant = medium.mu[:-1] ** 2 * square[:-1]  # P² − M², without its cancellation
        self.pivot = np.empty_like(P)  # P + y at each layer's bottom
        y = medium.mu[-1] * self.s_below
        for layer in reversed(range(len(P))):
            pivot = np.add(P[layer], y, out=self.pivot[layer])
            y = (determinant[layer] + P[layer] * y) / pivot
        self.surface = y

    def modes_slower(self) -> Floats:
        """The number of Love modes slower than 1/k, by Wittrick and Williams's count."""
        return (self.surface < 0) + (self.pivot < 0).sum(axis=0) + self.s.half_waves()

    def log_secular(self) -> Floats:
        """ln |F|. The secular function F is det K without its poles, and is 0 at each mode."""
        factors = self.pivot / self.odd
        self.s.remove_poles(factors)
        return np.log(np.abs(self.surface)) + np.log(np.abs(factors)).sum(axis=0)

    def carried_down(self, at_surface: Numbers) -> Numbers:
        """The motion of every interface, given that of the surface."""
        motion = np.empty((len(self.M) + 1, *at_surface.shape), at_surface.dtype)
        motion[0], passing = at_surface, -self.M / self.pivot
        for layer, factor in enumerate(passing):
            np.multiply(motion[layer], factor, out=motion[layer + 1])
        return motion[None]

    def mode_shape(self) -> Floats:
        """Each interface's motion in the mode at k, found as in `PSV.mode_shape`."""
        passing = -self.M / self.pivot
        motion = np.outer(_uneven_loads(len(passing) + 1), np.ones_like(self.surface))
        for layer in reversed(range(len(passing))):
            motion[layer] += passing[layer] * motion[layer + 1]
        motion[0] /= self.surface + _TINY
        motion[1:] /= self.pivot
        for layer, factor in enumerate(passing):
            motion[layer + 1] += factor * motion[layer]
        return motion[None] / np.abs(motion).max(axis=0)

    def energy_derivatives(self, motion: Numbers, by: Collection[str]) -> dict[str, Numbers]:
        """dᵀ·δK·d for the motion d, by each layer's ln V and, if asked, by its ln h."""
        (motion,), medium = motion, self.medium
        by_x, r2t_rate, t_rate = self.s.derivatives
        even = (motion[1:] + motion[:-1]) ** 2 * (medium.mu[:-1] / 2)
        odd = ((motion[1:] - motion[:-1]) * self.odd) ** 2 * (2 / medium.mu[:-1])
        by_V = np.empty_like(motion)
        by_V[:-1] = 2 * (even * self.s.r2t + odd * self.s.t)
        by_V[:-1] += (even * r2t_rate - odd * t_rate) * medium.s_slowness2[:-1]
        below = 2 * self.s_below + medium.s_slowness2[-1] / self.s_below
        by_V[-1] = medium.mu[-1] * below * motion[-1] ** 2
        return {"V": by_V} | ({"h": (even * self.s.square - odd) * by_x} if "h" in by else {})


class PSV:
    """The stiffness matrix K of a medium to P–SV waves, which make Rayleigh waves.

    With p = √(k² − 1/α²), s = √(k² − 1/β²), tp = tanh(px)/p and ts = tanh(sx)/s:

        es = ρ / 2(k²ts − p²tp)           ea = ρ / 2(k²tp − s²ts)
        P11, M11 = es·ts·p²tp ± ea        P22, M22 = es ± ea·tp·s²ts
        P12 = k(2μ − es·ts − ea·tp)       M12 = k(ea·tp − es·ts)

    P and M are half the sum and half the difference of a layer's 2 × 2 stiffnesses to motion that
    is symmetric (es) and antisymmetric (ea) about its middle. In the half-space, with
    e = ρ/(k² − ps), the stiffness is Z11 = e·p, Z22 = e·s and Z12 = k(e − 2μ). With
    R = diag(1, −1), the stiffness at each layer's top is

        X = (P + Z)⁻¹ M      Z ← R (P − MX) R      motion at its bottom = −XR · motion at its top

    `pivots` holds Z at the surface and then P + Z at each layer's bottom, as the entries
    (11, 12, 22). A motion is (2, interfaces, *points): the horizontal U and the vertical W.
    """

    def __init__(self, medium: Medium, k: Numbers, omega: Floats) -> None:
        self.medium, self.k = medium, k
        k2, x, half_rho = k * k, medium.h * (omega / 2), medium.rho[:-1] / 2
        p2, s2 = k2 - medium.p_slowness2, k2 - medium.s_slowness2
        self.p, self.s = p, s = _Crossing(p2[:-1], x), _Crossing(s2[:-1], x)
        self.es, self.ea = es, ea = half_rho / (k2 * s.t - p.r2t), half_rho / (k2 * p.t - s.r2t)
        es_ts, ea_tp = es * s.t, ea * p.t
        stretch, self.bend = es_ts * p.r2t, ea_tp * s.r2t
        p11, p12, p22 = stretch + ea, k * (2 * medium.mu[:-1] - es_ts - ea_tp), es + self.bend
        self.M = stretch - ea, k * (ea_tp - es_ts), es - self.bend
        self.p_below, self.s_below = np.sqrt(p2[-1]), np.sqrt(s2[-1])
        self.e = e = medium.rho[-1] / (k2 - self.p_below * self.s_below)
        below = e * self.p_below, k * (e - 2 * medium.mu[-1]), e * self.s_below
        self.pivots = _diagonal_blocks((p11, p12, p22), below)
        self.determinants = np.empty_like(self.pivots[:, 0])
        # RMXR is linear in P + Z over its determinant, so a layer takes few calls of numpy.
        reduction = _reduction_matrix(*self.M)
        for layer in range(len(es), -1, -1):
            pivot, determinant = self.pivots[layer], self.determinants[layer]
            np.subtract(pivot[0] * pivot[2], pivot[1] ** 2, out=determinant)
            if layer:
                passed = np.einsum("ij...,j...->i...", reduction[:, :, layer - 1], pivot)
                passed /= determinant
                self.pivots[layer - 1] -= passed

    @cached_property
    def compliance(self) -> Numbers:
        """Z⁻¹ at the surface, as (11, 12, 22)."""
        z11, z12, z22 = self.pivots[0] / (self.determinants[0] + _TINY)
        return np.array([z22, -z12, z11])

    def modes_slower(self) -> Floats:
        """The number of Rayleigh modes slower than 1/k, by Wittrick and Williams's count.

        It is the number of K's negative eigenvalues, plus the modes of each layer clamped at both
        faces, which have a closed form: so no layer needs to be subdivided.
        """
        indefinite = self.determinants < 0
        negative_definite = (self.pivots[:, 0] < 0) & ~indefinite
        count = indefinite + np.int8(2) * negative_definite
        count[1:] += self.s.travels  # from here on, the clamped layers' modes
        count[1:] -= self.es < 0
        count[1:] -= self.bend < 0
        return count.sum(axis=0) + self.p.half_waves() + self.s.half_waves()

    def log_secular(self) -> Floats:
        """ln |F|. The secular function F is det K without its poles, and is 0 at each mode."""
        factors = self.determinants.copy()
        factors[1:] /= self.es * self.ea
        self.p.remove_poles(factors[1:])
        self.s.remove_poles(factors[1:])
        return np.log(np.abs(factors)).sum(axis=0)

    @cached_property
    def _inverses(self) -> Numbers:
        """(P + Z)⁻¹ at each layer's bottom: (2, 2, layers, *points)."""
        d11, d12, d22 = (self.pivots[1:] / self.determinants[1:, None]).swapaxes(0, 1)
        return np.array([[d22, -d12], [-d12, d11]])

    @cached_property
    def _passing(self) -> Numbers:
        """−XR, which takes the motion of each layer's top to its bottom."""
        m11, m12, m22 = self.M
        return np.einsum("ij...,jk...->ik...", self._inverses, [[-m11, m12], [-m12, m22]])

    def carried_down(self, at_surface: Numbers, forced: Numbers | None = None) -> Numbers:
        """The motion of every interface, from the surface's and any that loads below it force."""
        motion = np.zeros((len(self.pivots), *at_surface.shape), at_surface.dtype)
        motion[0] = at_surface
        if forced is not None:
            motion[1:] = forced
        for layer in range(len(self.es)):
            motion[layer + 1] += np.einsum(
                "ij...,j...->i...", self._passing[:, :, layer], motion[layer]
            )
        return np.ascontiguousarray(motion.swapaxes(0, 1))

    def mode_shape(self) -> Floats:
        """Each interface's motion in the mode at k, with a largest value of 1.

        K is nearly singular there, so the mode swamps the response to loads on all the interfaces.
        The null vector of the surface's Z would lose a mode that is trapped in a buried slow layer.
        """
        load = _uneven_loads(len(self.pivots))[:, None, None] * np.ones((2, len(self.k)))
        for layer in reversed(range(len(self.es))):
            load[layer] += np.einsum("jip,jp->ip", self._passing[:, :, layer], load[layer + 1])
        at_surface = self.compliance[:2] * load[0, 0] + self.compliance[1:] * load[0, 1]
        motion = self.carried_down(at_surface, np.einsum("ijlp,ljp->lip", self._inverses, load[1:]))
        return motion / np.abs(motion).max(axis=(0, 1))

    def energy_derivatives(self, motion: Numbers, by: Collection[str]) -> dict[str, Numbers]:
        """dᵀ·δK·d for the motion d, by each layer's ln V and ln Vp and, if asked, by its ln h."""
        (U, W), k, p, s, medium = motion, self.k, self.p, self.s, self.medium
        p_by_x, p_r2t_rate, p_t_rate = p.derivatives
        s_by_x, s_r2t_rate, s_t_rate = s.derivatives
        # Each layer's motion, as a symmetric (s) and an antisymmetric (a) part.
        Us, Ws = U[1:] + U[:-1], W[1:] - W[:-1]
        Ua, Wa = U[1:] - U[:-1], W[1:] + W[:-1]
        # The squared amplitudes of the P and the S potential in each part.
        Ps, Ss = (self.es * (k * s.t * Us - Ws)) ** 2, (self.es * (k * Ws - p.r2t * Us)) ** 2
        Pa, Sa = (self.ea * (k * Ua - s.r2t * Wa)) ** 2, (self.ea * (k * p.t * Wa - Ua)) ** 2
        over_p, over_s = medium.p_slowness2 / medium.rho, medium.s_slowness2 / medium.rho
        by_Vp, by_V = np.empty_like(U), np.empty_like(U)
        by_Vp[:-1] = (Ps * p_r2t_rate - Pa * p_t_rate) * (2 * over_p[:-1])
        by_V[:-1] = (Sa * s_r2t_rate - Ss * s_t_rate) * (2 * over_s[:-1])
        by_V[:-1] += (Us * Ws + Ua * Wa) * (4 * medium.mu[:-1] * k)
        u, w = U[-1], W[-1]  # on the half-space
        by_Vp[-1] = (self.e * (k * u + self.s_below * w)) ** 2 * (over_p[-1] / self.p_below)
        by_V[-1] = (self.e * (self.p_below * u + k * w)) ** 2 * (over_s[-1] / self.s_below)
        by_V[-1] -= 8 * medium.mu[-1] * k * u * w
        energy = {"V": by_V, "Vp": by_Vp}
        if "h" in by:
            energy["h"] = (Ps * p.square - Pa) * p_by_x + (Sa * s.square - Ss) * s_by_x
            energy["h"] *= 2 / medium.rho[:-1]
        return energy


def _diagonal_blocks(P: tuple[Numbers, ...], half_space: tuple[Numbers, ...]) -> Numbers:
    """K's block at each interface: P of the layer above, plus RPR of what lies below it."""
    blocks = np.empty((len(P[0]) + 1, 3, *P[0].shape[1:]), P[0].dtype)
    for entry, sign in enumerate((1, -1, 1)):
        np.multiply(P[entry], sign, out=blocks[:-1, entry])
        blocks[-1, entry] = half_space[entry]
        blocks[1:, entry] += P[entry]
    return blocks


def _reduction_matrix(m11: Numbers, m12: Numbers, m22: Numbers) -> Numbers:
    """The 3 × 3 matrix from the entries (11, 12, 22) of D to those of R·M·adj(D)·M·R."""
    matrix, minus = np.empty((3, 3, *m11.shape), m11.dtype), -m12
    matrix[2, 2] = np.multiply(m12, m12, out=matrix[0, 0])
    np.multiply(m11, m11, out=matrix[0, 2])
    np.multiply(m22, m22, out=matrix[2, 0])
    np.add(m11 * m22, matrix[0, 0], out=matrix[1, 1])
    np.multiply(2, np.multiply(minus, m11, out=matrix[1, 2]), out=matrix[0, 1])
    np.multiply(2, np.multiply(minus, m22, out=matrix[1, 0]), out=matrix[2, 1])
    return matrix
