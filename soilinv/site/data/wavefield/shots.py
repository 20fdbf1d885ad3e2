"""The kind `shots`: a line of vertical geophones, and blows at one or more places (MASW)."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from soilinv import journal, limits
from soilinv.arrays import Complexes, Floats
from soilinv.errors import InputError, and_more
from soilinv.output.report import Report, count, merged
from soilinv.readers import belief
from soilinv.readers.decks.fields import (
    DeckPath,
    Number,
    OneOrMore,
    Section,
    ShortForm,
    Whole,
    Word,
    by_shape,
    key_error,
    within,
)
from soilinv.readers.gathers import Gather, read_gathers
from soilinv.readers.tables.units import METRES
from soilinv.site.data import gather
from soilinv.site.data.dataset import Dataset
from soilinv.site.data.deck import Interval
from soilinv.site.data.dispersion import kind as dispersion
from soilinv.site.data.entry import Entry
from soilinv.site.data.wavefield.common import Measured, RecordsSection, listed_files
from soilinv.site.ensemble.calibration import SHOT_DAMPING
from soilinv.site.records import shots
from soilinv.site.records.shots import FEWEST_RECEIVERS, Pairs, Spread, Survey
from soilinv.site.records.spectra import Trace
from soilinv.site.waves.wavefield import hankel_rules

_BAND, _WINDOW = (3.0, 60.0), (-0.05, 1.95)  # Hz, and s from the trigger
_NEAREST = 1.0  # m; a receiver nearer to the source is mostly clipped, and sees no point load
_FARTHEST = 1200  # spacings from the source
_CLOSEST = 0.01  # m between two receivers
_SLOWEST_MODE = 0.6  # of the slowest pick
_USUAL_GROUP = 0.8  # the group velocity of the slowest waves, over the slowest pick
_SOURCES_SHOWN = 12

_Kind = Annotated[Literal["shots"], Word]
_Place = Annotated[Number, within(-1e8, 1e8)]
forward, describe = dispersion.forward, dispersion.describe


class Response(dispersion.Response):
    kind: _Kind = Field(description="As for `dispersion`.")  # type: ignore[assignment]


class EvenReceivers(Section):
    first: _Place = Field(0.0, description="The place of channel 1, in m along the line.")
    spacing: _Place = Field(description="In m; negative if the channels count against the line.")


_Receivers = Annotated[
    Annotated[EvenReceivers, Tag("<mapping>")] | Annotated[list[_Place], Tag("<list>")], by_shape()
]


class ShotFiles(Section):
    file: DeckPath = Field(description="A file, or a pattern with `*`, `?` or `**/`.")
    source: _Place | None = Field(None, description="Its place in m along the line.")
    receivers: _Receivers | None = Field(None, description="For these files, if the line moved.")

    @classmethod
    def expand(cls, data: object) -> object:
        return data if isinstance(data, dict | Section) else {"file": data}


class Observed(RecordsSection):
    kind: _Kind = Field(description="Shot gathers of vertical geophones on a line (MASW).")
    records: Annotated[
        list[Annotated[ShotFiles, ShortForm(type="string")]], Field(min_length=1), OneOrMore
    ] = Field(
        description="Files or patterns: SEG-2, SEG-Y, SU, or text with a column for each receiver."
        " Write `{file: a, source: -10}` to place the source. Gathers of one geometry are stacked."
    )
    receivers: _Receivers | None = Field(
        None,
        description="`{first: 0, spacing: 2}`, or a list of each channel's place in m along the"
        " line. If not given, as the headers state.",
    )
    length_unit: Annotated[Literal["m", "ft"], Word] | None = Field(
        None, description="Of the places in the headers. If not given, as they state, or else m."
    )
    exclude_channels: Annotated[list[Annotated[int, Field(ge=1), Whole]], OneOrMore] | None = Field(
        None, description="Channels to leave out, counted from 1. Dead ones are found without this."
    )
    columns: None = Field(None, description="Not for this kind: give `exclude_channels`.")
    band: Interval | None = Field(None, description="The frequencies in Hz. If not given, 3 to 60.")
    window: Interval | None = Field(
        None,
        description="The time to use, in s from the trigger. If not given, as much of the first 2 s"
        " as the waves take to pass each receiver.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for line in (self.receivers, *(item.receivers for item in self.records)):
            places = [0, line.spacing] if isinstance(line, EvenReceivers) else line or []
            if (np.diff(np.sort(places)) < _CLOSEST).any():
                raise key_error("receivers", "two receivers are at one place; give each its own")
        return self

    def inputs(self) -> list[Path]:
        return [item.file for item in self.records]


class _Blow(NamedTuple):
    path: Path
    spectra: Complexes  # (frequencies, receivers)
    end: float  # of the time that is used, in s from the trigger


_Blows = Mapping[tuple[complex, tuple[complex, ...]], Sequence[_Blow]]  # by source and receivers


@dataclass(frozen=True)
class _Wavefield:
    """The `Operator` of a frequency: G gives the levelled traces, and they the coherencies."""

    slowness: Complexes
    to_traces: Complexes  # (nodes, traces)
    pairs: Pairs

    def __call__(self, G: Complexes, slopes: bool) -> tuple[Floats, Complexes | None]:
        values, by_trace = self.pairs.coherency(G @ self.to_traces, slopes)
        return values, None if by_trace is None else by_trace @ self.to_traces.T


def load(entry: Entry[Observed]) -> Dataset:
    """The coherencies of an entry's gathers."""
    measured, survey = _measure(entry)
    if measured.shortage:
        raise entry.error(measured.shortage, "records")
    if len(survey.spreads) == 1:
        lone = "the shots are from one place, so nothing shows how the ground varies along the line"
        journal.warn(f"{lone}; the error bars are widened, but add a shot from the other end")
    image, operators, bands = survey.image, [], []
    omega = 2 * np.pi * image.frequency[image.kept]
    beyond_poles = omega / (_SLOWEST_MODE * image.pick[image.kept].min())
    size = beyond_poles.sum() * survey.offset.max() * len(survey.offset)
    what = "wavenumbers × traces (leave out the farthest shots)"
    limits.enforce(size, limits.ARRAY_VALUES, what, entry.deck.path)
    rules = hankel_rules(beyond_poles, survey.offset)
    for (band, pairs, levelling), (k, matrix) in zip(survey.bands(), rules, strict=True):
        matrix = matrix * levelling / np.abs(matrix * levelling).max()
        matrix = matrix.astype(np.complex64 if entry.for_ensemble else complex)
        operators.append(_Wavefield(k / (2 * np.pi * band.frequency), matrix, pairs))
        bands.append(band)
    return measured.dataset(entry, bands, operators, [SHOT_DAMPING])


