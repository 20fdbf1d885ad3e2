"""Find the record files of each event, read them, and check that they make a pair."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers.files import is_pattern, match_files
from soilinv.readers.records.read import open_channels
from soilinv.readers.records.record import Record
from soilinv.site.data.clocks import common_time
from soilinv.site.data.faults import excluded_events, noting
from soilinv.site.data.ratio.comparable import (
    Pair,
    Side,
    check_pair,
    ground_motion,
    match_channels,
    sensor_channels,
    separation,
    turned_alike,
)
from soilinv.site.data.ratio.deck import Channels, RecordPair
from soilinv.site.data.ratio.entry import RatioEntry
from soilinv.site.records.spectra import Trace

_COMPONENT = re.compile(
    r"[._-]?(?<![a-z])(EW|NS|UD|[BHE][HN][ENZ])[12]?(?![a-z0-9])", re.IGNORECASE
)
_FEWEST_SAMPLES = 16
_DEPTH_SLACK = 1.0  # m; station heights are rounded

Sensors = tuple[Sequence[Trace], Sequence[Trace]]  # the upper components, and the lower


@dataclass(frozen=True)
class Files:
    """An event's two files, and the item of `records` that names them."""

    upper: Path
    lower: Path
    given: RecordPair


@dataclass(frozen=True)
class Aligned:
    """The components of both sensors, over the time that all of them cover."""

    path: Path  # of the first upper record, for messages
    uppers: Sequence[Trace]
    lowers: Sequence[Trace]
    peak: float  # of the whole upper records
    unit_known: bool
    station: str  # of the upper sensor; empty if the file names none
    directions: Sequence[str | None]  # of the components
    on_one_clock: bool  # every file states its start by the calendar
    origin: float  # the time on the files' own clock at which the traces start
    counts: bool  # a file holds whole counts, and no gain is known
    borehole: bool  # the files say that the lower sensor is down a hole

    def cut(self, window: Sequence[float] | None, key: str) -> Sensors:
        """The part within the time window that the deck gives under `key`."""
        return _cut(self.uppers, window, self.path, key), _cut(self.lowers, window, self.path, key)


@dataclass(frozen=True)
class UsedPair:
    """A pair of an event, with the parts that the deck's time windows cut from it."""

    event: str
    whole: Aligned
    signal: Sensors
    noise: Sensors | None


def find_events(entry: RatioEntry) -> tuple[dict[str, list[Files]], list[str]]:
    """The pairs of files of each event that is not excluded, and the files without a partner."""
    events: dict[str, list[Files]] = defaultdict(list)
    single: list[tuple[str, str]] = []
    for index, pair in enumerate(entry.given.records or ()):
        uppers, lowers = by_event(pair.upper), by_event(pair.lower)
        if is_pattern(pair.upper) != is_pattern(pair.lower):
            raise entry.error(
                "upper and lower must both be patterns, or both files", "records", index
            )
        for name in sorted({*uppers, *lowers}):
            if name not in uppers or name not in lowers:
                own, other = (uppers, "lower") if name in uppers else (lowers, "upper")
                single.append((name, f"{own[name]}: it has no {other} partner for event {name}"))
            else:
                own_files = events[name or _event_of(uppers[name], entry)]
                if (files := Files(uppers[name], lowers[name], pair)) not in own_files:
                    own_files.append(files)
    excluded = excluded_events(entry, [*events, *(name for name, _ in single)])
    if events and excluded >= events.keys():
        raise entry.error("leaves no event; a part of a name matches all that hold it", "exclude")
    kept = {name: events[name] for name in sorted(events) if name not in excluded}
    return kept, [fault for name, fault in single if name not in excluded]


def by_event(pattern: Path) -> dict[str, Path]:
    """A folder that holds one component, such as EW1/, is no part of an event's name."""
    files = match_files(pattern)
    short = {
        "/".join(part for part in name.split("/") if not _COMPONENT.fullmatch(part)): path
        for name, path in files.items()
    }
    return short if len(short) == len(files) else files


