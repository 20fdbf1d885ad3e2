"""An entry of the kind `ratio` as a dataset: from a table, from records, or from the truth."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.output.report import count
from soilinv.site.data.dataset import Dataset, NoisyCurve
from soilinv.site.data.entry import Entry
from soilinv.site.data.ratio.dataset import AmplitudeRatio
from soilinv.site.data.ratio.entry import RatioEntry, ratio_name
from soilinv.site.report.common import band_text
from soilinv.site.waves.vertical import transfer

if TYPE_CHECKING:
    from soilinv.site.data.ratio.simulation import NoisyRecords

_LAYERING_AS_EXACT = (
    "σ takes the deck's layering as exact, and on real ground is several times too small;"
    " `solver.method: ensemble` gives error bars that allow for that"
)


def load(general: Entry[Any]) -> Dataset:
    """The entry's ratio, in the form that the deck's method fits, with a line that describes it."""
    entry = RatioEntry.of(general)
    at, over = entry.required_locations()
    dataset = _for_ensemble(entry) if entry.for_ensemble else _for_best_fit(entry)
    parts = [_source(entry, dataset), ratio_name(at, over)]
    if entry.for_ensemble:
        panels = dataset.panels()
        parts += [
            band_text(dataset.x[panels[0].rows]),
            "with phase" if panels[1:] else "amplitudes",
        ]
    else:
        parts += [band_text(dataset.x), *([str(entry.smoothing)] if entry.smoothing else [])]
    return replace(dataset, description="; ".join(parts))


def _for_ensemble(entry: RatioEntry) -> Dataset:
    from soilinv.readers.spectrum import read_coherency
    from soilinv.site.data.ratio import pooling
    from soilinv.site.records.coherency import Coherency

    given = entry.given
    if given.records:
        from soilinv.site.data.ratio.records import load_records

        return pooling.from_records(entry, *load_records(entry))
    if given.has_records:
        simulation = noisy_records(entry)
        dataset = pooling.from_records(
            entry, simulation.recording([entry.random()]), simulation.blank.x
        )
        return replace(dataset, simulation=simulation)
    if given.file and not given.columns and (bins := read_coherency(given.file)):
        if entry.smoothing:
            journal.warn(f"`smoothing` has no effect on {given.file.name}, which is pooled in bins")
        return pooling.from_bins(entry, Coherency(*bins))
    table = _amplitudes(entry)
    _check_amplitudes(entry, table, "the ensemble fits logarithms; cut the band")
    assert isinstance(table, AmplitudeRatio)
    return pooling.from_table(entry, table)


def _for_best_fit(entry: RatioEntry) -> Dataset:
    dataset, given = _amplitudes(entry), entry.given
    cure = "a log misfit cannot take that; cut the band, or use misfit: linear"
    _check_amplitudes(entry, dataset, cure if dataset.logarithmic else None)
    if given.phase is not None:
        journal.warn("`phase` has no effect on a best fit, which takes amplitudes alone")
    if given.records or (given.file and entry.smoothing):
        journal.warn(_LAYERING_AS_EXACT)
    return dataset


def _source(entry: RatioEntry, dataset: Dataset) -> str:
    if not (events := dataset.events):
        return entry.given.file.name if entry.given.file else "synthetic spectrum"
    pairs = sum(number for number, _ in events.values())
    used = f"{count(pairs, 'pair')} of {count(len(events), 'event')}"
    return f"simulated, {used}" if entry.given.synthetic else used


def _amplitudes(entry: RatioEntry) -> Dataset:
    given = entry.given
    if given.file:
        return _table(entry, given.file)
    if given.synthetic is None:
        from soilinv.site.data.ratio.records import load_records

        recording, frequency = load_records(entry)
        return _blank(entry, frequency).from_records(recording, entry.smoothing)
    if given.synthetic.records is None:
        blank = _blank(entry, entry.frequencies())
        clean = np.abs(transfer(entry.truth(), blank.x, blank.at, blank.over))
        return entry.simulated(NoisyCurve(blank.with_observed(clean), given.synthetic.noise or 0))
    simulation = noisy_records(entry)
    dataset = simulation.observe([entry.random()])
    size = simulation.upper.size + (dataset.averaging.size if dataset.averaging else 0)
    return replace(dataset, simulation=replace(simulation, size=size))


def _blank(entry: RatioEntry, frequency: Floats) -> AmplitudeRatio:
    """A ratio of 1, with all else that the deck says."""
    at, over = entry.required_locations()
    return AmplitudeRatio(
        at=at,
        over=over,
        x=frequency,
        observed=np.ones((1, len(frequency))),
        weight=np.full(len(frequency), entry.given.weight),
        logarithmic=entry.deck.model.solver.misfit == "log",
    )


def _table(entry: RatioEntry, path: Path) -> AmplitudeRatio:
    from soilinv.readers.spectrum import read_spectrum

    table = read_spectrum(path, entry.given.columns)
    # A window cannot be centred on 0 Hz.
    rows = entry.in_band(table.frequency) & ((table.frequency > 0) | (entry.smoothing is None))
    weight = np.ones(len(rows)) if table.weight is None else table.weight
    rows &= weight > 0
    if not rows.any():
        ends = f"{table.frequency[0]:g} to {table.frequency[-1]:g} Hz"
        raise entry.error(f"no weighted row of the table ({ends}) is in the band", "band")
    entry.warn_if_frequencies_would_cut(table.frequency[rows])
    if table.pooled and not entry.for_ensemble:
        journal.warn(_LAYERING_AS_EXACT)
    mean_error = None
    if table.scatter is not None and table.events is not None:
        mean_error = (table.scatter / np.sqrt(np.maximum(table.events, 1)))[rows]
    dataset = replace(
        _blank(entry, table.frequency[rows]),
        observed=table.amplitude[None, rows],
        weight=entry.given.weight * weight[rows],
        sigma=None if table.sigma is None else table.sigma[rows],
        mean_error=mean_error,
    )
    if entry.smoothing is None or entry.for_ensemble:
        return dataset
    entry.limit_smoothing(dataset.x, 1)
    return dataset.smoothed_like(entry.smoothing)


def _check_amplitudes(entry: RatioEntry, dataset: Dataset, cure: str | None) -> None:
    """An amplitude of 0 or less is an error if there is a cure to name, and otherwise a warning."""
    if (bad := dataset.observed[0] <= 0).any():
        cause = f"the amplitude is not above 0 at {dataset.x[bad][0]:g} Hz"
        cause += f" and {bad.sum() - 1} more frequencies" if bad.sum() > 1 else ""
        if cure:
            raise InputError(f"{cause}: {cure}", entry.given.file or entry.deck.path)
        if entry.given.file:
            journal.warn(f"{entry.given.file}: {cause}; is it a plain ratio, not a logarithm?")


def noisy_records(entry: RatioEntry) -> "NoisyRecords":
    """The simulation that an entry's `synthetic.records` describes."""
    from soilinv.site.data.ratio.simulation import NoisyRecords, WhiteNoise, shake

    synthetic = entry.given.synthetic
    assert synthetic is not None
    assert synthetic.records is not None
    given, truth = synthetic.records, entry.truth()
    size = given.samples * given.events
    limits.enforce(size, limits.ARRAY_VALUES // 5, "samples × events", entry.deck.path)
    white = WhiteNoise(given.dt, given.samples, (given.band[0], given.band[1]))
    if white.inside.sum() < 4:
        cause = "holds hardly a Fourier frequency; widen it, or take more samples"
        raise entry.error(cause, "synthetic", "records", "band")
    frequency = entry.frequencies(
        white.frequency[white.inside], lowest=given.band[0], highest=given.band[1]
    )
    if entry.smoothing is not None:
        entry.limit_smoothing(frequency, given.events, given.samples)
    # Entries with one seed share their lower motion, as sensors of one array do.
    lower = white.draw([np.random.default_rng([synthetic.seed, 0, 1])], given.events, given.peak)[0]
    blank = _blank(entry, frequency)
    return NoisyRecords(
        blank,
        white,
        shake(truth, blank.at, blank.over, white, lower),
        lower,
        (given.noise_peak, given.lower_noise_peak),
        entry.given.taper or 0,
        entry.smoothing,
    )
