"""From the files under `records` to recordings of three components, on one clock."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers.files import is_pattern, match_files
from soilinv.readers.records.calibration import calibrated
from soilinv.readers.records.channels import direction_of
from soilinv.readers.records.read import open_channels
from soilinv.readers.records.record import Record
from soilinv.site.data.clocks import common_time
from soilinv.site.data.entry import Entry
from soilinv.site.data.faults import noting
from soilinv.site.data.hv.deck import ComponentFiles
from soilinv.site.records.hv import Components

COMPONENTS = ("north", "east", "vertical")
_PLACES = {"NS": 0, "1": 0, "EW": 1, "2": 1, "UD": 2}
_SEED_CODE = re.compile("[A-Z]{2}[ENZ123]")
_COMPONENT = re.compile(
    r"(?i)[._-]?(?<![a-z])(?:(?:EW|NS|UD)[12]?|[BHES][HNL][ENZ12]|east|north|vertical)(?![a-z0-9])/?"
)
_FEWEST_SAMPLES = 16

HVEntry = Entry[Any]
Wanted = Callable[[str], bool]  # by a recording's name
Channels = Sequence[Record]  # north, east and vertical


@dataclass(frozen=True)
class Recording:
    """An earthquake's motion, or one stretch of microtremor, over the time that all three cover."""

    name: str
    channels: Channels
    components: Components


def read_recordings(
    entry: HVEntry, faults: list[str], wanted: Wanted = lambda name: True
) -> Iterator[Recording]:
    """Each recording in turn. One that cannot be used is named in `faults`, and the rest go on."""
    stations, seen = set(), set()
    for name, opened in _opened(entry, faults, wanted):
        if (files := tuple((one.path, one.name) for one in opened)) in seen:
            continue
        seen.add(files)
        try:
            given = entry.given
            channels = [calibrated(one, given.unit, continuous=given.continuous) for one in opened]
            _check(channels)
            yield Recording(name, channels, _aligned(channels, given.window))
            stations.add(channels[2].station)
        except InputError as error:
            faults.append(str(error))
    if len(stations := stations - {""}) > 1:
        journal.warn(f"the records of several stations are averaged: {', '.join(sorted(stations))}")


def recording_names(entry: HVEntry) -> list[str]:
    """The names that `wanted` would be asked about. No file is opened."""
    names: list[str] = []

    def noted(name: str) -> bool:
        names.append(name)
        return False

    list(_opened(entry, [], noted))
    return names


def _opened(entry: HVEntry, faults: list[str], wanted: Wanted) -> Iterator[tuple[str, Channels]]:
    loose: list[Record] = []
    for index, item in enumerate(entry.given.records or ()):
        if isinstance(item, ComponentFiles):
            yield from _named_files(entry, index, item, faults, wanted)
            continue
        for path in match_files(item).values():
            records = _channels_of(entry, path, faults) if wanted(path.stem) else []
            if len(records) >= 3:
                yield from ((path.stem, one) for one in _sorted_out(entry, records, faults))
            else:
                loose += records
    for channels in _sorted_out(entry, loose, faults) if loose else ():
        yield channels[2].path.stem, channels


def _channels_of(entry: HVEntry, path: Path, faults: list[str]) -> list[Record]:
    given = entry.given
    records: list[Record] = []
    with noting(faults):
        records = open_channels(path, given.dt, continuous=given.continuous)
    if given.columns is None or not records:
        return records
    names = [name for name in given.columns if name != "time"]
    if len(names) != len(records):
        raise entry.error(f"names {len(names)} channels, but {path} has {len(records)}", "columns")
    directions = ["UD" if name.lower() == "v" else direction_of(name) for name in names]
    return [replace(r, direction=to) for r, to in zip(records, directions, strict=True) if to]


def _named_files(
    entry: HVEntry, index: int, item: ComponentFiles, faults: list[str], wanted: Wanted
) -> Iterator[tuple[str, Channels]]:
    """The files that the deck calls north, east and vertical, matched by their wildcards."""
    patterns = item.north, item.east, item.vertical
    if len(set(map(is_pattern, patterns))) > 1:
        raise entry.error("the three must all be patterns, or all files", "records", index)
    found = [_by_event(pattern) for pattern in patterns]
    for name in sorted(set().union(*found)):
        if not wanted(name or item.vertical.stem):
            continue
        if absent := [
            key for key, files in zip(COMPONENTS, found, strict=True) if name not in files
        ]:
            faults.append(f"event {name}: it has no {' and no '.join(absent)} file")
            continue
        opened = [_channels_of(entry, files[name], faults) for files in found]
        if not all(opened):
            continue
        try:
            channels = [_choose(entry, records, place) for place, records in enumerate(opened)]
        except InputError as error:
            faults.append(str(error))
            continue
        if len({(one.path.resolve(), one.name) for one in channels}) < 3:
            raise entry.error("one file is given for two components", "records", index)
        yield name or item.vertical.stem, channels


