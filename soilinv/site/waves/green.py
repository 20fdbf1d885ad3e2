"""Im G at a point source on the surface, as an integral over horizontal slowness.

With Z and y the surface's stiffnesses to P–SV and SH waves, and up to a common factor,

    Im G11 + Im G22 = Im ∫ (Z22/det Z + 1/y) k dk        Im G33 = Im ∫ (Z11/det Z) k dk

The poles of surface waves lie on or just below the real axis, so the path passes above them, and no
mode has to be found. K is symmetric, so a compliance changes by −dᵀ·δK·d, where d is the motion
under the unit load.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np

from soilinv.arrays import Complexes, Floats
from soilinv.site.waves.stiffness import PSV, SH, Medium, Numbers

_VALUES_AT_ONCE = 16_000  # layers × frequencies × nodes; more would fall out of the cache
_PANEL = 64  # the most nodes of one Gauss rule
_EVENING = 0.93  # from 0 to 1; it and `span` gave the least error on random columns
_TAIL = 7.0  # its length in ln k; further out, rounding would spoil the stiffnesses


@dataclass(frozen=True)
class Path:
    """Slownesses, and their weights k·dk, as (models, nodes)."""

    k: Numbers
    weight: Numbers

    def __add__(self, other: "Path") -> "Path":
        return Path(np.hstack([self.k, other.k]), np.hstack([self.weight, other.weight]))


@cache
def gauss(nodes: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights on (0, 1), in equal panels if there are many."""
    panels = -(-nodes // _PANEL)
    x, w = np.polynomial.legendre.leggauss(nodes // panels)
    return (np.arange(panels)[:, None] + (x + 1) / 2).ravel() / panels, np.tile(
        w / 2 / panels, panels
    )


def span(medium: Medium) -> tuple[Floats, Floats]:
    """r0 = 3/max α, below which nodes are evenly spaced, and r1 = 1.7/min β, beyond every pole.

    Both are rounded to powers of √2, so that a path does not move with a small change of the
    model, and the slopes are exactly those of the sums.
    """
    least, most = np.abs(medium.p_slowness2).min(axis=0), np.abs(medium.s_slowness2).max(axis=0)
    least, most = 2 ** (np.round(np.log2([least, most]))[:, :, None] / 2)
    return 3 * least, 1.7 * most


def arc(medium: Medium, angle: float, nodes: int) -> Path:
    """From 0 to r1 along k = r·exp(iθ(1 − r²/r1²)), with r = r0·sinh(uL) and L = asinh(r1/r0).

    Gauss's nodes crowd at the ends, and the poles are in the middle, so an arcsine evens them out.
    """
    (r0, r1), (u, du) = span(medium), gauss(nodes)
    sine, widest = _EVENING * (2 * u - 1), np.arcsin(_EVENING)
    u, du = (1 + np.arcsin(sine) / widest) / 2, du * _EVENING / (widest * np.sqrt(1 - sine**2))
    length = np.arcsinh(r1 / r0)
    r = r0 * np.sinh(u * length)
    drop = angle * (r / r1) ** 2
    turn = np.exp(1j * (angle - drop))
    return Path(r * turn, r * turn**2 * (1 - 2j * drop) * r0 * length * np.cosh(u * length) * du)


def tail(medium: Medium, nodes: int) -> Path:
    """The real axis beyond r1, where only a damped integrand has an imaginary part."""
    u, du = gauss(nodes)
    k = span(medium)[1] * np.exp(_TAIL * u) + 0j
    return Path(k, k**2 * _TAIL * du)


def radiating(medium: Medium, nodes: int) -> Path:
    """The real axis up to 1/β_H, where body waves leave, with nodes crowded at 1/α_H and 1/β_H."""
    (u, du), p = gauss(nodes // 2), np.sqrt(medium.p_slowness2[-1, :, None])
    s = np.sqrt(medium.s_slowness2[-1, :, None])
    share, slope = (1 - np.cos(np.pi * u)) / 2, np.pi / 2 * np.sin(np.pi * u) * du
    k = np.hstack([p * share, p + (s - p) * share]) + 0j
    return Path(k, k * np.hstack([p * slope, (s - p) * slope]))


def integrate(
    medium: Medium, path: Path, omega: Floats, by: Collection[str] = ()
) -> tuple[Complexes, dict[str, Floats]]:
    """The horizontal and the vertical integral, as (2, models, frequencies), and their slopes.

    `omega` is (models, frequencies). The slopes are those of the imaginary parts by any of ln V,
    ln Vp and ln h, as (2, layers, models, frequencies).
    """
    (models, frequencies), layers = omega.shape, len(medium.mu)
    values = np.empty((2, models, frequencies), complex)
    keys = [key for key in ("V", "Vp", "h") if key in by]
    slopes = {key: np.empty((2, layers - (key == "h"), models, frequencies)) for key in keys}
    at_once = max(max(_VALUES_AT_ONCE // layers, 600) // path.k.shape[1], 1)
    rows = max(at_once // frequencies, 1)
    columns = -(-frequencies // -(-frequencies // at_once))
    for first in range(0, models, rows):
        some = slice(first, first + rows)
        part = Medium(*(array[:, some, None, None] for array in vars(medium).values()))
        k, weight = path.k[some, None], path.weight[some, :, None]
        for start in range(0, frequencies, columns):
            band = slice(start, start + columns)
            integrands, energies = _integrands(part, k, omega[some, band, None], keys)
            values[:, some, band] = (integrands @ weight)[..., 0]
            for key in keys:
                for side, energy in enumerate(energies):
                    slopes[key][side, :, some, band] = -(energy[key] @ weight)[..., 0].imag
    return values, slopes


def _integrands(
    medium: Medium, k: Complexes, omega: Floats, by: Collection[str]
) -> tuple[Complexes, list[dict[str, Complexes]]]:
    psv, sh = PSV(medium, k, omega), SH(medium, k, omega)
    compliance = psv.compliance
    across = np.broadcast_to(1 / sh.surface, compliance.shape[1:])
    integrands = np.array([compliance[0] + across, compliance[2]])
    if not by:
        return integrands, []
    horizontal = psv.energy_slopes(psv.carried_down(compliance[:2]), by)
    for key, rows in sh.energy_slopes(sh.carried_down(across), by).items():
        horizontal[key] += rows
    return integrands, [horizontal, psv.energy_slopes(psv.carried_down(compliance[1:]), by)]
