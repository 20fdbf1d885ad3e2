"""One channel of acceleration, and the checks that every format's samples must pass."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from soilinv import limits
from soilinv.arrays import Floats
from soilinv.errors import InputError

Position = Literal["surface", "borehole"]

_FEWEST_SAMPLES = 8
_LARGEST_SAMPLE = 1e30  # far above any count, and its square is still finite


@dataclass(frozen=True)
class Record:
    path: Path
    samples: Floats  # without their mean; in gal if `unit_known`
    step: float  # s
    start: float | None = None  # s, since 1970 in UTC if `absolute`
    absolute: bool = False
    unit_known: bool = False
    height: float | None = None  # of the sensor above sea level, m
    position: Position | None = None
    direction: str | None = None  # EW, NS or UD
    station: str = ""

    @property
    def clipped(self) -> bool:
        """Whether more samples sit at an extreme than the levels just inside it can explain.

        Weak motion in whole counts also repeats its peak, but then repeats lower values more.
        """
        for side in (self.samples, -self.samples):
            peak = side.max()
            flat = side >= peak * (1 - 1e-9)
            count = np.count_nonzero(flat)
            if count < 3 or not (flat[1:] & flat[:-1]).any():
                continue
            below = side[~flat]
            inside = np.count_nonzero(below >= min(0.98 * peak, below.max(initial=-np.inf)))
            if count > inside:
                return True
        return False


def check_samples(record: Record) -> None:
    """Refuse what no spectrum can be taken of."""
    samples, path = record.samples, record.path
    limits.enforce(len(samples), limits.SAMPLES, "samples", path)
    if not 1e-9 <= record.step <= 1e6:
        raise InputError(f"a time step of {record.step:g} s cannot be right; correct it", path)
    if len(samples) < _FEWEST_SAMPLES:
        raise InputError(f"{len(samples)} samples are too few for a record; is it cut short?", path)
    if (bad := ~(np.abs(samples) < _LARGEST_SAMPLE)).any():
        first = int(np.argmax(bad))
        kind = "NaN" if np.isnan(samples[first]) else "infinite or absurdly large"
        cause = f"the value is {kind}; mend the record, or leave the event out"
        raise InputError(cause, path, f"sample {first + 1:,}")
    if np.ptp(samples) == 0:
        raise InputError("a dead channel: every sample is the same; leave the event out", path)