def process(entries: Sequence[Entry[Observed]]) -> Report:
    """The geometry, the dispersion image and the picks of each entry."""
    return merged([_measure(entry)[0].report() for entry in entries])


def _measure(entry: Entry[Observed]) -> tuple[Measured, Survey]:
    frequency, tried = shots.frequencies(*(entry.given.band or _BAND))
    velocity, faults = entry.given.trial_velocities, list[str]()
    recorded = _blows(entry, frequency, faults)
    spreads, blows = _stacked(entry, recorded, frequency, faults)
    traces = sum(len(spread.offset) for spread in spreads)
    limits.enforce(traces, limits.SHOT_TRACES, "stacked traces", entry.deck.path)
    places = np.unique(np.concatenate([spread.receivers for spread in spreads]))
    factors = shots.channel_factors([spread.at(tried) for spread in spreads], velocity)
    dead, flipped = (_named_channels(spreads, factors, sign) for sign in (0, -1))
    spreads = [spread.scaled(factor) for spread, factor in zip(spreads, factors, strict=True)]
    if not (spreads := [spread for spread in spreads if len(spread.offset) >= FEWEST_RECEIVERS]):
        raise entry.error(f"fewer than {FEWEST_RECEIVERS} channels are alive", "records")
    survey = Survey.of(spreads, velocity, tried)
    if survey.image.kept.any() and not entry.given.window:
        survey = Survey.of([spread.muted(survey.image) for spread in spreads], velocity, tried)
    _warn_if_cut_short(survey, recorded)
    listed = [f"{_shown(source)} m ({count(number, 'blow')})" for source, number in blows.items()]
    offsets = f"offsets of {survey.offset.min():.3g} to {survey.offset.max():.3g} m"
    remarks = {
        "Line": f"{_line(places)}; {offsets}",
        "Sources": ", ".join([*listed[:_SOURCES_SHOWN], *and_more(listed, _SOURCES_SHOWN)]),
    }
    sources = [{"source": source.real, "blows": number} for source, number in blows.items()]
    summary = {"receivers": places.real, "sources": sources, "dead": dead, "reversed": flipped}
    extent = f"{count(blows.total(), 'blow')} at {count(len(blows), 'place')}"
    return Measured("shot gathers", survey.image, extent, remarks, summary), survey


