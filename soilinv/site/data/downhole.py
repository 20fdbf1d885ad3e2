"""First arrivals of S waves at depths in a hole: a downhole survey, or a seismic cone's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from soilinv import journal, limits
from soilinv.arrays import Floats, Integers
from soilinv.output.report import Drawing, Report, count
from soilinv.readers.decks.fields import Number, Word
from soilinv.readers.tables.units import SECONDS
from soilinv.site.data.dataset import (
    Dataset,
    Models,
    NoisyCurve,
    Notes,
    Panel,
    Prediction,
    Scales,
    at_points,
    root_weight,
)
from soilinv.site.data.deck import Depth, ObservedSection, ResponseSection
from soilinv.site.data.entry import Entry
from soilinv.site.data.noise import Covariance, NoiseModel, correlated
from soilinv.site.ensemble import calibration
from soilinv.site.ground.column import Column, Location
from soilinv.site.ground.load import Profile
from soilinv.site.records.arrivals import find_faults, likely_delay
from soilinv.site.report.common import draw_column, forward_report
from soilinv.site.waves.rays import first_arrivals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_SIGMA = 2e-5  # s
_SAME_OFFSET = 0.05  # m
_USUAL_DEPTH = 30.0  # m

_Kind = Annotated[Literal["downhole"], Word]
_Depths = Annotated[list[Depth], Field(min_length=1, max_length=limits.LAYERS)]
_OFFSET = "The distance in m from the source to the top of the hole."
_DEPTHS = "The receivers' depths in m. If not given, every metre through the layers."


@dataclass(frozen=True, kw_only=True)
class DownholeTimes(Dataset):
    """Times in s at the depths x."""

    offset: float
    late_from: Sequence[float] = ()  # m; each nuisance parameter delays the picks from there down

    def predict(self, models: Models) -> Prediction:
        """The first arrivals in s, as (models, depths), along refracted rays from the source."""
        arrivals = first_arrivals(models.column, self.x, self.offset, models.by)
        delayed = (self.x >= np.array(self.late_from)[:, None]).astype(float)
        time = arrivals.time + models.nuisance @ delayed
        if models.chain is None:
            return Prediction(time)
        by_delay = np.broadcast_to(delayed, (len(time), *delayed.shape))
        return Prediction(time, models.chain(arrivals.derivatives), by_delay)

    def panels(self) -> Sequence[Panel]:
        return [Panel("downhole times", "First arrival (ms)", scale=1e3, axis="depth")]

    def bottom(self, column: Column) -> Location:
        return Location(float(self.x.max()))

    def scales(self) -> Scales:
        return Scales(hole_depth=float(self.x.max()))

    @cached_property
    def noise_model(self) -> NoiseModel:
        return NoiseModel(root_weight=root_weight(self), least_sigma=_LEAST_SIGMA)

    def covariance(self) -> Covariance:
        """Each pick's own error, a drift of the picked phase with depth, and a trigger's error."""
        sigma, level = self.sigma, calibration.STATED_PICKS_LEVEL
        if sigma is None:
            sigma = np.full(len(self.x), calibration.USUAL_PICK_SIGMA)
            level = calibration.UNSTATED_PICKS_LEVEL
        shape = correlated(self.x, calibration.PICK_ERRORS)
        return Covariance([np.outer(sigma, sigma) * shape], level)


class Response(ResponseSection):
    kind: _Kind = Field(description="First arrivals in a hole.")
    offset: Depth = Field(0.0, description=_OFFSET)
    depths: _Depths | None = Field(None, description=_DEPTHS)


class Observed(ObservedSection):
    kind: _Kind = Field(description="First arrivals in a hole: a table of depth, time and sigma.")
    offset: Depth | None = Field(
        None, description=f"{_OFFSET} If not given, that of a pick file, or else 0, with a warning."
    )
    time_unit: Annotated[Literal["s", "ms"], Word] | None = Field(
        None, description="`s` or `ms`, for a file that states none, and for synthetic noise."
    )
    delay: Number | Annotated[Literal["auto"], Word] | None = Field(
        None,
        description="How late all times are, in their unit, as from the trigger or from picking a"
        " peak; or `auto` to seek it. If not given, 0.",
    )
    depths: _Depths | None = Field(None, description=f"For synthetic data. {_DEPTHS}")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file:
            self.refuse(["depths"], "applies only to synthetic data; `band` cuts a table")
        else:
            self.refuse(["delay"], "applies only to the times of a file")
        return self

    def response(self) -> Response:
        return Response(kind=self.kind, offset=self.offset or 0.0, depths=self.depths)


def describe(response: Response, profile: Profile) -> str:
    """One line on the receivers and the source."""
    return _extent(_receivers(response.depths, profile), response.offset)


def forward(response: Response, profile: Profile) -> Report:
    """The first arrivals in s through the deck's column."""
    depth = _receivers(response.depths, profile)
    time = first_arrivals(profile.column, depth, response.offset).time[0]

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2, sharey=True, width_ratios=[2.4, 1])
        left.plot(1e3 * time, depth, ".-")
        left.set(title="Downhole times", xlabel="First arrival (ms)", ylabel="Depth (m)")
        draw_column(right, profile, depth[-1])

    times = Report({}, [], {"response": {"depth": depth, "time": time}}, {"forward": Drawing(draw)})
    facts = {"Response": describe(response, profile)}
    return forward_report(profile, times, facts, Location(depth[-1]))


