"""An entry of the kind `ratio` as the ensemble's dataset, and the table coherency.csv."""

from dataclasses import replace
from typing import Any

import numpy as np

from soilinv import journal
from soilinv.arrays import Floats
from soilinv.output.report import Columns, show
from soilinv.site.data.dataset import Notes
from soilinv.site.data.ratio.dataset import AmplitudeRatio
from soilinv.site.data.ratio.entry import RatioEntry
from soilinv.site.data.ratio.incoherent import (
    PooledRatio,
    SmoothedRatio,
)
from soilinv.site.ensemble import calibration
from soilinv.site.ensemble.tables import expected_column
from soilinv.site.ground.column import Location, travel_time
from soilinv.site.records.coherency import USUAL_LOWEST, Coherency, Pool, bin_edges, pool
from soilinv.site.records.pairs import Recording
from soilinv.site.records.smoothing import USUAL_SMOOTHING, Window, thin

_FEWEST_POINTS = 5
_GRID_STEP = 0.025  # in ln f, at most
_POINTS_A_MODE = 4
_MOST_GRID = 600
_SHORT_PULSE = 0.12  # s; a shorter one merges with the downgoing pulse and with oblique waves


def pool_records(entry: RatioEntry, recording: Recording, frequency: Floats) -> Pool | None:
    """The records in bins over the band of `frequency`; None if that holds too few."""
    lowest, components = frequency[0], recording.components
    if entry.deck.model.has_default_frequencies and not entry.given.band:
        lowest = max(lowest, USUAL_LOWEST)
    edges = bin_edges(lowest, frequency[-1])
    if len(edges) <= _FEWEST_POINTS:
        return None
    usable = np.ones((len(components), len(edges) - 1), bool)
    if recording.usable is not None:
        centres = (edges[1:] + edges[:-1]) / 2
        nearest = np.abs(np.log(frequency / centres[:, None])).argmin(axis=1)
        usable = recording.usable[[one.pair for one in components]][:, nearest]
    timed = all(one.on_one_clock for one in components)
    phase = timed if entry.given.phase is None else entry.given.phase
    return pool(components, entry.given.taper or 0, edges, usable, phase)


def azimuth_text(azimuth: float) -> str:
    """A line on the lower sensor's azimuth, given in degrees anticlockwise from the upper's."""
    sense = "anticlockwise" if azimuth > 0 else "clockwise"
    return f"the lower sensor is turned {abs(azimuth):.0f}° {sense} from the upper; this is undone"


def coherency_table(data: Coherency) -> Columns:
    """What `read_coherency` reads back."""
    table = {"frequency": data.frequency, "amplitude": data.amplitude}
    table |= {"bin_low": data.low, "bin_high": data.high}
    if data.coherency is None:
        return table
    return table | {
        "coherency_real": data.coherency.real,
        "coherency_imaginary": data.coherency.imag,
    }


def from_records(entry: RatioEntry, recording: Recording, frequency: Floats) -> PooledRatio:
    """Record pairs pooled over the band of `frequency` in Hz, with their phase if it is known."""
    if (pooled := pool_records(entry, recording, frequency)) is None:
        raise entry.error(f"the band must hold {_FEWEST_POINTS} bins or more; widen it", "band")
    if pooled.cross is None and entry.given.phase is None:
        journal.warn(
            "the record files state no start times, so only amplitudes are fitted; if both sensors"
            " share one clock, `phase: true` narrows the errors"
        )
    if entry.given.components == "vector-sum":
        journal.warn("`components` has no effect on the ensemble, which pools both horizontals")
    if entry.smoothing != USUAL_SMOOTHING:
        journal.warn(
            "`smoothing` has no effect on the ensemble, which pools records in its own bins"
        )
    dataset = from_bins(entry, pooled.pooled())
    remarks = dict(dataset.notes.remarks)
    if pooled.azimuth is not None:
        remarks["Azimuth"] = azimuth_text(pooled.azimuth)
    checks = {**dataset.notes.checks, "azimuth": pooled.azimuth}
    if empty := pooled.events_without_data:
        journal.warn(
            f"these events are left out: {', '.join(empty)}; an event needs usable frequencies in"
            " the band, and both horizontals if the lower sensor is turned by over 60°"
        )
    listing = {name: one for name, one in recording.listing.items() if name not in empty}
    return replace(dataset, pool=pooled, listing=listing, notes=Notes(checks, remarks))