def _warn_if_cut_short(survey: Survey, recorded: _Blows) -> None:
    """Say so if a source's records end before its slowest waves reach the farthest receiver."""
    if not survey.image.kept.any():
        return
    slowest = _USUAL_GROUP * survey.image.pick[survey.image.kept].min()
    ends = {source: min(blow.end for blow in blows) for (source, _), blows in recorded.items()}
    worst = max(survey.spreads, key=lambda x: x.offset[-1] / slowest - ends[x.source])
    end, offset = ends[worst.source], worst.offset[-1]
    if end < offset / slowest:
        journal.warn(
            f"the shots at {_shown(worst.source)} m end at {end:.2g} s, but the slowest waves need"
            f" about {offset / slowest:.2g} s to reach the receiver {offset:.3g} m away, so"
            " Vs30 may be far off; record for longer, widen any `window`, or give the far"
            " receivers in `exclude_channels`"
        )


def _stacked(
    entry: Entry[Observed], recorded: _Blows, frequency: Floats, faults: list[str]
) -> tuple[list[Spread], Counter[complex]]:
    """The spreads that can be used, and the number of blows at each source."""
    spreads, counts = list[Spread](), Counter[complex]()
    for (source, places), blows in recorded.items():
        paths, spectra, _ = zip(*blows, strict=True)
        motion, variance, alike = shots.stack(np.array(spectra), frequency)
        for path in compress(paths, ~alike):
            unlike = f"it is unlike the other blows at {_shown(source)} m"
            faults.append(f"{path}: {unlike}; if its source stood elsewhere, give its `source`")
        channels = np.arange(len(places)) + 1
        whole = Spread(source, np.array(places), channels, frequency, motion, variance)
        with gather.noting(faults):
            spreads += _sides(entry.given, whole, paths[alike.argmax()])
            counts[source] += int(alike.sum())
    gather.report_faults(entry, "gather", faults, any_left=bool(spreads))
    return spreads, counts


def _blows(entry: Entry[Observed], frequency: Floats, faults: list[str]) -> _Blows:
    """Every blow that can be read, by the places of its source and its receivers."""
    given, blows, frame = entry.given, defaultdict(list), None
    for path, index in listed_files(entry, given.inputs()).items():
        with gather.noting(faults):
            for shot in read_gathers(path):
                shot = _in_metres(given, shot)
                frame = frame or _frame(shot.receivers)
                source, receivers = _placed(given, given.records[index], shot, frame or (0, 1))
                trace = _window(given, shot, frequency[-1])
                blow = _Blow(path, shots.spectrum(trace, frequency), trace.start + trace.duration)
                blows[source, tuple(receivers.tolist())].append(blow)
    return blows


def _in_metres(given: Observed, shot: Gather) -> Gather:
    if shot.receivers is None and shot.source is None:
        return shot
    asked: str | None = given.length_unit
    claims = belief.given(asked), belief.stated(shot.unit, "the header")
    unit = METRES[belief.believe(shot.path, "unit of length", "length_unit", *claims, default="m")]
    receivers = None if shot.receivers is None else shot.receivers * unit
    return replace(shot, receivers=receivers, source=shot.source and shot.source * unit)


def _frame(receivers: Complexes | None) -> tuple[complex, complex] | None:
    """The origin and the direction of the line. One that runs along x keeps its x."""
    if receivers is None:
        return None
    along = receivers[-1] - receivers[0]
    return (receivers[0], along / abs(along)) if along.imag else (1j * receivers[0].imag, 1)


