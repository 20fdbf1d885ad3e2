"""From record files to events, for every kind of data that has records.

The steps are: match the files of an event by their names, less `exclude`; choose one sensor's
channels; put them on a common clock; and cut the time window. A record that fails a step is noted
in a list of faults, and the rest go on. `report_faults` names them at the end.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from soilinv import journal
from soilinv.errors import InputError, MissingExtraError
from soilinv.readers.belief import note
from soilinv.readers.files import is_pattern, match_files
from soilinv.readers.records.channels import without_component
from soilinv.readers.records.record import Record
from soilinv.site.data.deck import ObservedSection
from soilinv.site.data.entry import Entry
from soilinv.site.records.spectra import Trace, align

NORTH, EAST, VERTICAL = range(3)  # the axes; SEED's channel 2 is a quarter turn clockwise from 1
FEWEST_SAMPLES = 16  # for a spectrum

_AXES = {"NS": NORTH, "1": NORTH, "EW": EAST, "2": EAST, "UD": VERTICAL}
_SEED_CODE = re.compile("[A-Z]{2}[ENZ123]")
_FAULTS_SHOWN = 10
_NAMES_SHOWN = 12

AnyEntry = Entry[ObservedSection]


@contextmanager
def noting(faults: list[str]) -> Iterator[None]:
    """Add an input error to a list, and go on."""
    try:
        yield
    except MissingExtraError:
        raise
    except InputError as error:
        faults.append(str(error))


def none_left(entry: AnyEntry, what: str, faults: Sequence[str]) -> InputError:
    """The error for an entry whose records were all left out, with the first few causes."""
    more = [f"and {len(faults) - _FAULTS_SHOWN} more"] if len(faults) > _FAULTS_SHOWN else []
    causes = "".join(f"\n{fault}" for fault in [*dict.fromkeys(faults[:_FAULTS_SHOWN]), *more])
    return entry.error(f"no {what} is left to use{causes}", "records")


def report_faults(entry: AnyEntry, what: str, faults: Sequence[str], any_left: bool) -> None:
    """Warn of each record that was left out, or refuse the entry if none is left."""
    if not any_left:
        raise none_left(entry, what, faults)
    for fault in faults:
        journal.warn(f"left out: {fault}")


def match_events(
    entry: AnyEntry, index: int, patterns: Mapping[str, Path]
) -> dict[str, dict[str, Path]]:
    """The files of each event by their keys, from item `index` of `records`; sorted by event.

    `patterns` has a file or a pattern for each key, such as `upper` and `lower`. An event is named
    by what the wildcards matched, and has no name if there are none. It may lack some of the keys.
    A folder of one component, such as EW1/, is no part of that name. Nor is a component in a file's
    own name, if more events are then complete.
    """
    if len(set(map(is_pattern, patterns.values()))) > 1:
        *others, last = patterns
        each = "both" if len(patterns) == 2 else "all"
        cause = f"{', '.join(others)} and {last} must {each} be patterns, or {each} files"
        raise entry.error(cause, "records", index)
    matched = {key: match_files(pattern) for key, pattern in patterns.items()}
    choices = [_by_event(matched, name) for name in (_without_folders, without_component)]
    return max(choices, key=lambda events: sum(len(f) == len(patterns) for f in events.values()))


def _without_folders(name: str) -> str:
    parts = name.split("/")
    return "/".join(part for part in parts if not part or without_component(part, codes_only=True))


def _by_event(
    matched: Mapping[str, Mapping[str, Path]], shorten: Callable[[str], str]
) -> dict[str, dict[str, Path]]:
    """A pattern's names are shortened only if they all stay different."""
    events: dict[str, dict[str, Path]] = defaultdict(dict)
    for key, files in matched.items():
        shortened = {shorten(name): path for name, path in files.items()}
        for name, path in (shortened if len(shortened) == len(files) else files).items():
            events[name][key] = path
    return dict(sorted(events.items()))


def event_of(entry: AnyEntry, path: Path, codes_only: bool = False) -> str:
    """The event that a file's name tells: its path from the deck, less its component.

    With `codes_only`, a word or a letter, which may as well name a site, stays in it.
    """
    folder = entry.deck.path.parent
    from_deck = path.relative_to(folder) if path.is_relative_to(folder) else path
    return without_component(from_deck.as_posix(), codes_only)


def simultaneous(records: Iterable[Record]) -> list[list[Record]]:
    """Records that state their start, in groups that overlap in time; the earliest first."""
    groups: list[list[Record]] = []
    end = -np.inf
    for record in sorted(records, key=_start):
        if _start(record) >= end:
            groups.append([])
        groups[-1].append(record)
        end = max(end, _start(record) + len(record.samples) * record.step)
    return groups


def excluded_events(entry: AnyEntry, exclude: Sequence[str], names: Sequence[str]) -> set[str]:
    """The events that `exclude` names: by a whole name, or else by a part of theirs."""
    excluded = set()
    for index, text in enumerate(exclude):
        named = {text} if text in names else {name for name in names if text and text in name}
        if not named:
            cause = f"no event is named {text}; there are: {_listed(names)}"
            raise entry.error(cause, "exclude", index)
        excluded |= named
    return excluded