def from_bins(entry: RatioEntry, data: Coherency) -> PooledRatio:
    """Pooled bins within the entry's band as a dataset, with the time of their upgoing pulse."""
    if entry.given.phase and data.coherency is None:
        raise entry.error(
            "the table holds no coherency; give the records, or drop this key", "phase"
        )
    data = data.bins(entry.in_band(data.frequency))
    if len(data.low) < _FEWEST_POINTS:
        raise entry.error(f"the band must hold {_FEWEST_POINTS} bins or more; widen it", "band")
    if entry.given.phase is False:
        data = replace(data, coherency=None)
    empty: Any = dict.fromkeys(
        ("x", "observed", "weight", "frequency", "grid", "widths"), np.empty(0)
    )
    blank = PooledRatio(**empty, **_common(entry))
    oblique = () if entry.profile else (calibration.OBLIQUE_POWER,)
    dataset = replace(
        blank.with_data(data), nuisance=(*blank.nuisance, *calibration.PATHS, *oblique)
    )
    upper, lower = dataset.at.depth, dataset.over.depth
    if data.coherency is None or upper is None or lower is None or lower <= upper:
        return dataset
    remark = "not clear in these records, so the travel time has no check without a model"
    if pulse := data.pulse_time(lower - upper):
        early = "up to a third" if pulse < _SHORT_PULSE else "often 4 %"
        remark = (
            f"{show(pulse, 3)} s from {dataset.over} to {dataset.at}, with no model; {early} early"
        )
        if entry.profile is None and upper == 0:
            dataset = replace(dataset, delay=pulse)
    return replace(dataset, notes=Notes({"pulse_time": pulse}, {"Upgoing pulse": remark}))


def from_table(entry: RatioEntry, table: AmplitudeRatio) -> SmoothedRatio:
    """Some of a table's points. An unsmoothed table is smoothed here, and the model alike."""
    if entry.given.phase:
        raise entry.error("a table of amplitudes has no phase; give the records", "phase")
    rows = np.flatnonzero(table.x > 0)
    if len(rows) < _FEWEST_POINTS:
        raise entry.error(f"the ensemble needs {_FEWEST_POINTS} frequencies above 0 Hz or more")
    frequency, amplitude = table.x[rows], table.observed[0, rows]
    kept, common = thin(frequency, calibration.TABLE_STEP), _common(entry)
    centres, smoothing = frequency[kept], entry.smoothing or USUAL_SMOOTHING
    grid = _grid(smoothing, centres, common["delay"])
    if entry.smoothing is None:
        amplitude = 1 / ((1 / amplitude) @ _mixing(smoothing, centres, frequency))
        inside = grid[(frequency[0] <= grid) & (grid <= frequency[-1])]
        grid = frequency if len(frequency) <= _MOST_GRID else inside
    else:
        amplitude = amplitude[kept]
    return SmoothedRatio(
        x=centres,
        observed=amplitude[None],
        weight=table.weight[rows][kept],
        sigma=None if table.sigma is None else table.sigma[rows][kept],
        frequency=centres,
        grid=grid,
        widths=0 * grid,
        mixing=_mixing(smoothing, centres, grid),
        simulation=table.simulation,
        **common,
    )


def _common(entry: RatioEntry) -> dict[str, Any]:
    """The fields that both forms of the ratio have. Some depend on whether there is a log."""
    at, over = entry.required_locations()
    if entry.profile is not None:
        column = entry.profile.column
    elif over.depth is None:
        raise entry.deck.error(f"this key is required for a ratio over {over}", "layers")
    else:
        column = expected_column(max(over.depth, at.depth or 0))
    times = [float(travel_time(column, place)[0]) for place in (at, over)]
    fields = {"at": at, "over": over, "delay": max(times), "logarithmic": True}
    if entry.profile is not None:
        return fields | {"logged_times": times, "nuisance": calibration.SCATTER}
    housing = (calibration.HOUSING,) if at == Location(0.0) else ()
    nuisance = (*calibration.UNLOGGED_SCATTER, *housing)
    return fields | {
        "logged_times": None,
        "nuisance": nuisance,
        "level": calibration.UNLOGGED_RATIO_LEVEL,
    }


def _grid(smoothing: Window, centres: Floats, delay: float) -> Floats:
    """Fine enough for the window and for the column's modes, over the windows' main lobes."""
    low, high = smoothing.span(centres[0], centres[-1], 1)
    low, high = max(low, centres[0] / 4), min(high, 4 * centres[-1])
    finest = max(1 / (2 * _POINTS_A_MODE * max(delay, 1e-6)), (high - low) / _MOST_GRID)
    grid = [low]
    while grid[-1] < high:
        narrow = max(smoothing.half_width(grid[-1]) / 4, (high - low) / _MOST_GRID / 4)
        grid.append(grid[-1] + min(_GRID_STEP * grid[-1], finest, narrow))
    return np.array(grid)


def _mixing(smoothing: Window, centres: Floats, grid: Floats) -> Floats:
    """(grid, centres): the windows' main lobes, for a flat spectrum, each adding up to 1."""
    low, high = smoothing.span(centres[:, None], centres[:, None], 1)
    weights = smoothing.weights(centres, grid) * ((low <= grid) & (grid <= high))
    weights *= np.maximum(np.gradient(grid), 1e-12)
    return (weights / weights.sum(axis=1, keepdims=True)).T