def _by_event(pattern: Path) -> dict[str, Path]:
    """The files by what their wildcards matched, less what tells the components apart."""
    files = match_files(pattern)
    short = {_COMPONENT.sub("", name): path for name, path in files.items()}
    return short if len(short) == len(files) else files


def _choose(entry: HVEntry, records: Sequence[Record], place: int) -> Record:
    """A file's channel for one component. Either horizontal may stand for the other."""
    key, path = COMPONENTS[place], records[0].path
    if len(records) > 1:
        records = [one for one in _one_sensor(entry, records) if _place(one) == place]
    if len(records) != 1:
        raise InputError(f"it has {len(records)} {key} channels, and not one", path)
    if records[0].direction and (records[0].direction == "UD") != (key == "vertical"):
        raise InputError(f"it is {records[0].direction}, but is given as {key}", path)
    return records[0]


def _place(record: Record) -> int | None:
    return _PLACES.get(record.direction or "")


def _one_sensor(entry: HVEntry, records: Sequence[Record]) -> Sequence[Record]:
    """Of the channels of several sensors, those that `sensor` names, or else the surface's."""
    if wanted := entry.given.sensor:
        if named := [one for one in records if wanted in f"{one.station}.{one.name}"]:
            return named
        known = ", ".join(list(dict.fromkeys(f"{one.station}.{one.name}" for one in records))[:12])
        raise entry.error(f"no channel's name holds '{wanted}'; there are: {known}", "sensor")
    records = [one for one in records if one.position != "borehole"] or records
    sensors = defaultdict(list)
    for one in records:
        sensors[one.name[:-1] if _SEED_CODE.fullmatch(one.channel) else ""].append(one)
    whole = [name for name, own in sensors.items() if {0, 1, 2} <= set(map(_place, own))]
    if len(whole) > 1:
        several = f"there are the sensors {', '.join(whole)}"
        journal.warn(f"{records[0].path}: {several}; {whole[0]} is used, unless `sensor` is given")
    return sensors[whole[0]] if whole else records


def _sorted_out(entry: HVEntry, records: Sequence[Record], faults: list[str]) -> list[Channels]:
    """Channels in threes, by the directions that they state and the order of their files."""
    records = _one_sensor(entry, records)
    places = [
        sorted((r for r in records if _place(r) == p), key=lambda r: r.path) for p in range(3)
    ]
    unknown = [one for one in records if _place(one) is None]
    if len(records) == 3 and len(places[2]) == 1 and len(unknown) == 2:
        return [[*unknown, *places[2]]]
    if places[2] and len(places[0]) == len(places[1]) == len(places[2]):
        return list(zip(*places, strict=True))
    counts = [f"{len(own)} {key}" for key, own in zip(COMPONENTS, places, strict=True)]
    counts += [f"{len(unknown)} of no stated direction"] if unknown else []
    cure = "name the files, as in `{east: a, north: b, vertical: c}`"
    if len(records) > 2 and len({one.path for one in records}) == 1:
        cure = "name them in their order, as in `columns: [vertical, north, east]`"
    cause = f"H/V needs three components, and the channels are {', '.join(counts)}; {cure}"
    faults.append(f"{records[0].path}: {cause}")
    return []


def _check(channels: Channels) -> None:
    path = channels[2].path
    if len(quantities := {one.quantity for one in channels} - {None}) > 1:
        mixed = " and ".join(sorted(map(str, quantities)))
        raise InputError(f"its components are of {mixed}; all must be of one quantity", path)
    if len({one.unit_known for one in channels}) > 1:
        raise InputError("only some of its components state their unit; set `unit`", path)
    if any(one.position == "borehole" for one in channels):
        journal.warn("a borehole sensor is among the records; the theory of H/V is for the surface")


def _aligned(channels: Channels, window: Sequence[float] | None) -> Components:
    path = channels[2].path
    traces, timed = common_time(channels)
    if not timed:
        journal.warn(f"{path}: its partners have another clock; all are taken to start together")
    if min(len(trace.samples) for trace in traces) < _FEWEST_SAMPLES:
        raise InputError(f"it does not overlap in time with {channels[0].path.name}", path)
    north, east, vertical = parts = [one.cut(*window) if window else one for one in traces]
    if min(len(part.samples) for part in parts) < _FEWEST_SAMPLES:
        raise InputError(f"`window` holds next to nothing of its {traces[0].duration:g} s", path)
    if any(np.ptp(part.samples) == 0 for part in parts):
        raise InputError("a channel is dead in the time that is used", path)
    return north, east, vertical
