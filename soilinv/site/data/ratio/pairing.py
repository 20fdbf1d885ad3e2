"""From the files under `records` to pairs of an upper and a lower channel, on one clock.

Both are brought to one quantity, unit and direction. What is certain is converted, what is doubtful
gets a warning, and what is wrong is an InputError.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers import belief
from soilinv.readers.files import is_pattern
from soilinv.readers.records.calibration import as_acceleration, calibrated
from soilinv.readers.records.channels import direction_in_file_name, direction_of
from soilinv.readers.records.read import open_channels
from soilinv.readers.records.record import FILE_NAME, SENSOR_CODE, Quantity, Record
from soilinv.site.data import gather
from soilinv.site.data.gather import EAST, NORTH, axis_of, noting
from soilinv.site.data.ratio.deck import RecordPair
from soilinv.site.data.ratio.entry import RatioEntry
from soilinv.site.records.spectra import Trace

_DEPTH_SLACK = 1.0  # m; station heights are rounded

Sensors = tuple[Sequence[Trace], Sequence[Trace]]  # the upper components, and the lower

_CARDINAL = {"NS": 0.0, "EW": 90.0}
_UNITS = {"acceleration": "gal", "velocity": "cm/s", "displacement": "cm"}
_PARALLEL = 5.0  # degrees

Side = Literal["upper", "lower"]
Pair = tuple[Record, Record]  # upper, lower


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
    unit: str  # of the traces; empty if it is not known
    station: str  # of the upper sensor; empty if the file names none
    directions: Sequence[str | None]  # of the components
    on_one_clock: bool  # every file states its start by the calendar
    origin: float  # the time on the files' own clock at which the traces start
    counts: bool  # a file holds whole counts, and no gain is known
    borehole: bool  # the files say that the lower sensor is down a hole

    def cut(self, window: Sequence[float] | None, key: str) -> Sensors:
        """The part within the time window that the deck gives under `key`."""
        traces = gather.cut_window([*self.uppers, *self.lowers], window, self.path, key)
        return traces[: len(self.uppers)], traces[len(self.uppers) :]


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
    single: list[tuple[str, str]] = []  # an event, and its fault
    for index, item in enumerate(entry.given.records or ()):
        patterns = {"upper": item.upper, "lower": item.lower}
        for name, paths in gather.match_events(entry, index, patterns).items():
            if absent := patterns.keys() - paths.keys():
                (path,), (side,) = paths.values(), absent
                single.append((name, f"{path}: it has no {side} partner for event {name}"))
                continue
            pairs = events[name or gather.event_of(entry, paths["upper"], codes_only=True)]
            if (files := Files(paths["upper"], paths["lower"], item)) not in pairs:
                pairs.append(files)
    names = [*events, *(name for name, _ in single)]
    excluded = gather.excluded_events(entry, entry.given.exclude or (), names)
    if events and excluded >= events.keys():
        raise gather.all_excluded(entry)
    kept = {name: events[name] for name in sorted(events) if name not in excluded}
    return kept, [fault for name, fault in single if name not in excluded]


def read_pairs(entry: RatioEntry, files: Sequence[Files], faults: list[str]) -> list[Pair]:
    """An event's pairs of calibrated records. One that cannot be used is named in `faults`."""
    named = defaultdict(list)
    for pair_files, side in product(files, ("upper", "lower")):
        if channel := getattr(pair_files.given.channel, side, None):
            named[os.path.realpath(getattr(pair_files, side))].append(channel)

    @cache
    def opened(path: Path) -> list[Record]:
        channels, columns = named[os.path.realpath(path)], entry.given.columns
        return open_channels(path, entry.given.dt, channels=channels, columns=columns)

    chosen: dict[object, tuple[Pair, RecordPair]] = {}
    for pair_files in files:
        with noting(faults):
            for pair in _choose(pair_files, opened):
                # Several items of `records` may name the same channels.
                identity = tuple(id(record.samples) for record in pair)
                chosen.setdefault(identity, (pair, pair_files.given))
    pairs: list[Pair] = []
    for (upper, lower), given in chosen.values():
        with noting(faults):
            pairs.append(_motions(entry, given, upper, lower))
    checked = []
    for pair in turned_alike(pairs):
        with noting(faults):
            _check_pair(*pair, summed=entry.given.components == "vector-sum")
            _check_depths(entry, *pair)
            checked.append(pair)
    return checked


