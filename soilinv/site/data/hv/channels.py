"""From the files under `records` to recordings of three components, on one clock."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers import belief
from soilinv.readers.files import match_files
from soilinv.readers.records.calibration import calibrated
from soilinv.readers.records.channels import direction_in_file_name, direction_of
from soilinv.readers.records.read import open_channels
from soilinv.readers.records.record import Record
from soilinv.site.data import gather
from soilinv.site.data.gather import VERTICAL, axis_of, noting
from soilinv.site.data.hv.deck import ComponentFiles
from soilinv.site.data.hv.kind import HVEntry
from soilinv.site.records.hv import Components

COMPONENTS = ("north", "east", "vertical")  # in the order of the axes

_DEAD = 15  # times weaker than the other horizontal; a vertical may be three times weaker again
_LAG = 0.1  # s; changes over this time are free of drift, and hold the band of H/V

Channels = Sequence[Record]  # north, east and vertical


@dataclass(frozen=True)
class Motion:
    """An earthquake, or one stretch of microtremor, over the time that all three channels cover."""

    name: str
    channels: Channels
    components: Components


def read_motions(
    entry: HVEntry, faults: list[str], exclude: Sequence[str] = ()
) -> Iterator[Motion]:
    """Each recording in turn. One that cannot be used is named in `faults`, and the rest go on."""
    given, stations, seen = entry.given, set(), set()
    for name, raw in _read(entry, faults, exclude):
        if (identity := tuple((record.path, record.name) for record in raw)) in seen:
            continue
        seen.add(identity)
        try:
            channels = [calibrated(each, given.unit, continuous=given.continuous) for each in raw]
            _check_alike(channels)
            _note_reading(channels)
            traces, _ = gather.common_clock(channels)
            north, east, vertical = gather.cut_window(traces, given.window, channels[VERTICAL].path)
        except InputError as error:
            faults.append(str(error))
            continue
        _warn_of_dead_channels(channels, (north, east, vertical))
        stations.add(channels[VERTICAL].station)
        yield Motion(name, channels, (north, east, vertical))
    if exclude and not (seen or faults):
        raise gather.all_excluded(entry)
    gather.warn_of_several_stations(stations)


def _read(
    entry: HVEntry, faults: list[str], exclude: Sequence[str]
) -> Iterator[tuple[str, Channels]]:
    """The name and the channels of each recording. An excluded file is not opened."""
    listed = list(_listed_files(entry))
    excluded = gather.excluded_events(entry, exclude, [name for _, name, _ in listed])
    loose: dict[Path, list[Record]] = {}  # of the files that hold fewer than three channels
    skipped = []
    for index, name, files in listed:
        if name in excluded:
            skipped += [files] if isinstance(files, Path) else []
        elif not isinstance(files, Path):
            if channels := _named_channels(entry, index, name, files, faults):
                yield name, channels
        elif len(records := _open(entry, files, faults)) < len(COMPONENTS):
            loose[files] = records
        else:
            sensor = gather.one_sensor(entry, records, entry.given.sensor)
            if not (threes := _in_threes(sensor)):
                faults.append(_lacking(sensor))
            yield from ((name, channels) for channels in threes)
    if records := [record for channels in loose.values() for record in channels]:
        events = _events_of_any_sensor(entry, records, skipped, faults)
        for channels in sorted(events, key=lambda channels: channels[VERTICAL].path):
            yield channels[VERTICAL].path.stem, channels


def _listed_files(entry: HVEntry) -> Iterator[tuple[int, str, Path | dict[str, Path]]]:
    """The index in `records`, a name, and either a file or an event's files by component."""
    for index, item in enumerate(entry.given.records or ()):
        if isinstance(item, ComponentFiles):
            patterns = {key: getattr(item, key) for key in COMPONENTS}
            for name, files in gather.match_events(entry, index, patterns).items():
                yield index, name or item.vertical.stem, files
        else:
            yield from ((index, path.stem, path) for path in match_files(item).values())


def _open(entry: HVEntry, path: Path, faults: list[str]) -> list[Record]:
    """A file's channels, with the directions that `columns` gives them; none if it is faulty."""
    given = entry.given
    with noting(faults):
        return open_channels(
            path, given.dt, continuous=given.continuous, three=True, columns=given.columns
        )
    return []


