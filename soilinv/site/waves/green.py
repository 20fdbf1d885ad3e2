"""The imaginary part of the Green's function at a point load on the surface.

In a diffuse field, the power of the motion in a direction i is proportional to Im Gii: the motion
at the load itself, in the load's direction. A point load is a sum of plane waves of every
horizontal slowness k. With Z and y the surface's stiffnesses to P–SV and SH waves (`stiffness`),
and up to a common factor, the horizontal and the vertical "power" are

    Im G11 + Im G22 = Im ∫ (Z22/det Z + 1/y) k dk        Im G33 = Im ∫ (Z11/det Z) k dk

The poles of surface waves lie on or just below the real axis. So the contour of integration is an
`arc` above them, on which the integrand is smooth and no mode has to be found, and then a `tail`
along the axis. K is symmetric, so a compliance changes by −dᵀ·δK·d, where d is the motion under
the unit load.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np

from soilinv.arrays import Complexes, Floats
from soilinv.site.waves.stiffness import PSV, SH, Medium, Numbers

_VALUES_AT_ONCE = 16_000  # layers × frequencies × nodes; more would fall out of the cache
_PANEL = 64  # the most nodes of one Gauss rule
# From 0 for Gauss's own spacing to 1 for nearly even nodes. This and the factors in `contour_radii`
# gave the least error on random columns.
_EVENING = 0.93
_TAIL = 7.0  # its length in ln k; further out, rounding would spoil the stiffnesses


@dataclass(frozen=True)
class Contour:
    """A quadrature rule: complex slownesses in s/m, and their weights k·dk, as (models, nodes)."""

    k: Numbers
    weight: Numbers

    def __add__(self, other: "Contour") -> "Contour":
        return Contour(np.hstack([self.k, other.k]), np.hstack([self.weight, other.weight]))


@cache
def gauss(nodes: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights on (0, 1), in equal panels if there are many."""
    panels = math.ceil(nodes / _PANEL)
    x, weights = np.polynomial.legendre.leggauss(nodes // panels)
    places = (np.arange(panels)[:, None] + (x + 1) / 2).ravel() / panels
    return places, np.tile(weights / 2 / panels, panels)


def contour_radii(medium: Medium) -> tuple[Floats, Floats]:
    """r0 = 3/max α, below which nodes are evenly spaced, and r1 = 1.7/min β, beyond every pole.

    Both are rounded to powers of √2, so that a contour does not move with a small change of the
    model, and the derivatives are exactly those of the sums.
    """
    least, most = np.abs(medium.p_slowness2).min(axis=0), np.abs(medium.s_slowness2).max(axis=0)
    least, most = 2 ** (np.round(np.log2([least, most]))[:, :, None] / 2)
    return 3 * least, 1.7 * most


def arc(medium: Medium, angle: float, nodes: int) -> Contour:
    """From 0 to r1 along k = r·exp(iθ(1 − r²/r1²)), with r = r0·sinh(uL) and L = asinh(r1/r0).

    θ is the `angle` in radians: a larger one needs fewer nodes, but may pass complex poles. u runs
    from 0 to 1. Gauss's nodes crowd at its ends, far from the poles, so an arcsine evens them out.
    """
    (r0, r1), (u, du) = contour_radii(medium), gauss(nodes)
    sine, widest = _EVENING * (2 * u - 1), np.arcsin(_EVENING)
    u, du = (1 + np.arcsin(sine) / widest) / 2, du * _EVENING / (widest * np.sqrt(1 - sine**2))
    length = np.arcsinh(r1 / r0)
    r = r0 * np.sinh(u * length)
    drop = angle * (r / r1) ** 2
    turn = np.exp(1j * (angle - drop))
    k_dk_by_dr = r * turn**2 * (1 - 2j * drop)
    return Contour(r * turn, k_dk_by_dr * r0 * length * np.cosh(u * length) * du)


def tail(medium: Medium, nodes: int) -> Contour:
    """The real axis beyond r1, where only a damped integrand has an imaginary part."""
    u, du = gauss(nodes)
    k = contour_radii(medium)[1] * np.exp(_TAIL * u) + 0j
    return Contour(k, k**2 * _TAIL * du)


def radiating(medium: Medium, nodes: int) -> Contour:
    """The real axis up to 1/β_H, where body waves leave, with nodes crowded at 1/α_H and 1/β_H."""
    u, du = gauss(nodes // 2)
    k_P, k_S = np.sqrt(medium.p_slowness2[-1, :, None]), np.sqrt(medium.s_slowness2[-1, :, None])
    share, step = (1 - np.cos(np.pi * u)) / 2, np.pi / 2 * np.sin(np.pi * u) * du
    k = np.hstack([k_P * share, k_P + (k_S - k_P) * share]) + 0j
    return Contour(k, k * np.hstack([k_P * step, (k_S - k_P) * step]))


def integrate(
    medium: Medium, contour: Contour, omega: Floats, by: Collection[str] = ()
) -> tuple[Complexes, dict[str, Floats]]:
    """The horizontal and the vertical integral, as (2, models, frequencies), and derivatives.

    `omega` is (models, frequencies), in rad/s. The derivatives are those of the imaginary parts by
    any of ln V, ln Vp and ln h, as (2, layers, models, frequencies).
    """
    (models, frequencies), layers = omega.shape, len(medium.mu)
    integrals = np.empty((2, models, frequencies), complex)
    keys = [key for key in ("V", "Vp", "h") if key in by]
    derivatives = {key: np.empty((2, layers - (key == "h"), *omega.shape)) for key in keys}
    at_once = max(max(_VALUES_AT_ONCE // layers, 600) // contour.k.shape[1], 1)
    models_at_once = max(at_once // frequencies, 1)
    band_width = math.ceil(frequencies / math.ceil(frequencies / at_once))
    for first in range(0, models, models_at_once):
        some = slice(first, first + models_at_once)
        part = Medium(*(array[:, some, None, None] for array in vars(medium).values()))
        k, weight = contour.k[some, None], contour.weight[some, :, None]
        for start in range(0, frequencies, band_width):
            band = slice(start, start + band_width)
            integrands, energies = _integrands(part, k, omega[some, band, None], keys)
            integrals[:, some, band] = (integrands @ weight)[..., 0]
            for key in keys:
                for side, energy in enumerate(energies):
                    derivatives[key][side, :, some, band] = -(energy[key] @ weight)[..., 0].imag
    return integrals, derivatives


def _integrands(
    medium: Medium, k: Complexes, omega: Floats, by: Collection[str]
) -> tuple[Complexes, list[dict[str, Complexes]]]:
    """The horizontal and the vertical compliance of the surface, and dᵀ·δK·d for each."""
    psv, sh = PSV(medium, k, omega), SH(medium, k, omega)
    compliance = psv.compliance
    transverse = np.broadcast_to(1 / sh.surface, compliance.shape[1:])
    integrands = np.array([compliance[0] + transverse, compliance[2]])
    if not by:
        return integrands, []
    horizontal = psv.energy_derivatives(psv.carried_down(compliance[:2]), by)
    for key, rows in sh.energy_derivatives(sh.carried_down(transverse), by).items():
        horizontal[key] += rows
    return integrands, [horizontal, psv.energy_derivatives(psv.carried_down(compliance[1:]), by)]
