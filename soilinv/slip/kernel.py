"""Surface displacement from slip on a long vertical strike-slip fault in an elastic half-space."""

import math
from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Floats


@dataclass(frozen=True)
class Fault:
    """Equal patches from the surface to `depth` in km, and perhaps one more without a bottom."""

    depth: float
    patches: int
    deep_slip: bool = False
    left_lateral: bool = False  # the sense in which slip counts as positive

    @property
    def edges(self) -> Floats:
        return np.linspace(0, self.depth, self.patches + 1)

    @property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def span(self, index: int) -> str:
        """The depths of a patch as text, with decimals enough to tell it from the next."""
        if index == self.patches:
            return f"over {self.depth:g}"
        thickness = self.depth / self.patches
        most = max(2 - math.floor(math.log10(thickness)), 0)
        decimals = next((n for n in range(most) if round(thickness, n) == thickness), most)
        return f"{self.edges[index]:.{decimals}f}–{self.edges[index + 1]:.{decimals}f}"


def kernel(fault: Fault, x: Floats) -> Floats:
    """The displacement at each distance x in km for unit slip of each patch, then of the deep part.

    G[i, j] = −(atan(z[j] / x[i]) − atan(z[j−1] / x[i])) / π for right-lateral slip, and
    −atan(x[i] / depth) / π for the deep part. The first patch has no value at x = 0.
    """
    top, bottom, across = fault.edges[:-1], fault.edges[1:], x[:, None]
    # The difference of two arctangents as one, which keeps its digits for thin, far patches.
    angles = np.arctan2(across * (bottom - top), across**2 + top * bottom)
    if fault.deep_slip:
        angles = np.column_stack([angles, np.arctan2(x, fault.depth)])
    return angles / (np.pi if fault.left_lateral else -np.pi)