def _named_channels(
    entry: HVEntry, index: int, name: str, files: dict[str, Path], faults: list[str]
) -> Channels:
    """The channels of the files that the deck calls north, east and vertical; none on a fault."""
    if absent := [key for key in COMPONENTS if key not in files]:
        faults.append(f"event {name}: it has no {' and no '.join(absent)} file")
        return []
    opened = [_open(entry, files[key], faults) for key in COMPONENTS]
    channels = []
    if all(opened):
        with noting(faults):
            channels = [_along(entry, records, axis) for axis, records in enumerate(opened)]
    if len({(record.path.resolve(), record.name) for record in channels}) < len(channels):
        raise entry.error("one file is given for two components", "records", index)
    return channels


def _along(entry: HVEntry, records: Sequence[Record], axis: int) -> Record:
    """A file's channel for one component. Either horizontal may stand for the other."""
    key, path = COMPONENTS[axis], records[0].path
    if len(records) > 1:
        sensor = gather.one_sensor(entry, records, entry.given.sensor)
        records = [record for record in sensor if axis_of(record) == axis]
    if len(records) != 1:
        raise InputError(f"it has {len(records)} {key} channels, and not one; see `columns`", path)
    record = records[0]
    if record.states("direction") and (axis_of(record) == VERTICAL) == (axis == VERTICAL):
        return record
    direction = belief.given(direction_of(key))
    belief.believe(path, record.fact("direction"), key, direction, record.claim("direction"))
    return record.claiming(direction=direction)


def _events_of_any_sensor(
    entry: HVEntry, records: Sequence[Record], skipped: Sequence[Path], faults: list[str]
) -> list[Channels]:
    """Each event from the first sensor that has it, by the files' names or their times."""
    first, *others = gather.sensors(entry, records, entry.given.sensor)
    events = list(_events(entry, first, skipped, faults))
    excluded = {gather.event_of(entry, path) for path in skipped}
    for sensor in others:
        used = [channels[VERTICAL] for channels in events]
        by_name = {gather.event_of(entry, record.path): record for record in used}
        further = []
        for record in sensor:
            name = gather.event_of(entry, record.path)
            if same := by_name.get(name) or next((x for x in used if _overlap(x, record)), None):
                gather.warn_of_unused_sensors(same, [record])
            elif name not in excluded:
                further.append(record)
        events += _events(entry, further, skipped, faults) if further else []
    return events


def _overlap(first: Record, second: Record) -> bool:
    return first.absolute and second.absolute and len(gather.simultaneous([first, second])) == 1


def _events(
    entry: HVEntry, records: Sequence[Record], skipped: Sequence[Path], faults: list[str]
) -> Iterator[Channels]:
    """The channels of separate files in threes, by their names less the component.

    Where the names do not tell, the files go by their times and their order. The partners of a
    `skipped` file are left out with it.
    """
    events = _by_name(entry, records)
    excluded, incomplete = {gather.event_of(entry, path) for path in skipped}, []
    for name, group in events.items():
        if threes := _in_threes(group):
            yield from threes
        elif name not in excluded:
            incomplete.append(group)
    rest = [record for group in incomplete for record in group]
    names_tell = any(len({record.path for record in group}) > 1 for group in events.values())
    if all(record.absolute for record in rest):
        for group in [rest] if len(rest) == len(COMPONENTS) else gather.simultaneous(rest):
            yield from _by_order(entry, group, skipped, faults)
    elif names_tell and _named_by_component(rest):
        faults += map(_lacking, incomplete)
    else:
        threes = _by_order(entry, rest, skipped, faults)
        if len(threes) > 1 or (threes and _named_by_component(rest)):
            journal.warn(
                "the files' names and times do not tell which belong together, so they go by their"
                f" order, as in {', '.join(record.path.name for record in threes[-1])}; if that is"
                " wrong, write `{east: a, north: b, vertical: c}`"
            )
        yield from threes


def _by_name(entry: HVEntry, records: Sequence[Record]) -> dict[str, list[Record]]:
    events = defaultdict(list)
    for record in records:
        events[gather.event_of(entry, record.path)].append(record)
    return events


def _named_by_component(records: Sequence[Record]) -> bool:
    return all(direction_in_file_name(record.path.name) for record in records)


def _by_order(
    entry: HVEntry, records: Sequence[Record], skipped: Sequence[Path], faults: list[str]
) -> list[Channels]:
    """Channels in threes by their order, unless that parts files which their names put together."""
    threes = _in_threes(records) or _in_threes(_without_partners(records, skipped))
    names = [name for channels in threes for name in _by_name(entry, channels)]
    if len(names) > len(set(names)):
        faults += map(_lacking, _by_name(entry, records).values())
        return []
    if not threes:
        faults.append(_lacking(records))
    return threes


