"""Phase and group velocities of Rayleigh and Love waves, with their derivatives.

At a mode the column's stiffness matrix K is singular, with the mode's shape d as its null vector.
With E[m] = dᵀ·(∂K/∂ln m)·d, and since c scales with every velocity and thickness together,

    ∂ln c/∂ln m = E[m] / ΣE        c/U = Σ (∂ln c/∂ln α + ∂ln c/∂ln β)

where the first sum is over every α, β and h, and U is the group velocity. Density is held. The
column is elastic, whatever its Q.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.site.ground.column import Column
from soilinv.site.waves.modes import CUT_OFF, Points, System, all_modes, slowness
from soilinv.site.waves.stiffness import PSV, SH, Medium

Wave = Literal["rayleigh", "love"]
STRONGEST = -1  # in place of a mode's number: the mode that moves the surface most
_RIVAL = 1 / 3  # of the strongest mode's amplitude: a survey could have picked such a mode too
_SYSTEMS: dict[str, System] = {"rayleigh": PSV, "love": SH}
_FREQUENCY_STEP = 1e-4  # in ln f, for the derivatives of a group velocity


@dataclass(frozen=True)
class Dispersion:
    """ln of a velocity in m/s as (models, points), and its derivatives as (models, layers, points).

    They are by ln V, by ln Vp, and by h in m, which has one layer less.
    """

    log_velocity: Floats
    derivatives: dict[str, Floats]
    mode: Integers  # (models, points); the mode found, which differs only from STRONGEST
    exists: Booleans  # (models, points); False below the mode's cut-off frequency


def dispersion(
    column: Column,
    frequency: Floats,
    mode: int | Integers = 0,
    wave: Wave = "rayleigh",
    by: Collection[str] = (),
    *,
    group: bool = False,
    guess: Floats | None = None,
    missing: Literal["nan", "half-space"] = "nan",
) -> Dispersion:
    """The phase velocity, or the `group` velocity, of a mode at each frequency in Hz.

    `mode` is one number or one for each point: 0 for the fundamental, or STRONGEST. `by` holds any
    of V, Vp and h. `guess` is a phase velocity for each point, or for each model and point. It
    only saves time, except that STRONGEST takes the nearest of the modes that have a third of the
    largest amplitude. A mode that is not trapped is `missing`: NaN, or for a fit the half-space's
    V, which continues the curve from its cut-off.
    """
    if wave == "rayleigh" and column.Vp is None:
        raise ValueError("Rayleigh waves need the column's Vp")
    shape = len(column.V), len(frequency)
    model = np.repeat(np.arange(shape[0]), shape[1])
    omega = np.tile(2 * np.pi * frequency, shape[0])
    points = Points(_SYSTEMS[wave], Medium.of(column), model, omega)
    modes = np.broadcast_to(mode, shape).flatten()
    k = np.empty(len(modes))
    strongest, numbered = np.flatnonzero(modes == STRONGEST), np.flatnonzero(modes != STRONGEST)
    guess = None if guess is None else np.broadcast_to(guess, shape).ravel()
    if len(strongest):
        given = None if guess is None else guess[strongest]
        modes[strongest], k[strongest] = _strongest(points[strongest], given)
    if len(numbered):
        given = None if guess is None else guess[numbered]
        k[numbered] = slowness(points[numbered], modes[numbered], given)

    exists = np.isfinite(k)
    trapped, absent = np.flatnonzero(exists), np.nan if missing == "nan" else 0.0
    log_velocity = np.where(exists, -np.log(k), np.log(column.V[model, -1]) + absent)
    wanted = [key for key in ("V", "Vp", "h") if key in by]
    by_log = {key: np.full((column.layers - (key == "h"), len(k)), absent) for key in wanted}
    if "V" in by_log:
        by_log["V"][-1] += 1  # a missing mode follows the half-space
    if len(trapped) and (wanted or group):
        of_trapped, _ = points[trapped].sensitivities(k[trapped])
        if group:
            c_over_U = 1 - of_trapped["h"].sum(axis=0)  # negative for a backward wave
            log_velocity[trapped] -= np.log(np.abs(c_over_U))
            if wanted:
                of_trapped = _group_sensitivities(points[trapped], k[trapped], of_trapped, c_over_U)
        for key in wanted:
            by_log[key][:, trapped] = of_trapped.get(key, 0)
    derivatives = {
        key: rows.reshape(len(rows), *shape).swapaxes(0, 1) for key, rows in by_log.items()
    }
    if "h" in derivatives:
        derivatives["h"] = derivatives["h"] / column.h[:, :, None]
    return Dispersion(
        log_velocity.reshape(shape), derivatives, modes.reshape(shape), exists.reshape(shape)
    )


def _group_sensitivities(
    points: Points, k: Floats, phase: dict[str, Floats], c_over_U: Floats
) -> dict[str, Floats]:
    """∂ln U/∂ln m = ∂ln c/∂ln m + (U/c)·∂²ln c/∂ln m ∂ln ω, by a central difference in ω.

    The slownesses on either side follow from c/U, so no further root is sought.
    """

    def shifted(step: float) -> dict[str, Floats]:
        shifted_k = np.maximum(k * np.exp((c_over_U - 1) * step), points.cut_off * np.cosh(CUT_OFF))
        return replace(points, omega=points.omega * np.exp(step)).sensitivities(shifted_k)[0]

    above, below = shifted(_FREQUENCY_STEP), shifted(-_FREQUENCY_STEP)
    scale = 1 / (2 * _FREQUENCY_STEP * c_over_U)
    return {key: rows + (above[key] - below[key]) * scale for key, rows in phase.items()}


def _strongest(points: Points, guess: Floats | None) -> tuple[Integers, Floats]:
    """The number and the slowness of the mode with the largest amplitude, among all that exist.

    With a guess it is the nearest of those that rival that mode. Otherwise a fit's misfit would
    leap whenever two modes change places, although a survey could have picked either.
    """
    modes, best = all_modes(points), np.full(len(points.model), -1)
    preference = amplitude = modes.amplitude[-1]
    if guess is not None:
        largest = np.zeros(len(best))
        np.maximum.at(largest, modes.point, amplitude)
        rivals = amplitude >= _RIVAL * largest[modes.point]
        preference = np.where(rivals, -np.abs(np.log(modes.k * guess[modes.point])), -np.inf)
    order = np.argsort(preference)
    best[modes.point[order]] = order  # of a point's modes, the last to be stored stays
    # A point without any mode keeps −1, which picks what is appended here.
    return np.append(modes.number, 0)[best], np.append(modes.k, np.nan)[best]
