"""One channel of ground motion, and the checks that every format's samples must pass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from soilinv import limits
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.readers.belief import Claim, stated

Position = Literal["surface", "borehole"]
Quantity = Literal["acceleration", "velocity", "displacement"]

FILE_NAME = "the file's name"  # the basis of a direction that only that tells
SENSOR_CODE = "the sensor's code"  # the basis of a quantity that only a SEED code tells

_FEWEST_SAMPLES = 8
_LARGEST_SAMPLE = 1e30  # far above any count, and its square is still finite
_COARSE = 1000  # a peak that is n steps of the recorder high may be flat for this over n samples
_FEWEST_LEVELS = 6  # a recorder's own noise moves among fewer
_SHORTEST_FILL = 16  # samples
_NEIGHBOURS = 12, 100  # samples beside a run, near and far, which show how often values repeat


@dataclass(frozen=True)
class Request:
    """What a run wants of a record file, and what its deck says of it."""

    step: float | None = None  # s, for a file that states none
    continuous: bool = False  # microtremor: far longer, in single precision, with NaN in its gaps
    three: bool = False  # three components are needed, and not one horizontal
    channels: Sequence[str] = ()  # the names under `channel`
    columns: Sequence[str] | None = None


@dataclass(frozen=True)
class Record:
    """The samples of one channel, with all that the file states about them."""

    path: Path
    samples: Floats  # in gal, cm/s or cm if `unit_known`; float32 in a continuous record
    step: float  # s
    start: float | None = None  # s, since 1970 in UTC if `absolute`
    undated: bool = False  # `start` counts from the file's own zero
    unit_known: bool = False
    unit: str = ""  # in which the file gives them
    height: float | None = None  # of the sensor above sea level, m
    position: Position | None = None
    direction: str | None = None  # EW, NS or UD; 1 or 2 for other horizontals
    station: str = ""
    channel: str = ""  # the file's own code or column name
    quantity: Quantity | None = None
    location: str = ""  # SEED's code for one of a station's sensors
    azimuth: float | None = None  # of a horizontal, in degrees east of north
    depth: float | None = None  # of the sensor below the ground, m
    scale: float | None = None  # a factor that the header states and the samples do not have yet
    usual_unit: str | None = None  # of a format whose files state none
    counts: bool = False  # whole numbers with no unit and no gain
    fault: InputError | None = None  # why this channel cannot be used, though the others can
    claims: Mapping[str, Claim[Any]] = field(default_factory=dict)  # what no header field states

    def claim(self, name: str) -> Claim[Any] | None:
        """The field `name`, such as "direction", with its source; None if it is not known."""
        claim = stated(getattr(self, name) or None, "the header")
        return claim and replace(self.claims.get(name, claim), value=claim.value)

    def fact(self, name: str) -> str:
        """What `check` and messages call the field `name` of this channel."""
        return f"{name} of {self.name}" if self.name else name

    def states(self, name: str) -> bool:
        """Whether the field `name` is known, and is no guess."""
        return bool((claim := self.claim(name)) and claim.certain)

    def claiming(self, **claims: Claim[Any] | None) -> "Record":
        """The record with these fields, and their sources. None leaves a field as it is."""
        made = {name: claim for name, claim in claims.items() if claim}
        values = {name: claim.value for name, claim in made.items()}
        return replace(self, claims={**self.claims, **made}, **values)

    @property
    def absolute(self) -> bool:
        """Whether its start is a time of the calendar."""
        return self.start is not None and not self.undated

    @property
    def name(self) -> str:
        """The channel's code, behind its location code if it has one."""
        return f"{self.location}.{self.channel}" if self.location else self.channel

    @property
    def clipped(self) -> bool:
        """Whether more samples sit at an extreme than the levels just inside it can explain.

        Weak motion in whole counts also repeats its peak, but then repeats lower values more, and
        coarse steps flatten a peak by themselves.
        """
        for side in (self.samples, -self.samples):
            peak = np.fmax.reduce(side)
            flat = side >= peak * (1 - 1e-9)
            count = np.count_nonzero(flat)
            if count < 3 or not (flat[1:] & flat[:-1]).any():
                continue
            below = side[side < peak * (1 - 1e-9)]
            inside = np.count_nonzero(below >= min(0.98 * peak, below.max(initial=-np.inf)))
            if count > max(inside, _COARSE / peak * _recorder_step(side)):
                return True
        return False

    @property
    def clipping(self) -> str | None:
        """Why a record that is `clipped` is of no use; None for any other."""
        if not self.clipped:
            return None
        if len(np.unique(self.samples[~np.isnan(self.samples)])) < _FEWEST_LEVELS:
            return f"{self.label} is dead: it holds only the last digit's noise"
        return f"{self.label} is clipped"

    @property
    def label(self) -> str:
        """What a message calls it, after its file's name."""
        return f"channel {self.name}" if self.name else "the record"


