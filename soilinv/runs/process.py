"""Settings of the whole process, which must be made before the heavy imports."""

import atexit
import gc
import os
from functools import cache

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def default_to_one_thread() -> None:
    """Keep linear algebra on one thread, unless the user has said otherwise.

    The matrices are small, sums then add up in one order on every machine size, and processes side
    by side do not fight over cores.
    """
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def usable_cores() -> int:
    """The cores that this process may run on, which in a cluster job are few of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def shorten_start_and_exit() -> None:
    """Skip the search for plug-ins and needless collections, a quarter of a small run."""
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would scan all installed packages
    gc.set_threshold(300_000)  # imports make half as many objects, and little garbage
    atexit.register(gc.freeze)  # nothing needs collecting at the end


def collect_sooner() -> None:
    """Collect garbage often enough that what a deck leaves does not wait for hundreds more."""
    gc.set_threshold(20_000)


@cache
def keep_freed_memory() -> None:
    """Halve the time of batched kernels, once for the process.

    glibc hands freed arrays back to the system, and faults them in again, until it has once freed a
    larger block. So one is freed now, untouched.
    """
    import numpy as np

    np.empty(30_000_000, np.uint8)