def _by_axis(records: Sequence[Record]) -> list[list[Record]]:
    """The north, the east and the vertical channels, each in the order of their files."""
    in_order = sorted(records, key=lambda record: record.path)
    return [[record for record in in_order if axis_of(record) == axis] for axis in range(3)]


def _in_threes(records: Sequence[Record]) -> list[Channels]:
    """Channels in threes by their directions and their order; none if they do not come out even."""
    north, east, vertical = _by_axis(records)
    unknown = [record for record in records if axis_of(record) is None]
    if len(records) == 3 and len(vertical) == 1 and len(unknown) == 2:
        return [[*unknown, *vertical]]
    if len(north) == len(east) == len(vertical):
        return list(zip(north, east, vertical, strict=True))
    return []


def _without_partners(records: Sequence[Record], skipped: Sequence[Path]) -> list[Record]:
    """Leave out the horizontals whose place in the order is that of a skipped vertical."""
    north, east, vertical = _by_axis(records)
    paths = sorted([*skipped, *(record.path for record in vertical)])
    if not len(north) == len(east) == len(paths):
        return []
    kept = [index for index, path in enumerate(paths) if path not in skipped]
    return [*vertical, *(axis[index] for axis in (north, east) for index in kept)]


def _lacking(records: Sequence[Record]) -> str:
    """The fault of channels that do not make threes."""
    by_axis = _by_axis(records)
    counts = [f"{len(channels)} {key}" for key, channels in zip(COMPONENTS, by_axis, strict=True)]
    if unknown := len(records) - sum(map(len, by_axis)):
        counts.append(f"{unknown} of no stated direction")
    cure = "name the files, as in `{east: a, north: b, vertical: c}`, or a table's `columns`"
    if len(records) > 2 and len({record.path for record in records}) == 1:
        order = ", ".join(record.name or "?" for record in records[:12])
        cure = f"give `columns` a direction for each of {order}, such as north, east or vertical"
    cause = f"H/V needs three components, and the channels are {', '.join(counts)}"
    return f"{records[0].path}: {cause}; {cure}"


def _check_alike(channels: Channels) -> None:
    path = channels[VERTICAL].path
    if len(quantities := {record.quantity for record in channels if record.quantity}) > 1:
        mixed = " and ".join(sorted(quantities))
        if len({record.quantity for record in channels if record.states("quantity")}) > 1:
            cure = "choose one sensor's with `sensor`, or state their quantity in `columns`"
            raise InputError(f"its components are of {mixed}, not of one quantity; {cure}", path)
        journal.warn_of(path, f"its components' names suggest {mixed}; choose with `sensor`")
    if len({record.unit_known for record in channels}) > 1:
        raise InputError("only some of its components state their unit; set `unit`", path)
    if any(record.position == "borehole" for record in channels):
        journal.warn("a borehole sensor is among the records; the theory of H/V is for the surface")


def _note_reading(channels: Channels) -> None:
    """H/V cannot do without knowing the vertical, so a guess of that one is used, and said."""
    vertical = channels[VERTICAL]
    if (claim := vertical.claim("direction")) and not claim.certain:
        key = "columns" if vertical.path == channels[0].path else "{east: a, north: b, vertical: c}"
        belief.believe(vertical.path, vertical.fact("direction"), key, claim)
    for record in channels:
        if record is not vertical or record.states("direction"):
            gather.note_reading(record, "columns", "columns")


def _warn_of_dead_channels(channels: Channels, components: Components) -> None:
    """A channel that holds only the recorder's noise is far weaker than the live ones."""
    levels = []
    for trace in components:
        sparse = trace.samples[:: max(round(_LAG / trace.step), 1)]
        levels.append(float(np.nanstd(np.diff(sparse), dtype=float)))
    north, east, _ = levels
    usual = (east, north, min(north, east) / 3)
    for key, record, level, other in zip(COMPONENTS, channels, levels, usual, strict=True):
        if level * _DEAD < other:
            weak = f"the {key} channel is {max(north, east) / (level or 1e-30):.0f} times weaker"
            journal.warn(
                f"{record.path}: {weak} than a horizontal, and seems dead, which makes H/V wrong;"
                " take the recording out of `records`, or mend its gain"
            )
