"""Names for the array types, and the measure of misfit that every subject reports."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.intp]
Booleans = NDArray[np.bool_]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