def _recorder_step(samples: Floats) -> float:
    """The step between the recorder's levels, even if the samples were interpolated later.

    A coarse record rests on one level after another, and the jumps between those are its step.
    """
    step = float(np.nanmedian(np.diff(np.unique(samples))))
    middle = samples[1:-1]
    inside = (np.fmin.reduce(samples) < middle) & (middle < np.fmax.reduce(samples))
    jumps = np.abs(np.diff(middle[inside & (samples[:-2] == middle) & (samples[2:] == middle)]))
    jumps = jumps[jumps > 0]
    return max(step, float(np.median(jumps))) if len(jumps) > len(samples) / 200 else step


def check_samples(record: Record, continuous: bool = False) -> None:
    """Refuse what no spectrum can be taken of. A continuous record may have NaN for its gaps."""
    samples, path = record.samples, record.path
    if record.fault:
        raise record.fault
    limits.enforce(len(samples), sample_limit(continuous), "samples", path)
    if not 1e-9 <= record.step <= 1e6:
        raise InputError(f"a time step of {record.step:g} s cannot be right; correct it", path)
    if len(samples) < _FEWEST_SAMPLES:
        raise InputError(f"{len(samples)} samples are too few for a record; is it cut short?", path)
    least, most = (np.fmin, np.fmax) if continuous else (np.minimum, np.maximum)
    low, high = least.reduce(samples), most.reduce(samples)
    if not -_LARGEST_SAMPLE < low <= high < _LARGEST_SAMPLE:
        bad = ~(np.abs(samples) < _LARGEST_SAMPLE)
        first = int(np.argmax(bad & ~np.isnan(samples) if continuous else bad))
        kind = "NaN" if np.isnan(samples[first]) else "infinite or absurdly large"
        cause = f"the value is {kind}; mend the record, or leave the event out"
        raise InputError(cause, path, f"sample {first + 1:,}")
    if low == high:
        cause = "a dead channel: every sample is the same; leave the event out"
        raise InputError(cause, path, f"channel {record.name}" if record.name else None)


def sample_limit(continuous: bool) -> int:
    """The most samples that one channel may have."""
    return limits.CONTINUOUS_SAMPLES if continuous else limits.SAMPLES


def filled_gaps(samples: Floats) -> list[slice]:
    """The runs of equal samples that are too long for chance: gaps filled with a constant.

    Where a share p of the neighbours repeat the sample before, a run of n has the chance pⁿ.
    Coarsely rounded quiet motion has a high p and passes, and so does padding at either end.
    """
    same = samples[1:] == samples[:-1]
    if np.count_nonzero(same) < _SHORTEST_FILL:
        return []
    runs = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2)
    near = _NEIGHBOURS[0]  # a run so near an end is padding, or the quiet before an earthquake
    runs = runs[(runs[:, 1] - runs[:, 0] >= _SHORTEST_FILL) & (runs[:, 0] >= near)]
    gaps = []
    for first, last in runs[runs[:, 1] <= len(same) - near].tolist():
        sides = [same[max(first - count, 0) : first] for count in _NEIGHBOURS]
        sides += [same[last : last + count] for count in _NEIGHBOURS]
        share = max(0.15, *(float(side.mean()) for side in sides))
        if share < 0.5 and share ** (last - first) < 1e-13:
            gaps.append(slice(first, last + 1))
    return gaps