def all_excluded(entry: AnyEntry) -> InputError:
    """The error for an `exclude` that names every event."""
    return entry.error("leaves no event; a part of a name matches all that hold it", "exclude")


def axis_of(record: Record) -> int | None:
    """NORTH, EAST or VERTICAL, or None if the record states no direction."""
    return _AXES.get(record.direction or "")


def sensors(entry: AnyEntry, records: Sequence[Record], sensor: str | None) -> list[list[Record]]:
    """The channels that `sensor` names; or else those of each whole sensor at the surface."""
    if sensor:
        names = [f"{record.station}.{record.name}" for record in records]
        if named := [record for record, name in zip(records, names, strict=True) if sensor in name]:
            return [named]
        cause = f"no channel's name holds '{sensor}'; there are: {_listed(names)}"
        raise entry.error(cause, "sensor")
    records = [record for record in records if record.position != "borehole"] or records
    by_code = defaultdict(list)
    for record in records:
        by_code[_sensor_code(record)].append(record)
    axes = {NORTH, EAST, VERTICAL}
    whole = [by_code[code] for code in sorted(by_code) if axes <= set(map(axis_of, by_code[code]))]
    return whole or [list(records)]


def one_sensor(entry: AnyEntry, records: Sequence[Record], sensor: str | None) -> Sequence[Record]:
    """Of one recording's `sensors`, the first."""
    first, *others = sensors(entry, records, sensor)
    if others:
        warn_of_unused_sensors(first[0], [other[0] for other in others])
    return first


def warn_of_unused_sensors(used: Record, others: Sequence[Record]) -> None:
    """Say that a recording has further sensors. Each is given as one of its channels."""
    codes = _listed(map(_sensor_code, [used, *others]))
    several = f"there are the sensors {codes}; {_sensor_code(used)} is used"
    journal.warn_of(used.path, f"{several}, unless `sensor` is given")


def _sensor_code(record: Record) -> str:
    return record.name[:-1] if _SEED_CODE.fullmatch(record.channel) else record.location


def common_clock(records: Sequence[Record]) -> tuple[list[Trace], float | None]:
    """The records over the time that all of them cover, and when that begins on their own clock.

    Records whose clocks are of different kinds are taken to start together, and give None.
    """
    first = records[0]
    one_clock = len({(record.absolute, record.start is None) for record in records}) == 1
    if not one_clock:
        partners = "partner has" if len(records) == 2 else "partners have"
        each = "both" if len(records) == 2 else "all"
        together = f"{each} are taken to start together"
        journal.warn(f"{first.path}: its {partners} another clock; {together}")
    traces = align(
        [
            Trace(record.samples, record.step, _start(record) - _start(first) if one_clock else 0)
            for record in records
        ]
    )
    if min(len(trace.samples) for trace in traces) < FEWEST_SAMPLES:
        furthest = max(records[1:], key=lambda record: abs(_start(record) - _start(first)))
        raise InputError(f"it does not overlap in time with {furthest.path}", first.path)
    return traces, max(map(_start, records)) if one_clock else None


def cut_window(
    traces: Sequence[Trace], window: Sequence[float] | None, path: Path, key: str = "window"
) -> list[Trace]:
    """The part within the time window in s that the deck gives under `key`; all without one."""
    parts = [trace if window is None else trace.cut(*window) for trace in traces]
    if min(part.samples.shape[-1] for part in parts) < FEWEST_SAMPLES:
        raise InputError(f"`{key}` holds next to nothing of its {traces[0].duration:g} s", path)
    if any(np.ptp(part.samples) == 0 for part in parts):
        raise InputError(f"it has a dead channel in the time of `{key}`", path)
    return parts


def warn_of_several_stations(stations: Iterable[str]) -> None:
    """Say so if records that are averaged name more than one station."""
    if len(named := sorted(set(stations) - {""})) > 1:
        journal.warn(f"the records of several stations are averaged: {', '.join(named)}")


def warn_of_peaks_without_unit() -> None:
    """Say that peak accelerations are used, though the records have no unit."""
    journal.warn("the records state no unit, so peaks are taken as gal; set observed.unit")


def warn_of_unknown_shaking() -> None:
    """Say that a fit cannot tell whether its records are of weak motion."""
    journal.warn(
        "the records state no unit, so strong shaking, which softens the soil and lowers V and Q,"
        " cannot be noticed; set observed.unit"
    )


def note_reading(record: Record, direction_key: str, quantity_key: str) -> None:
    """Record the facts of a channel that is used, each with the key that overrules it."""
    for name, key in ("direction", direction_key), ("quantity", quantity_key):
        if (claim := record.claim(name)) and (claim.source != "deck" or key == "channel"):
            note(record.path, record.fact(name), key, claim)
    step = record.claim("step")
    note(record.path, "time step in s", "dt" * (not step or step.source == "deck"), step)


def _start(record: Record) -> float:
    return 0.0 if record.start is None else record.start


def _listed(names: Iterable[str]) -> str:
    return ", ".join(list(dict.fromkeys(names))[:_NAMES_SHOWN])