def _choose(files: Files, opened: Callable[[Path], list[Record]]) -> list[Pair]:
    same = os.path.realpath(files.upper) == os.path.realpath(files.lower)
    unread: list[str] = []
    for path in files.upper, files.lower:
        with noting(unread):
            opened(files.upper if same and not unread else path)
    if unread:
        raise InputError("; ".join(dict.fromkeys(unread)))
    uppers = _sensor_channels(opened(files.upper), "upper", files.given)
    lowers = _sensor_channels(opened(files.upper if same else files.lower), "lower", files.given)
    pairs = _match_channels(uppers, lowers)
    if any(upper.samples is lower.samples for upper, lower in pairs):
        cure = "name the other sensor's file, or give `channel: {upper: a, lower: b}`"
        raise InputError(f"upper and lower are the same file and channel; {cure}", files.upper)
    return pairs


def _motions(entry: RatioEntry, given: RecordPair, upper: Record, lower: Record) -> Pair:
    """A pair as acceleration, where its units are known.

    Two records of one quantity that state no unit can be divided as they are, so they stay so.
    """
    pair = []
    for side, record in ("upper", upper), ("lower", lower):
        gain = getattr(given.gain, side, None) or getattr(entry.given.gain, side, None)
        quantity = getattr(given.quantity, side, None)
        pair.append(ground_motion(record, entry.given.unit, gain, quantity))
    above, below = pair
    told = upper.unit_known or lower.unit_known or given.gain or entry.given.gain or given.quantity
    if above.quantity == below.quantity and not told:
        return above, below
    return _converted(above), _converted(below)


def _converted(record: Record) -> Record:
    return as_acceleration(record) if record.unit_known else record


def aligned(pairs: Sequence[Pair]) -> Aligned:
    """One pair, or the pairs of a vector sum, on one clock."""
    records = [pair[sensor] for sensor in (0, 1) for pair in pairs]
    first, partner = pairs[0]
    traces, origin = gather.common_clock(records)
    return Aligned(
        first.path,
        traces[: len(pairs)],
        traces[len(pairs) :],
        peak=max(float(np.abs(_converted(upper).samples).max()) for upper, _ in pairs),
        unit_known=first.unit_known,
        unit=_UNITS[first.quantity or "acceleration"] if first.unit_known else "",
        station=first.station,
        directions=list(map(_direction, pairs)),
        on_one_clock=origin is not None and first.absolute,
        origin=first.start or 0.0 if origin is None else origin,
        counts=any(record.counts for record in records),
        borehole=partner.position == "borehole" or bool(separation(first, partner)),
    )


def _direction(pair: Pair) -> str | None:
    """A pair that is not stated to be vertical is taken as horizontal, as the model has it."""
    claim = belief.strongest(*(record.claim("direction") for record in pair))
    return claim.value if claim and (claim.certain or claim.value != "UD") else None


def _check_depths(entry: RatioEntry, upper: Record, lower: Record) -> None:
    if (depth := separation(upper, lower) or 0) <= 0 or not entry.locations:
        return
    at, over = entry.locations
    if over.motion != "within" or abs((over.depth or 0) - (at.depth or 0) - depth) > _DEPTH_SLACK:
        stated = "sensor depths" if upper.height is None else "station heights"
        apart = f"{upper.station or 'a pair'}'s {stated} put its sensors {depth:g} m apart"
        journal.warn(f"{apart}, but the deck has the depths {at} over {over}")


def _sensor_channels(records: Sequence[Record], side: Side, given: RecordPair) -> list[Record]:
    """Of a file's channels, the one that `channel` names, or else one sensor's horizontals."""
    path, channel = records[0].path, getattr(given.channel, side, None)
    known = ", ".join(record.name or record.direction or "?" for record in records[:12])
    if len(records) == 1:
        record, own = records[0], records[0].claim("direction")
        if not channel or (record.states("direction") and _named(records, channel)):
            return [record]
        # Among the files that a pattern matches, `channel` chooses. Of one file, it states a fact.
        told = own and (own.certain or own.basis == FILE_NAME)
        if not (told and is_pattern(getattr(given, side))):
            if direction := belief.given(direction_of(channel)):
                belief.believe(path, record.fact("direction"), "channel", direction, own)
            elif not _named(records, channel):
                journal.warn_of(path, f"it has one channel, so `channel: {channel}` has no effect")
            return [record.claiming(direction=direction)]
    chosen = (
        _named(records, channel)
        if channel
        else [record for record in records if _is_horizontal(record)]
    )
    if channel and not chosen:
        raise InputError(
            f"it has no channel {channel}; there are: {known}; correct `channel`", path
        )
    chosen = _at_one_level(chosen, side)
    if not chosen or len(set(map(axis_of, chosen))) < len(chosen):
        cure = "choose with `channel` in the record pair, or `channel: {upper: a, lower: b}`"
        raise InputError(f"it has the channels {known}; {cure}", path)
    names = [record.name for record in chosen]
    if channel:
        belief.note(path, f"{side} channel", "channel", belief.given(names))
    elif not all(record.states("direction") for record in chosen):
        belief.believe(path, "horizontal", "channel", belief.guessed(names, "the columns' names"))
    return chosen


