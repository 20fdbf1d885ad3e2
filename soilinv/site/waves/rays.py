"""First arrivals at depths in a hole, from a source on the surface at an offset from it.

A ray of horizontal slowness p crosses a thickness ℓ of a layer in the time p·Δx + q·ℓ, with
q = √(1/V² − p²). So t = p·offset + Σ q·ℓ, for the direct ray that Snell's law bends onto the
receiver, and for a head wave along a faster layer below the receiver, which has p = 1/V there.
The time is stationary in p (Fermat), so its derivatives need none of the ray's own change.
Arrays are (models, receivers, layers).
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.site.ground.column import DEPTH_TOLERANCE, Column

_SHALLOWEST = 1e-6  # m; a receiver on the surface is taken to lie just under it
_MOST_STEPS = 60  # of Newton's method
_NEAR_ENOUGH = 1e-9  # of the offset


@dataclass(frozen=True)
class Arrivals:
    """Times in s as (models, receivers), and derivatives as (models, layers, receivers).

    The derivatives are by ln V and by h, as far as they were asked for.
    """

    time: Floats
    derivatives: dict[str, Floats]


def first_arrivals(
    column: Column, depth: Floats, offset: float, by: Collection[str] = ()
) -> Arrivals:
    """The earliest S wave at each depth in m, from a source `offset` m from the hole's top."""
    depth = np.maximum(depth, _SHALLOWEST)
    tops, V, layer = column.tops[:, None], column.V[:, None], np.arange(column.layers)
    thickness = np.concatenate([column.h, np.full((len(V), 1), np.inf)], axis=1)[:, None]
    holder = (tops[..., 1:] < depth[:, None] - DEPTH_TOLERANCE).sum(axis=2, keepdims=True)
    above = np.where(layer <= holder, np.minimum(depth[:, None] - tops, thickness), 0)
    slowness, cosine = _direct_ray(above, V, offset)
    time = slowness * offset + (above * cosine / V).sum(axis=2)
    head_time, refractor = _earliest_head_wave(column, above, holder[..., 0], offset)
    if not by:
        return Arrivals(np.minimum(time, head_time), {})
    # A head wave goes down to its refractor, along it, and up again to the receiver.
    head = (head_time < time)[..., None]
    crossed = np.where(head, layer < refractor[..., None], layer <= holder)
    refractor_V = np.take_along_axis(column.V, refractor, axis=1)[..., None]
    cosine = np.where(head, np.sqrt(np.maximum(1 - (V / refractor_V) ** 2, 0)), cosine)
    cosine = np.where(crossed, cosine, 1)
    path = np.where(crossed, np.where(head, 2 * thickness - above, above), 0)
    time, vertical_slowness = np.minimum(time, head_time), cosine / V
    in_layer = path / (V * cosine)  # the time spent in each layer, which is −∂t/∂ln V
    along_refractor = (time - in_layer.sum(axis=2))[..., None]
    in_layer += head * (layer == refractor[..., None]) * along_refractor
    # A thicker layer above the receiver leaves less of the layer that holds it.
    at_receiver = np.take_along_axis(vertical_slowness, holder, axis=2)
    by_h = np.where(layer < holder, vertical_slowness + np.where(head, 1, -1) * at_receiver, 0)
    by_h += (head & crossed & (layer >= holder)) * 2 * vertical_slowness
    derivatives = {"V": -in_layer, "h": by_h[..., :-1]}
    return Arrivals(time, {key: rows.mT for key, rows in derivatives.items() if key in by})


def _direct_ray(above: Floats, V: Floats, offset: float) -> tuple[Floats, Floats]:
    """The ray's horizontal slowness, and the cosine of its angle from the vertical in each layer.

    The unknown is the tangent u of its angle in the fastest layer. The distance that the ray goes
    is concave in u, so Newton's steps from 0 rise to the root without passing it.
    """
    fastest = np.where(above > 0, V, 0).max(axis=2, keepdims=True)
    ratio = np.where(above > 0, V / fastest, 0)
    u, narrowing, lengths = np.zeros_like(fastest), 1 - ratio**2, above * ratio
    for _ in range(_MOST_STEPS):
        stretch = 1 + u**2 * narrowing
        reach = lengths / np.sqrt(stretch)
        shortfall = offset - u * reach.sum(axis=2, keepdims=True)
        if not (shortfall > _NEAR_ENOUGH * offset).any():
            break
        u += shortfall / (reach / stretch).sum(axis=2, keepdims=True)
    secant = np.sqrt(1 + u**2)
    return (u / (secant * fastest))[..., 0], np.sqrt(1 + u**2 * narrowing) / secant


def _earliest_head_wave(
    column: Column, above: Floats, holder: Integers, offset: float
) -> tuple[Floats, Integers]:
    """The first head wave's time at each receiver, or inf, and the layer that it runs along."""
    V, layer = column.V, np.arange(column.layers)
    h = np.concatenate([column.h, np.zeros((len(V), 1))], axis=1)[:, :, None]
    # From here on the last axis is the refractor.
    over = layer[:, None] < layer
    sine = np.where(over, V[:, :, None] / V[:, None], 0)
    refracts = (sine < 1).all(axis=1, keepdims=True) & (layer > holder[..., None])
    cosine = np.sqrt(np.where(sine < 1, 1 - sine**2, 1))
    delay, critical_distance = (
        2 * (h * per_metre).sum(axis=1, keepdims=True) - above @ per_metre
        for per_metre in (over * cosine / V[:, :, None], sine / cosine)
    )
    times = np.where(refracts & (critical_distance <= offset), offset / V[:, None] + delay, np.inf)
    return times.min(axis=2), times.argmin(axis=2)