def _event_of(path: Path, entry: RatioEntry) -> str:
    """The event of a file named without wildcards: its path, less what tells components apart."""
    folder = entry.deck.path.parent
    return _COMPONENT.sub(
        "", (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
    )


def read_pairs(entry: RatioEntry, files: Sequence[Files], faults: list[str]) -> list[Pair]:
    """An event's pairs of comparable records. One that cannot be used is named in `faults`."""
    opened = cache(lambda path: open_channels(path, entry.given.dt))
    chosen: dict[object, tuple[Pair, RecordPair]] = {}
    for two in files:
        with noting(faults):
            for pair in _choose(two, opened):
                # Several items of `records` may name the same channels.
                chosen.setdefault(tuple(map(id, pair)), (pair, two.given))
    pairs: list[Pair] = []
    for (upper, lower), given in chosen.values():
        with noting(faults):
            pairs.append(
                (_motion(entry, given, upper, "upper"), _motion(entry, given, lower, "lower"))
            )
    checked = []
    for pair in turned_alike(pairs):
        with noting(faults):
            check_pair(*pair, summed=entry.given.components == "vector-sum")
            _check_depths(entry, *pair)
            checked.append(pair)
    return checked


def _choose(files: Files, opened: Callable[[Path], list[Record]]) -> list[Pair]:
    wanted = files.given.channel or Channels()
    same = os.path.realpath(files.upper) == os.path.realpath(files.lower)
    unread: list[str] = []
    for path in files.upper, files.lower:
        with noting(unread):
            opened(files.upper if same and not unread else path)
    if unread:
        raise InputError("; ".join(dict.fromkeys(unread)))
    uppers = sensor_channels(opened(files.upper), "upper", wanted.upper)
    lowers = sensor_channels(opened(files.upper if same else files.lower), "lower", wanted.lower)
    pairs = match_channels(uppers, lowers)
    if any(upper is lower for upper, lower in pairs):
        cure = "name the other sensor's file, or give `channel: {upper: a, lower: b}`"
        raise InputError(f"upper and lower are the same file and channel; {cure}", files.upper)
    return pairs


def _motion(entry: RatioEntry, given: RecordPair, record: Record, side: Side) -> Record:
    gain = getattr(given.gain, side, None) or getattr(entry.given.gain, side, None)
    return ground_motion(record, entry.given.unit, gain, getattr(given.quantity, side, None))


def aligned(pairs: Sequence[Pair]) -> Aligned:
    """One pair, or the pairs of a vector sum, on one clock."""
    records = [pair[sensor] for sensor in (0, 1) for pair in pairs]
    first, partner = pairs[0]
    traces, timed = common_time(records)
    if not timed:
        journal.warn(
            f"{first.path}: its partner has another clock; both are taken to start together"
        )
    if min(len(trace.samples) for trace in traces) < _FEWEST_SAMPLES:
        raise InputError(f"it does not overlap in time with {partner.path}", first.path)
    return Aligned(
        first.path,
        traces[: len(pairs)],
        traces[len(pairs) :],
        peak=max(float(np.abs(upper.samples).max()) for upper, _ in pairs),
        unit_known=first.unit_known,
        station=first.station,
        directions=[upper.direction or lower.direction for upper, lower in pairs],
        on_one_clock=timed and first.absolute,
        origin=max(record.start or 0.0 for record in records) if timed else first.start or 0.0,
        counts=any(record.counts for record in records),
        borehole=partner.position == "borehole" or bool(separation(first, partner)),
    )


def _cut(
    traces: Sequence[Trace], window: Sequence[float] | None, path: Path, key: str
) -> list[Trace]:
    parts = [trace if window is None else trace.cut(*window) for trace in traces]
    if min(len(part.samples) for part in parts) < _FEWEST_SAMPLES:
        raise InputError(f"`{key}` holds next to nothing of its {traces[0].duration:g} s", path)
    if any(np.ptp(part.samples) == 0 for part in parts):
        raise InputError(f"the pair has a dead channel in the time of `{key}`", path)
    return parts


def _check_depths(entry: RatioEntry, upper: Record, lower: Record) -> None:
    if not (depth := separation(upper, lower)) or not entry.locations:
        return
    at, over = entry.locations
    if over.motion != "within" or abs((over.depth or 0) - (at.depth or 0) - depth) > _DEPTH_SLACK:
        stated = "sensor depths" if upper.height is None else "station heights"
        apart = f"{upper.station or 'a pair'}'s {stated} put its sensors {depth:g} m apart"
        journal.warn(f"{apart}, but the deck has the depths {at} over {over}")