def _is_horizontal(record: Record) -> bool:
    return axis_of(record) in (NORTH, EAST)


def _named(records: Sequence[Record], channel: str) -> list[Record]:
    """By the file's own name; or else by direction; or else by a sensor's code, such as `10.HN`."""
    wanted, direction = channel.casefold(), direction_of(channel) or channel
    plain = direction == channel or len(channel.replace("-", "")) != 3  # HNE and EW1 say more
    return (
        [
            record
            for record in records
            if wanted in (record.name.casefold(), record.channel.casefold())
        ]
        or [record for record in records if plain and record.direction == direction]
        or [record for record in records if _is_horizontal(record) and _of_sensor(record, wanted)]
    )


def _of_sensor(record: Record, code: str) -> bool:
    name = record.name[:-1].casefold()
    return len(record.channel) == 3 and code in (name, name[-2:], record.location.casefold())


def _at_one_level(records: list[Record], side: Side) -> list[Record]:
    """Of a file with several sensors, the top one's channels or the bottom one's."""
    levels = [1 if record.position == "borehole" else record.depth or 0 for record in records]
    wanted = (min if side == "upper" else max)(levels, default=0)
    return [record for record, level in zip(records, levels, strict=True) if level == wanted]


def _match_channels(uppers: Sequence[Record], lowers: Sequence[Record]) -> list[Pair]:
    """Each upper channel with the lower one along the same axis."""
    if len(uppers) == len(lowers) == 1:
        return [(uppers[0], lowers[0])]
    pairs = [
        (upper, lower)
        for upper in uppers
        for lower in lowers
        if _is_horizontal(upper) and axis_of(upper) == axis_of(lower)
    ]
    if not pairs:
        cause = f"no channel has the direction of one in {lowers[0].path.name}; give `channel`"
        raise InputError(cause, uppers[0].path)
    return pairs


def ground_motion(
    record: Record, unit: str | None, gain: float | None, quantity: Quantity | None
) -> Record:
    """A checked record with the deck's gain, unit and quantity."""
    own, derived = record.claim("quantity"), record.quantity not in (None, "acceleration")
    if derived and unit and not (quantity or record.unit_known):
        if own and not own.certain and not (gain and own.basis == SENSOR_CODE):
            belief.believe(record.path, "quantity", "quantity", own, default="acceleration")
            record = replace(record, quantity=None)
        elif not gain:
            journal.warn(
                f"some records hold {record.quantity}, not acceleration, and state no unit; they "
                f"are taken to have the unit of length in {unit}; `quantity` overrules that"
            )
    record = calibrated(record, unit, gain, quantity)
    gather.note_reading(record, "channel", "quantity")
    if cause := record.clipping:
        raise InputError(f"{cause}; `exclude` leaves its event out", record.path)
    return record


def turned_alike(pairs: Sequence[Pair]) -> list[Pair]:
    """An event's two pairs, with the lower sensor turned to the upper one's stated azimuths."""
    azimuths = np.array([[_azimuth(record) for record in pair] for pair in pairs], float)
    if len(pairs) != 2 or not np.isfinite(azimuths).all() or not (azimuths % 90).any():
        return list(pairs)
    (upper, lower), (first, second) = azimuths.T, (pair[1] for pair in pairs)
    together = (
        first.step == second.step and abs((first.start or 0) - (second.start or 0)) < first.step / 2
    )
    square = abs(abs(lower[0] - lower[1]) - 90) <= _PARALLEL
    if not (together and square and first.quantity == second.quantity) or (upper == lower).all():
        return list(pairs)
    count = min(len(first.samples), len(second.samples))
    samples = np.cos(np.radians(upper[:, None] - lower)) @ [
        first.samples[:count],
        second.samples[:count],
    ]
    return [
        (above, replace(below, samples=turned, direction=above.direction, azimuth=above.azimuth))
        for (above, below), turned in zip(pairs, samples, strict=True)
    ]


