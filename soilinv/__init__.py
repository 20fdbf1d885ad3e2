"""Find the structure of the ground from observations.

The names in `__all__` are the public API; every other module is private.
"""

from typing import TYPE_CHECKING

from soilinv.errors import InputError, InputWarning

if TYPE_CHECKING:
    from soilinv.api import Result, dispersion_curve, hv_ratio, run, transfer_function

__version__ = "0.3.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Result",
    "__version__",
    "dispersion_curve",
    "hv_ratio",
    "run",
    "transfer_function",
]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `soilinv --help` does not wait for numpy.
    if name in __all__:
        from soilinv import api

        return getattr(api, name)
    raise AttributeError(f"module 'soilinv' has no attribute {name!r}")
