"""The velocities that a boring log measured, laid over its strata."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from soilinv.readers.layers.boring import Interval

_STRONG = 1.2  # the ratio of two velocities at which their boundary is always kept
_THINNEST_PART = 2.0  # m; a weaker change that is nearer to a boundary makes no new layer
_SAME_BOUNDARY = 0.25  # m; so near to a strong change, a stratum's end is taken to mean it


@dataclass(frozen=True)
class Part:
    """A stratum, or a part of one."""

    stratum: Interval  # with this part's own top and bottom
    V: float | None  # m/s; none if nothing was measured in it
    continued: bool = False  # V was measured over less than all of it


def profile(measured: list[Interval]) -> list[Interval]:
    """Intervals top down, which do not overlap. Where two measurements do, slowness is averaged."""
    found: list[Interval] = []
    for top, bottom in pairwise(sorted({end for x in measured for end in (x.top, x.bottom)})):
        if covering := [x for x in measured if x.top <= top and bottom <= x.bottom]:
            V = len(covering) / sum(1 / x.velocity for x in covering)
            if found and found[-1].bottom == top and math.isclose(found[-1].velocity, V):
                top = found.pop().top
            found.append(Interval(top, bottom, covering[0].line, velocity=V))
    return found


def travel_time_mean(span: Interval, velocities: list[Interval]) -> float | None:
    """The velocity that keeps the travel time, if half of the span or more was measured."""
    pieces = [(length, x.velocity) for x in velocities if (length := _overlap(span, x)) > 0]
    measured = sum(length for length, _ in pieces)
    if measured < (span.bottom - span.top) / 2:
        return None
    return float(f"{measured / sum(length / V for length, V in pieces):.4g}")


def parts(strata: list[Interval], velocities: list[Interval]) -> list[Part]:
    """The strata, cut where the velocity changes, and continued down to its deepest change.

    `velocities` is a `profile`. In a stratum, a measurement also holds for the unmeasured rest.
    """
    found = []
    for stratum in _aligned(strata, velocities):
        pieces = _pieces(stratum, velocities)
        for top, bottom in pairwise(_cuts(stratum, pieces)):
            span = replace(stratum, top=top, bottom=bottom)
            V = travel_time_mean(span, [x for x in pieces if not math.isnan(x.velocity)])
            unmeasured = bottom - top - sum(max(_overlap(span, x), 0) for x in velocities)
            found.append(Part(span, V, V is not None and unmeasured > _SAME_BOUNDARY))
    return found


def _overlap(one: Interval, other: Interval) -> float:
    return min(one.bottom, other.bottom) - max(one.top, other.top)


def _is_strong(above: Interval, below: Interval) -> bool:
    """The edge of what was measured, where one velocity is NaN, is strong too."""
    return not 1 / _STRONG < above.velocity / below.velocity < _STRONG


def _aligned(strata: list[Interval], velocities: list[Interval]) -> list[Interval]:
    """Strata that reach the deepest change of velocity, and leave no sliver beside a strong one."""
    if velocities:
        deepest = velocities[-1]
        # Without a stratum below that change, the half-space begins at it.
        end, reached = deepest.top or min(deepest.bottom, 1), strata[-1].bottom if strata else 0
        if end > reached:
            strata = [*strata, Interval(reached, end, deepest.line)]
    changes = [below.top for above, below in pairwise(velocities) if _is_strong(above, below)]
    ends = [0.0, *(stratum.bottom for stratum in strata)]
    for index, end in enumerate(ends[1:-1], start=1):
        nearest = min(changes, key=lambda change: abs(change - end), default=math.inf)
        if abs(nearest - end) <= _SAME_BOUNDARY and ends[index - 1] < nearest <= ends[index + 1]:
            ends[index] = nearest
    spans = zip(strata, ends, ends[1:], strict=False)
    return [replace(x, top=top, bottom=bottom) for x, top, bottom in spans if top < bottom]


def _pieces(stratum: Interval, velocities: list[Interval]) -> list[Interval]:
    """Intervals that fill a stratum. A gap takes the velocity beside it, or else NaN."""
    inside = [x for x in velocities if _overlap(stratum, x) > 0]
    pieces, top = [], stratum.top
    for above, below in pairwise([None, *inside, None]):
        bottom = max(below.top, top) if below else stratum.bottom
        if bottom > top:
            beside = [
                x.velocity for x in (above, below) if x and _speaks_for(x, stratum, bottom - top)
            ]
            pieces.append(Interval(top, bottom, stratum.line, velocity=[*beside, math.nan][0]))
        if below:
            top = min(below.bottom, stratum.bottom)
            pieces.append(replace(below, top=bottom, bottom=top))
    return pieces


def _speaks_for(measured: Interval, stratum: Interval, gap: float) -> bool:
    """A measurement of the soil above, which only just reaches into rock, does not speak for it."""
    enough = min(_THINNEST_PART, (measured.bottom - measured.top) / 2, gap)
    return _overlap(stratum, measured) >= enough


def _cuts(stratum: Interval, pieces: list[Interval]) -> list[float]:
    changes = [(b.top, _is_strong(a, b)) for a, b in pairwise(pieces) if a.velocity != b.velocity]
    kept = [*(depth for depth, strong in changes if strong), stratum.bottom]
    cuts = [stratum.top]
    for depth, strong in changes:
        following = next(end for end in kept if end >= depth)
        if strong or cuts[-1] + _THINNEST_PART <= depth <= following - _THINNEST_PART:
            cuts.append(depth)
    return [*cuts, stratum.bottom]