def _azimuth(record: Record) -> float | None:
    """The azimuth that the file or the deck states."""
    if not record.states("direction"):
        return None
    return _CARDINAL.get(record.direction or "") if record.azimuth is None else record.azimuth


def separation(upper: Record, lower: Record) -> float | None:
    """How far the lower sensor is below the upper one in m, if the files state it."""
    if upper.height is not None and lower.height is not None:
        return round(upper.height - lower.height, 3)
    if upper.depth is not None and lower.depth is not None:
        return round(lower.depth - upper.depth, 3)
    return None


def _check_pair(upper: Record, lower: Record, summed: bool) -> None:
    """Refuse a pair that cannot be compared, and warn of one that may not be.

    A vector sum, which is `summed`, does not depend on the azimuths.
    """
    below = (separation(upper, lower) or 0) < 0
    if (upper.position, lower.position) == ("borehole", "surface") or (below and upper.position):
        cause = f"upper and lower are swapped: it lies below {lower.path.name}"
        raise InputError(f"{cause}; exchange `upper` and `lower`", upper.path)
    if below:  # writers differ in the sign of a depth, and some put a height in its place
        doubt = "its header puts it below its partner; are `upper` and `lower` swapped?"
        journal.warn_of(upper.path, doubt)
    _check_directions(upper, lower, summed)
    _check_quantities(upper, lower)
    if upper.unit_known != lower.unit_known:
        journal.warn(
            "only one file of a pair states its unit, so the other is taken as gal; set `unit`"
        )
    if upper.scale != lower.scale:
        journal.warn(
            f"the headers of a pair state different scales, {upper.scale or 1:g} and "
            f"{lower.scale or 1:g}. A scale may multiply, divide or be applied already, so these "
            "are not applied; give the sensors' `gain`"
        )
    short, long = sorted((upper.station, lower.station), key=len)
    if short and short not in (long, long[:5]):  # miniSEED cuts a code to five characters
        journal.warn(f"a pair is of two stations: {upper.station} over {lower.station}")


def _check_directions(upper: Record, lower: Record, summed: bool) -> None:
    """The deck pairs the files, so a direction that speaks against that is only a warning."""
    pair, both = (upper, lower), {upper.direction, lower.direction}
    sure = [record for record in pair if record.states("direction")]
    coded = all(direction_in_file_name(record.path.name, codes_only=True) for record in pair)
    if len(sure) < 2 and coded:
        sure = list(pair)
    says = "is" if all(record.states("direction") for record in sure) else "is named as"
    if {record.direction for record in sure} == {"UD"}:
        cause = f"it {says} a vertical component (UD), and the model is for horizontal ones"
        journal.warn_of(sure[0].path, f"{cause}; choose another with `channel` or in `records`")
    if len(sure) < 2 or both == {"UD"} or (summed and "UD" not in both):
        return
    first, second = (
        _CARDINAL.get(x.direction or "") if x.azimuth is None else x.azimuth for x in pair
    )
    known = first is not None and second is not None
    apart = abs(((first or 0) - (second or 0) + 90) % 180 - 90) if known else 0
    cure = "`components: vector-sum` does not depend on the azimuths"
    if "UD" in both or apart > 80 or (both == {"1", "2"} and not known):
        crossed = f"it {says} {upper.direction}, and its partner {lower.direction}"
        journal.warn_of(upper.path, f"{crossed}, but `records` pairs them; {cure}")
    elif apart > 2 * _PARALLEL or (not known and len(both) == 2):
        differ = f"are {apart:.0f}° apart" if known else "may not point the same way"
        names = " and ".join(f"{record.name or record.direction}" for record in pair)
        journal.warn(f"the channels {names} {differ}; {cure}")


def _check_quantities(upper: Record, lower: Record) -> None:
    """By now a record holds another quantity than acceleration only if its unit is unknown."""
    for record, other in (upper, lower), (lower, upper):
        if not (own := record.claim("quantity")) or own.value in ("acceleration", other.quantity):
            continue
        holds = f"holds {own.value}, not {other.quantity or 'acceleration'}, by {own.basis}"
        cure = "state `gain` and `unit` to have it converted, or else its `quantity`"
        if own.certain and other.states("quantity"):
            raise InputError(f"this file {holds}, in no known unit; {cure}", record.path)
        journal.warn_of(record.path, f"it perhaps {holds}, and is used as it is; {cure}")
