"""From a file's numbers to ground motion: gains, units, and the change between quantities."""

from dataclasses import replace

import numpy as np

from soilinv import journal
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.readers.belief import believe, given, note, stated, strongest
from soilinv.readers.records.channels import unit_of
from soilinv.readers.records.record import SENSOR_CODE, Quantity, Record, check_samples, filled_gaps
from soilinv.readers.tables.units import GALS, normal_unit

_LEAST_SENSITIVITY = 1000.0  # counts per m/s or m/s²; a real sensor has 10⁵ or more
_DERIVATIVES = {"velocity": 1, "displacement": 2}


def calibrated(
    record: Record,
    unit: str | None = None,
    gain: float | None = None,
    quantity: Quantity | None = None,
    continuous: bool = False,
) -> Record:
    """A checked record without its mean, in gal, cm/s or cm as far as its unit is known.

    `unit` is one of acceleration, for a file that states none; m/s2 also stands for m/s and m.
    The samples are divided by `gain`, in place of the header's scale. `quantity` overrides the
    file's. A continuous record's samples are changed in place.
    """
    if unit is not None and normal_unit(unit) not in GALS:
        cause = f"'{unit}' is no unit of acceleration; use one of: gal, g, m/s2"
        raise InputError(cause, record.path)
    check_samples(record, continuous)
    counts = not record.unit_known and _in_whole_steps(record.samples[:100_000])
    record = _with_quantity(record, quantity, raw=bool(gain or (counts and not unit)))
    factor = 1 / gain if gain else _scale(record) if counts else None
    record = replace(record, scale=None) if factor else replace(record, counts=counts)
    factor = factor or 1.0
    if unit := _unit_to_apply(record, unit):
        factor *= GALS[normal_unit(unit)]
        doubtful = not record.states("quantity") or normal_unit(unit) in ("g", "mg")
        record = replace(record, unit_known=record.quantity not in _DERIVATIVES or not doubtful)
    samples: Floats = record.samples.astype(
        np.float32 if continuous else np.float64, "C", copy=not continuous
    )
    _name_filled_gaps(record, samples, continuous)
    with np.errstate(over="ignore", invalid="ignore"):  # the check names what is not finite
        samples -= samples.mean(dtype=np.float64, where=~np.isnan(samples) if continuous else True)
        samples *= factor
    record = replace(record, samples=samples)
    if factor != 1:
        check_samples(record, continuous)
    return record


def _with_quantity(record: Record, quantity: Quantity | None, raw: bool) -> Record:
    """The record with the deck's quantity. A sensor's `raw` counts are of what it senses."""
    own = record.claim("quantity")
    if own and own.basis == SENSOR_CODE and raw and not quantity:
        own = stated(own.value, SENSOR_CODE)
    if quantity:
        believe(record.path, "quantity", "quantity", given(quantity), own)
    return record.claiming(quantity=strongest(given(quantity), own))


def _unit_to_apply(record: Record, unit: str | None) -> str | None:
    """The deck's `unit` serves the files that state none, since an entry may have both kinds."""
    if not record.unit_known:
        if record.usual_unit:
            return believe(record.path, "unit", "unit", given(unit), default=record.usual_unit)
        return believe(record.path, "unit", "unit", given(unit))
    note(record.path, "unit", "gain", record.claim("unit"))
    own = unit_of(record.unit)
    if unit and own and own[0] == "acceleration" and own != unit_of(unit):
        idle = f"it states its unit, {record.unit}, so `unit: {unit}` is not applied to it"
        journal.warn_of(record.path, f"{idle}; `gain` rescales it")
    return None


def _in_whole_steps(samples: Floats) -> bool:
    """Whether samples are a recorder's counts, even after their mean was removed."""
    steps = np.diff(samples)
    return not (np.abs(steps - np.rint(steps)) > 0.01).any() and bool((np.abs(steps) > 0.5).any())


def _scale(record: Record) -> float | None:
    """The factor that a header's scale means for counts, where its size leaves no doubt.

    obspy writes SAC's `scale` as the size of a count, and mseed2sac as the counts in a unit. SAC
    itself ignores it, so on samples that are no counts it may have been applied already.
    """
    scale = record.scale
    if scale is None or 1 < abs(scale) < _LEAST_SENSITIVITY:
        return None
    meaning = "multiplied by it" if abs(scale) < 1 else "divided by it, as by a sensitivity"
    journal.warn(
        f"a header states scale = {scale:g} over whole counts, so they are {meaning}; "
        "a `gain` in the deck overrides that"
    )
    return scale if abs(scale) < 1 else 1 / scale


def _name_filled_gaps(record: Record, samples: Floats, continuous: bool) -> None:
    if not (gaps := filled_gaps(samples)):
        return
    first, more = gaps[0], f" (and {len(gaps) - 1} more)" if len(gaps) > 1 else ""
    place = f"at {first.start * record.step:g} s{more}"
    cause = f"{first.stop - first.start:,} equal samples in a row, a filled gap?"
    if continuous:
        for gap in gaps:
            samples[gap] = np.nan
        journal.warn(f"{record.path}, {place}: {cause} It is taken as one")
    elif not replace(record, samples=samples - samples.mean()).clipped:
        journal.warn(f"{record.path}, {place}: {cause} It distorts the spectrum; see `exclude`")
    else:
        # Zeros in counts with an offset lie far from the motion; a clipped peak joins it.
        fill = samples[first.start]
        motion = samples[samples != fill]
        if np.abs(motion - fill).min() > 0.1 * np.ptp(motion):
            raise InputError(f"{cause} Mend it, or leave the event out", record.path, place)


def as_acceleration(record: Record) -> Record:
    """A record of velocity or displacement, differentiated in the frequency domain.

    A finite difference would lose amplitude towards the Nyquist frequency. The record is continued
    by its point reflection, so that neither it nor its slope jumps at the ends.
    """
    if record.quantity not in _DERIVATIVES:
        return record
    order, count = _DERIVATIVES[record.quantity], len(record.samples)
    trend = np.linspace(record.samples[0], record.samples[-1], count)
    level = record.samples - trend
    spectrum = np.fft.rfft(np.concatenate([level, -level[-2:0:-1]]))
    spectrum *= (2j * np.pi * np.fft.rfftfreq(2 * count - 2, record.step)) ** order
    samples = np.fft.irfft(spectrum)[:count]
    return replace(record, samples=samples - samples.mean(), quantity="acceleration")
