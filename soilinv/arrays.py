"""Names for the array types, and small functions of arrays that several parts need."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.intp]
Booleans = NDArray[np.bool_]


def rms(values: Floats) -> float:
    """√(mean of the squares), over all axes."""
    return float(np.sqrt(np.mean(np.square(values))))