def _placed(
    given: Observed, item: ShotFiles, shot: Gather, frame: tuple[complex, complex]
) -> tuple[complex, Complexes]:
    """The source and the receivers, as m along the line + i·m beside it."""
    path, traces, line = shot.path, len(shot.samples), item.receivers or given.receivers
    if isinstance(line, EvenReceivers):
        line = (line.first + line.spacing * np.arange(traces)).tolist()
    if line is not None and len(line) != traces:
        raise InputError(f"it has {traces} traces, but `receivers` lists {len(line)}", path)
    origin, direction = frame
    receivers = None if line is None else np.array(line, complex)
    stated = None if shot.receivers is None else (shot.receivers - origin) / direction
    claims = belief.given(_line(receivers)), belief.stated(_line(stated), "the headers")
    belief.believe(path, "line", "receivers", *claims)
    if (receivers := stated if receivers is None else receivers) is None:
        cure = "give `receivers: {first: 0, spacing: 2}` in m, or a list"
        raise InputError(f"it does not state where its receivers are; {cure}", path)
    place = None if shot.source is None else (shot.source - origin) / direction
    sources = belief.given(_shown(item.source)), belief.stated(_shown(place), "the headers")
    belief.believe(path, "source's place in m", "source", *sources)
    if (source := place if item.source is None else item.source) is None:
        cure = f"list it as `{{file: {path.name}, source: -10}}`, in m along the line"
        raise InputError(f"it does not state where its source is; {cure}", path)
    return complex(np.round(source, 3)), receivers.round(3)


def _window(given: Observed, shot: Gather, highest: float) -> Trace:
    claims = belief.given(given.dt), belief.stated(shot.step, "the file")
    if (step := belief.believe(shot.path, "time step in s", "dt", *claims)) is None:
        raise InputError("it does not state its time step; give `dt` in s", shot.path)
    if not 1e-6 <= step < 0.5 / highest:
        cure = "correct `dt`, which is in s, or lower `band`"
        raise InputError(f"a time step of {step:g} s cannot show {highest:g} Hz; {cure}", shot.path)
    belief.note(shot.path, "delay in s", "", belief.stated(shot.delay or None, "the file"))
    start, end = given.window or _WINDOW
    start = max(start, shot.delay)
    (part,) = gather.cut_window(
        [Trace(shot.samples, step, shot.delay)], (start, max(start, end)), shot.path
    )
    return replace(part, start=part.start + start)


def _sides(given: Observed, whole: Spread, path: Path) -> list[Spread]:
    """The live receivers on each side of the source that has enough of them."""
    asked = ~np.isin(whole.channels, given.exclude_channels or []) & (whole.offset >= _NEAREST)
    sides = [
        np.flatnonzero(asked & (sign * (whole.receivers - whole.source).real > 0))
        for sign in (1, -1)
    ]
    spreads = [
        whole.only(side[np.argsort(whole.offset[side])])
        for side in sides
        if len(side) >= FEWEST_RECEIVERS
    ]
    where = f"the source at {_shown(whole.source)} m"
    if not spreads:
        few = f"fewer than {FEWEST_RECEIVERS} receivers"
        raise InputError(f"{where} has {few} on either side", path)
    if shots.spacing(spreads) < max(whole.offset.max() / _FARTHEST, _CLOSEST):
        both = f"{where} and {_line(whole.receivers)}"
        raise InputError(f"{both} cannot be right; give them in the deck", path)
    if shots.runs_backward(max(spreads, key=lambda x: len(x.offset)), given.trial_velocities):
        cure = "correct its `source`, or turn `receivers` round with a negative spacing"
        raise InputError(f"its waves run towards {where}, so the spread is reversed; {cure}", path)
    return spreads


def _named_channels(spreads: Sequence[Spread], factors: Sequence[Floats], sign: int) -> list[int]:
    """Warn of the dead channels, whose factor has the sign 0, or of the reversed ones."""
    places: dict[int, complex] = {}
    for spread, factor in zip(spreads, factors, strict=True):
        chosen = np.sign(factor) == sign
        places |= zip(spread.channels[chosen].tolist(), spread.receivers[chosen], strict=True)
    if places:
        named = ", ".join(
            f"{channel} (at {_shown(places[channel])} m)" for channel in sorted(places)
        )
        fault = "reversed, and turned round" if sign else "dead or mostly noise, and left out"
        journal.warn(f"channel{'s' * (len(places) > 1)} {named}: {fault}")
    return sorted(places)


def _shown(place: complex | None) -> str | None:
    return None if place is None else f"{round(place.real, 2) + 0:.10g}"


def _line(places: Complexes | None) -> str | None:
    """Such as `24 receivers from 0 to 46 m, 2 m apart`."""
    if places is None:
        return None
    gaps = np.abs(np.diff(places, prepend=places[0]))[len(places) > 1 :]
    apart = " to ".join(dict.fromkeys(f"{gap:.3g}" for gap in (gaps.min(), gaps.max())))
    ends = f"from {_shown(places[0])} to {_shown(places[-1])} m"
    return f"{len(places)} receivers {ends}, {apart} m apart"