def load(entry: Entry[Observed]) -> Dataset:
    """The entry's times within its band of depths, read or simulated."""
    given = entry.given
    if given.file:
        return _read(entry, given.file)
    truth, offset = entry.truth(), given.offset or 0.0
    assert entry.profile is not None
    depth = _receivers(given.depths, entry.profile)
    clean = _times(entry, depth, first_arrivals(truth, depth, offset).time[0], None, offset)
    noise = given.synthetic_noise * SECONDS[given.time_unit or "s"]
    return entry.simulated(NoisyCurve(clean, noise))


def _read(entry: Entry[Observed], path: Path) -> DownholeTimes:
    from soilinv.readers.downhole import read_downhole

    given = entry.given
    picks = read_downhole(path, given.columns, given.time_unit, given.offset)
    offset = picks.offset if given.offset is None or picks.vertical else given.offset
    if picks.vertical and given.offset:
        idle = "the times are corrected to a vertical path, so `offset` is not used"
        journal.warn(f"{path}: {idle}; if they are as measured, name them `time` in `columns`")
    elif offset is None:
        journal.warn(f"{path}: no `offset` is given, so the source is taken at the hole")
    elif picks.offset is not None and abs(picks.offset - offset) > _SAME_OFFSET:
        stated = f"its positions put the source {picks.offset:g} m from the hole"
        journal.warn(f"{path}: {stated}, but the deck's `offset` of {offset:g} m is used")
    time = picks.time - (
        0 if given.delay is None or given.delay == "auto" else given.delay * picks.unit
    )
    if time.min() <= 0 and given.delay:
        first = f"the first time is only {picks.time.min() / picks.unit:g}"
        raise entry.error(f"{first}; give the delay in the unit of the file's times", "delay")
    times = _times(entry, picks.depth, time, picks.sigma, offset or 0.0)
    times = replace(times, notes=Notes(rows=np.array([picks.depth, time, picks.lines])))
    times = _allowing_for_faults(times, path, picks.lines[entry.in_band(picks.depth)])
    if given.delay == "auto":
        return _with_a_delay(times, calibration.TRIGGER_DELAY, 0)
    if given.delay is None and (late := likely_delay(times.x, times.observed[0], times.offset)):
        journal.warn(
            f"{path}: the times may share a delay of about {1e3 * late:.0f} ms, as from the trigger"
            " or from picking a peak, which would make Vs30 too slow; give `delay`, or"
            " `delay: auto` to seek it. If the top of the ground is really so slow, give `delay: 0`"
        )
    return times


def _allowing_for_faults(times: DownholeTimes, path: Path, lines: Integers) -> DownholeTimes:
    """Without its bad picks, and with a delay that the fit seeks below each jump in the times."""
    depth, time = times.x, times.observed[0]
    faults = find_faults(depth, time, times.offset)
    for k in np.flatnonzero(faults.bad).tolist():
        pick = f"the pick of {1e3 * time[k]:.4g} ms at {depth[k]:g} m"
        journal.warn(
            f"{path}, line {lines[k]}: {pick} is far from those beside it, and is left out"
        )
    for k, late in sorted(faults.skips.items()):
        jump = f"the times jump by {1e3 * late:+.0f} ms between {depth[k - 1]:g} and {depth[k]:g} m"
        journal.warn(
            f"{path}, line {lines[k]}: {jump}, as when a cycle is skipped or the trigger changes;"
            " the fit may shift all picks from there down, so check them"
        )
        skip = calibration.Nuisance(f"jump_at_{depth[k]:g}_m", late, abs(late), signed=True)
        times = _with_a_delay(times, skip, depth[k])
    return at_points(times, ~faults.bad)


def _with_a_delay(times: DownholeTimes, delay: calibration.Nuisance, depth: float) -> DownholeTimes:
    return replace(times, nuisance=(*times.nuisance, delay), late_from=(*times.late_from, depth))


def _times(
    entry: Entry[Observed], depth: Floats, time: Floats, sigma: Floats | None, offset: float
) -> DownholeTimes:
    if not (rows := entry.in_band(depth)).any() or not depth[rows].max():
        ends = f"{depth[0]:g} to {depth[-1]:g} m"
        raise entry.error(f"no receiver ({ends}) lies below the surface and in the band", "band")
    if entry.profile is not None:
        entry.profile.warn_if_short(depth[rows].max())
    dataset = DownholeTimes(
        x=depth[rows],
        observed=time[None, rows],
        weight=np.full(rows.sum(), entry.given.weight),
        sigma=None if sigma is None else sigma[rows],
        offset=offset,
    )
    source = entry.given.file.name if entry.given.file else "synthetic"
    return replace(dataset, description=f"{source}; {_extent(dataset.x, offset)}")


def _receivers(depths: Sequence[float] | None, profile: Profile) -> Floats:
    if depths is not None:
        return np.sort(np.array(depths, float))
    end = profile.bottom or max(1.25 * profile.column.tops[0, -1], _USUAL_DEPTH)
    return np.arange(1, max(min(int(end), limits.LAYERS), 1) + 1.0)


def _extent(depth: Floats, offset: float) -> str:
    times = f"{count(len(depth), 'first arrival')} from {depth[0]:g} to {depth[-1]:g} m"
    return f"{times}; source {offset:g} m from the hole"
