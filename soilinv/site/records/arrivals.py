"""Faults in the picks of a downhole survey, found before any fit: bad picks, skips and a delay.

Each interval between two receivers is compared with those around it, in times that straight rays
correct to a vertical path. A bad pick spoils the two intervals beside it, in opposite senses. A
skipped cycle spoils one, and shifts every pick below. The limits were set on Boore's surveys, so
that few real layers pass for faults. Depths are in m and rising, and times in s.
"""

from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Booleans, Floats

_NEIGHBOURS = 3  # intervals on either side, whose median slowness an interval is compared with
_FEWEST_PICKS = 5
_SLOWER = 2.0  # an interval this many times slower than the ground on both sides is suspect
_LEAST_JUMP = 0.004  # s
_JUMP_OVER_SCATTER = 5.0
_SIGMA_OVER_MEDIAN = 1.48  # of the size of normal errors
_MOST_FAULTS = 3  # and one for every 20 picks; a survey with more is merely noisy, and has none
_TOP_PICKS = 4  # that are carried back to the source
_SLOW_TOP = 130.0  # m/s, from the source to the first receiver
_DELAY_SHARES = 0.35, 0.7  # of the first time, from which a delay is likely: if so slow, and if not


@dataclass(frozen=True)
class Faults:
    """What is wrong with a survey's picks."""

    bad: Booleans  # the picks that agree with neither neighbour
    skips: dict[int, float]  # the index of a pick, and how late it and all below it seem to be


def find_faults(depth: Floats, time: Floats, offset: float) -> Faults:
    """The worst interval is explained first, and the rest are then judged without its fault."""
    to_vertical = depth / np.maximum(np.hypot(depth, offset), 1e-9)
    faults, time = Faults(np.zeros(len(depth), bool), {}), time.copy()
    for _ in range(1 + _MOST_FAULTS + len(depth) // 20):
        kept = np.flatnonzero(~faults.bad & (depth > 0))
        if len(kept) < _FEWEST_PICKS:
            return faults
        excess, suspect = _excess_times(depth[kept], (time * to_vertical)[kept])
        if not suspect.any():
            return faults
        worst = int(np.abs(excess * suspect).argmax())
        beside = [k for k in (worst - 1, worst + 1) if 0 <= k < len(kept)]
        partner = min(beside, key=lambda k: abs(excess[k] + excess[worst]))
        if abs(excess[partner] + excess[worst]) < abs(excess[worst]) / 2:
            faults.bad[kept[min(worst, partner)]] = True
        elif worst == len(kept) - 1:
            faults.bad[kept[worst]] = True
        else:
            first = int(kept[worst])
            late = float(excess[worst] / to_vertical[first])
            faults.skips[first] = faults.skips.get(first, 0) + late
            time[first:] -= late
    return Faults(np.zeros(len(depth), bool), {})


def _excess_times(depth: Floats, vertical: Floats) -> tuple[Floats, Booleans]:
    """How much longer the interval above each pick takes than those around it, and if too much.

    The first interval begins at the surface. It is never suspect, since ground may be slow there.
    """
    thickness, duration = np.diff(depth, prepend=0), np.diff(vertical, prepend=0)
    slowness = duration / np.maximum(thickness, 1e-3 * depth)
    usual, slowest = np.empty(len(depth)), np.empty(len(depth))
    for k in range(len(depth)):
        above, below = slowness[max(k - _NEIGHBOURS, 0) : k], slowness[k + 1 : k + 1 + _NEIGHBOURS]
        usual[k] = np.median(np.append(above, below))
        slowest[k] = max(np.median(side) for side in (above, below) if len(side))
    excess = duration - usual * thickness
    scatter = _SIGMA_OVER_MEDIAN * float(np.median(np.abs(excess)))
    least = max(_LEAST_JUMP, _JUMP_OVER_SCATTER * scatter)
    impossible = (duration < 0) | (duration > _SLOWER * slowest * thickness)
    return excess, impossible & (np.abs(excess) > least) & (np.arange(len(depth)) > 0)


def likely_delay(depth: Floats, time: Floats, offset: float) -> float | None:
    """The time at which the top picks, carried back along their line, leave the source.

    None unless that is so late that a delay is likelier than a slow layer above the receivers.
    """
    distance, top = np.hypot(depth, offset)[:_TOP_PICKS], time[:_TOP_PICKS]
    if len(top) < _TOP_PICKS or not np.ptp(distance):
        return None
    slope, intercept = np.polyfit(distance, top, 1)
    share = _DELAY_SHARES[0] if distance[0] < _SLOW_TOP * top[0] else _DELAY_SHARES[1]
    return float(intercept) if slope > 0 and intercept > max(_LEAST_JUMP, share * top[0]) else None
