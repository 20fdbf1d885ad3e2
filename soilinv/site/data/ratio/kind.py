"""The kind `ratio`: a table or a synthetic spectrum as a dataset, and a column's ratio for
`forward`. Entries with records are loaded by `records`.
"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.output.report import Drawing, Report, show
from soilinv.site.data.dataset import Dataset, NoisyCurve, Notes
from soilinv.site.data.ratio.dataset import AmplitudeRatio
from soilinv.site.data.ratio.deck import Observed, Response, locations
from soilinv.site.data.ratio.entry import RatioEntry, check_locations, ratio_name
from soilinv.site.ground.column import Location
from soilinv.site.ground.load import Profile
from soilinv.site.report import common
from soilinv.site.report.common import band_text, draw_column, forward_report, peak_tables
from soilinv.site.waves.vertical import find_resonances, transfer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["ENTRY", "Observed", "Response", "describe", "forward", "load"]

ENTRY = RatioEntry

_LAYERING_AS_EXACT = (
    "σ takes the deck's layering as exact, and on real ground is several times too small;"
    " `solver.method: ensemble` gives error bars that allow for that"
)


def load(entry: RatioEntry) -> Dataset:
    """The ratio of a table or a synthetic spectrum, in the form that the deck's method fits."""
    entry.required_locations()
    given = entry.given
    source = given.file.name if given.file else "synthetic spectrum"
    if not entry.for_ensemble:
        return for_best_fit(entry, _amplitudes(entry), source)
    # A best fit of a plain spectrum is the quickest run, and would be slowed by these imports.
    from soilinv.readers.spectrum import read_coherency
    from soilinv.site.data.ratio import pooling
    from soilinv.site.records.coherency import Coherency

    if given.file and not given.columns and (bins := read_coherency(given.file)):
        if entry.smoothing:
            journal.warn(f"`smoothing` has no effect on {given.file.name}, which is pooled in bins")
        return for_ensemble(entry, pooling.from_bins(entry, Coherency(*bins)), source)
    table = _amplitudes(entry)
    _check_amplitudes(entry, table, "the ensemble fits logarithms; cut the band")
    assert isinstance(table, AmplitudeRatio)
    pooled = pooling.from_table(entry, table)
    pooled = replace(pooled, notes=replace(pooled.notes, rows=table.notes.rows))
    return for_ensemble(entry, pooled, source)


def for_ensemble(entry: RatioEntry, dataset: Dataset, source: str) -> Dataset:
    """A pooled or smoothed ratio, with the line that describes it."""
    amplitudes, *phases = dataset.panels()
    parts = [source, ratio_name(*entry.required_locations()), band_text(dataset.x[amplitudes.rows])]
    parts += ["with phase" if phases else "amplitudes"]
    return replace(dataset, description="; ".join(parts))


def for_best_fit(entry: RatioEntry, dataset: Dataset, source: str) -> Dataset:
    """Amplitudes that a best fit can take, with the line that describes them."""
    given = entry.given
    cure = "a log misfit cannot take that; cut the band, or use misfit: linear"
    _check_amplitudes(entry, dataset, cure if dataset.logarithmic else None)
    if given.phase is not None:
        journal.warn("`phase` has no effect on a best fit, which takes amplitudes alone")
    if given.records or (given.file and entry.smoothing):
        journal.warn(_LAYERING_AS_EXACT)
    parts = [source, ratio_name(*entry.required_locations()), band_text(dataset.x)]
    parts += [str(entry.smoothing)] if entry.smoothing else []
    return replace(dataset, description="; ".join(parts))


def _amplitudes(entry: RatioEntry) -> Dataset:
    if entry.given.file:
        return _table(entry, entry.given.file)
    blank = blank_ratio(entry, entry.frequencies())
    clean = np.abs(transfer(entry.truth(), blank.x, blank.at, blank.over))
    return entry.simulated(NoisyCurve(blank.with_observed(clean), entry.given.synthetic_noise))


def blank_ratio(entry: RatioEntry, frequency: Floats) -> AmplitudeRatio:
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
        blank_ratio(entry, table.frequency[rows]),
        observed=table.amplitude[None, rows],
        weight=entry.given.weight * weight[rows],
        sigma=None if table.sigma is None else table.sigma[rows],
        mean_error=mean_error,
        notes=Notes(rows=np.array([table.frequency, table.amplitude, table.lines])),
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


def describe(response: Response, profile: Profile) -> str:
    """One line on the ratio and its frequencies. Locations that the column lacks are refused."""
    at, over = locations(response.at, response.over)
    check_locations(profile, at, over)
    return f"{ratio_name(at, over)}; {band_text(profile.deck.model.frequency_values())}"


def forward(response: Response, profile: Profile) -> Report:
    """The transfer function's amplitude and phase in degrees, with its resonances."""
    at, over = locations(response.at, response.over)
    column, frequency = profile.column, profile.deck.model.frequency_values()
    facts = {"Response": describe(response, profile), "Damping": common.damping_text(column)}
    size = column.layers * len(frequency)
    limits.enforce(size, limits.ARRAY_VALUES, "layers × frequencies", profile.deck.path)
    ratio = transfer(column, frequency, at, over)[0]
    table = {
        "frequency": frequency,
        "amplitude": np.abs(ratio),
        "phase": np.angle(ratio, deg=True),
    }
    peaks = find_resonances(column, frequency.min(), frequency.max(), at, over)
    rows = common.rows_of({"frequency": peaks[0], "amplitude": peaks[1]})
    first = rows[0] if rows else {}
    report = Report(
        {"peaks": rows},
        peak_tables(*peaks, "amplitude"),
        {"response": table},
        {"forward": Drawing(lambda figure: _draw(figure, profile, (at, over), table, peaks))},
        {"f0": first.get("frequency"), "peak": first.get("amplitude")},
    )
    return forward_report(profile, report, facts, over)


def _draw(
    figure: "Figure",
    profile: Profile,
    sensors: tuple[Location, Location],
    table: dict[str, Floats],
    peaks: tuple[Floats, Floats],
) -> None:
    axes = figure.subplot_mosaic("ap;ap;bp", width_ratios=[2.4, 1])
    axes["b"].sharex(axes["a"])
    frequency, amplitude, phase = (table[key][np.argsort(table["frequency"])] for key in table)
    line = ".-" if len(frequency) < 40 else "-"
    axes["a"].plot(frequency, amplitude, line)
    spiky = amplitude.max() > 30 * np.median(amplitude)
    common.finish_spectrum(axes["a"], frequency, ratio_name(*sensors), spiky)
    for at, height in zip(peaks[0][:3], np.minimum(peaks[1], amplitude.max()), strict=False):
        axes["a"].annotate(f"{show(at, 3)} Hz", (at, height), (5, 0), textcoords="offset points")
    axes["b"].plot(frequency, phase, line)
    axes["b"].set(xlabel="Frequency (Hz)", ylabel="Phase (degrees)", yticks=range(-180, 181, 90))
    draw_column(axes["p"], profile, max(sensor.depth or 0 for sensor in sensors))
