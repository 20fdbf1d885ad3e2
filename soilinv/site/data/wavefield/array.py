"""The kind `array`: microtremors on vertical sensors that ran together at known places."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from time import gmtime, strftime
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from soilinv import journal, limits
from soilinv.arrays import Complexes, Floats
from soilinv.errors import InputError
from soilinv.output.report import Report, count, merged
from soilinv.readers import belief
from soilinv.readers.coordinates import read_coordinates
from soilinv.readers.decks.fields import DeckPath, OneOrMore, Positive, Word, within
from soilinv.readers.files import read_bytes
from soilinv.readers.gathers import gather_format, read_gathers
from soilinv.readers.records.read import open_channels
from soilinv.readers.records.record import Record, check_samples
from soilinv.site.data import gather
from soilinv.site.data.dataset import Dataset
from soilinv.site.data.deck import Interval
from soilinv.site.data.dispersion import kind as dispersion
from soilinv.site.data.entry import Entry
from soilinv.site.data.wavefield.common import (
    NARROWEST_BAND,
    Measured,
    RecordsSection,
    listed_files,
)
from soilinv.site.records.array import Rings, Survey, Windows, sensor_faults
from soilinv.site.records.spectra import Trace

_WINDOW_LENGTH, _HIGHEST = 20.0, 35.0  # s, Hz
_FEWEST_SENSORS = 3
_SLOWEST_GROUP = 70.0  # m/s; a later correlation between neighbours shows a wrong clock
_SLOWNESS_STEP = 0.04  # in its logarithm
_SLOWNESS_REACH = 0.4, 1.6  # times the least and the greatest slowness of all picks
_OWN_SLOWNESS_REACH = 0.25, 3  # and times that of the frequency's own pick
_SHOWN_SHARE = 0.4  # of the sampling rate, below which the records can be used
_LOW_END_SPEED = 100  # m/s; over the array's extent, it gives the usual lowest frequency,
_LOW_END_LIMITS = 0.5, 1.5  # within these in Hz
_LOWEST = 0.2  # Hz, whatever the deck asks
_NAMES_SHOWN = 12
_APART = 1e7  # s, by which records that state no start are set one after the other

_Kind = Annotated[Literal["array"], Word]
forward, describe = dispersion.forward, dispersion.describe


class Response(dispersion.Response):
    kind: _Kind = Field(description="As for `dispersion`.")  # type: ignore[assignment]


class Observed(RecordsSection):
    kind: _Kind = Field(description="Microtremors on an array of sensors (SPAC).")
    records: Annotated[list[DeckPath], Field(min_length=1), OneOrMore] = Field(
        description="Files or patterns, with one file or several for each sensor, or with all"
        " sensors in each file. The vertical components are used."
    )
    coordinates: DeckPath = Field(
        description="A table of station, x and y in m, or of station, longitude and latitude. A"
        " station is named by its code, by a part of its files' names, or by its channel."
    )
    columns: list[str] | None = Field(
        None, description="The names of that table's columns in order, in place of its header."
    )
    band: Interval | None = Field(
        None, description="The frequencies in Hz. If not given, 1.5 to 35; lower for a large array."
    )
    window: Interval | None = Field(
        None, description="Use only this time, in s from when the last sensor starts."
    )
    window_length: Annotated[Positive, within(2, 600)] | None = Field(
        None, description="Of the windows whose spectra are averaged, in s. If not given, 20."
    )

    def inputs(self) -> list[Path]:
        return [*self.records, self.coordinates]


@dataclass(frozen=True)
class _DistantSources:
    """The `Operator` of a frequency: Σ (Im G)²·p²·J0(ωpr), over slownesses p evenly in ln p.

    The square weighs the modes as sources at a distance excite them.
    """

    slowness: Complexes
    to_rings: Floats  # (nodes, rings)

    def __call__(self, G: Complexes, slopes: bool) -> tuple[Floats, Complexes | None]:
        loss = G.imag / np.abs(G.imag).max(axis=1, keepdims=True)
        scale = -2j * loss / np.abs(G.imag).max(axis=1, keepdims=True)
        by_G = (scale[:, None] * self.to_rings.T).astype(G.dtype) if slopes else None
        return loss**2 @ self.to_rings, by_G


def load(entry: Entry[Observed]) -> Dataset:
    """The coherencies of an entry's rings."""
    measured, survey = _measure(entry)
    if measured.shortage:
        raise entry.error(measured.shortage, "records")
    bands, picks, operators = list(survey.bands()), survey.image.pick[survey.image.kept], []
    for band, pick in zip(bands, picks, strict=True):
        least = max(_SLOWNESS_REACH[0] / picks.max(), _OWN_SLOWNESS_REACH[0] / pick)
        most = min(_SLOWNESS_REACH[1] / picks.min(), _OWN_SLOWNESS_REACH[1] / pick)
        p = np.exp(np.arange(np.log(least), np.log(most), _SLOWNESS_STEP))
        bessel = survey.rings.bessel(2 * np.pi * band.frequency * p)[:, : len(band.coherency)]
        operators.append(_DistantSources(p + 0j, bessel * (pick * p[:, None]) ** 2))
    return measured.dataset(entry, bands, operators)


def process(entries: Sequence[Entry[Observed]]) -> Report:
    """The geometry, the dispersion image and the picks of each entry."""
    return merged([_measure(entry)[0].report() for entry in entries])


def _measure(entry: Entry[Observed]) -> tuple[Measured, Survey]:
    given, faults = entry.given, list[str]()
    table = read_coordinates(given.coordinates, given.columns)
    sensors = _by_station(entry, table, faults)
    _require_sensors(entry, len(sensors), faults)
    names, places = np.array(list(sensors)), np.array([table[name] for name in sensors])
    traces = _on_one_clock(given, list(sensors.values()))
    longest = np.median([max(trace.duration for trace in pieces) for pieces in traces])
    length = given.window_length or min(_WINDOW_LENGTH, max(longest // 2, 2))
    band = _band(entry, places, max(trace.step for pieces in traces for trace in pieces))
    windows = Windows.of(traces, length, highest=1.1 * band[1])  # with room to pool the last
    clock, deaf, flipped = sensor_faults(windows, places, min(given.velocities[0], _SLOWEST_GROUP))
    alone = windows.shared.sum(axis=1) == 0
    for index, (name, records) in enumerate(sensors.items()):
        where = f"{records[0].path}: station {name}"
        if alone[index]:
            apart = f"shares too little time with any other, from {_clock(records[0])}"
            cure = "widen `window`" if given.window else "correct its clock"
            faults.append(f"{where} {apart}; {cure}, or shorten `window_length`")
        elif clock[index]:
            wrong = f"{abs(clock[index]):.2f} s {'ahead of' if clock[index] > 0 else 'behind'}"
            faults.append(f"{where} has a clock {wrong} its neighbours'; correct its start time")
        elif deaf[index]:
            cure = "check its clock and its place"
            faults.append(f"{where} shares no waves with its neighbours; {cure}")
        elif flipped[index]:
            journal.warn(f"{where} is reversed, and is turned round")
    sound = ~(alone | deaf | (clock != 0))
    _require_sensors(entry, sound.sum(), faults)
    gather.report_faults(entry, "sensor", faults, any_left=True)
    windows.spectra[flipped] *= -1
    windows = windows if sound.all() else replace(windows, spectra=windows.spectra[sound])
    rings = Rings.of(places[sound], windows.shared)
    if len(rings.radius) < 2:
        cause = "the sensors must be at two or more different distances; add one, as at the centre"
        raise entry.error(cause, "coordinates")
    survey = Survey.of(windows, rings, band, given.trial_velocities)
    used = int(np.sum(windows.live.sum(axis=0) > 1))
    apart = f"{rings.distance[0]:.3g} to {rings.distance[-1]:.3g} m apart"
    remarks = {
        "Stations": ", ".join(names[sound]),
        "Pairs": f"{len(rings.distance)} in {count(len(rings.radius), 'ring')}, {apart}",
    }
    summary = {"stations": names[sound].tolist(), "rings": rings.radius, "windows": used}
    summary["reversed"] = names[flipped].tolist()
    source = f"{sound.sum()} sensors, {count(used, 'window')} of {length:g} s"
    return Measured("array records", survey.image, source, remarks, summary), survey


def _band(entry: Entry[Observed], places: Complexes, step: float) -> tuple[float, float]:
    """The frequencies in Hz to use, for sensors at these places and this longest time step in s."""
    extent, highest = np.abs(places - places[:, None]).max(), _SHOWN_SHARE / step
    usual_low = np.clip(_LOW_END_SPEED / max(extent, 1), *_LOW_END_LIMITS)
    low, high = entry.given.band or (usual_low, _HIGHEST)
    low, high = max(low, _LOWEST), min(high, highest)
    if high < NARROWEST_BAND * low:
        raise entry.error(f"the records' sampling shows only up to {highest:.3g} Hz", "band")
    return low, high


def _require_sensors(entry: Entry[Observed], left: int, faults: Sequence[str]) -> None:
    if left < _FEWEST_SENSORS:
        raise gather.none_left(entry, f"array of {_FEWEST_SENSORS} sensors or more", faults)
    limits.enforce(left, limits.ARRAY_SENSORS, "sensors", entry.deck.path)


def verticals(path: Path, step: float | None = None) -> list[Record]:
    """A file's vertical channels; or all, if none states a direction, as a seismograph's do not."""
    if gather_format(read_bytes(path)):
        shots = read_gathers(path)
        return [
            Record(path, samples, shot.step or step or 0, channel=str(channel))
            for shot in shots
            for channel, samples in enumerate(shot.samples, start=1)
        ]
    records = open_channels(path, step, continuous=True)
    upright = [record for record in records if gather.axis_of(record) == gather.VERTICAL]
    # Columns named S1, S2, S3, S4 are sensors, though the first two look like horizontals.
    return upright or [x for x in records if gather.axis_of(x) is None or len(records) > 3]


def _by_station(
    entry: Entry[Observed], table: Mapping[str, complex], faults: list[str]
) -> dict[str, list[Record]]:
    """The vertical records of each station of the table that has any."""
    given, records, sensors = entry.given, list[Record](), defaultdict(list)
    total = 0
    for path in (path for path in listed_files(entry, given.records) if path != given.coordinates):
        with gather.noting(faults):
            records += (channels := verticals(path, given.dt))
            total += sum(len(record.samples) for record in channels)
        limits.enforce(total, limits.ARRAY_VALUES, "samples in all", path)
    if not records and not faults:
        faults.append("no file has a vertical channel")
    for record, name in zip(records, _stations(records, list(table)), strict=True):
        with gather.noting(faults):
            if name is None:
                who = f"station {record.station}" if record.station else f"channel {record.name}"
                listed = ", ".join(list(table)[:_NAMES_SHOWN]) or "none"
                known = f"{given.coordinates.name} has {listed}"
                cause = f"{who.strip()} has no coordinates; add a row for it ({known})"
                raise InputError(cause, record.path)
            check_samples(record, continuous=True)
            sensors[name].append(record)
    if sensors and (idle := [name for name in table if name not in sensors]) and not given.exclude:
        listed = ", ".join(idle[:_NAMES_SHOWN])
        journal.warn(f"{given.coordinates}: there is no usable record of {listed}")
    return {name: _one_channel(sensors[name]) for name in table if name in sensors}


def _stations(records: Sequence[Record], names: Sequence[str]) -> Sequence[str | None]:
    """The table's name for each record, by the one of its labels that tells the most apart."""
    labels = {
        "the station's code": [f"{record.station} {record.location}" for record in records],
        "the channel's name": [record.name for record in records],
        "the file's name": [record.path.stem for record in records],
        "the folder's name": [record.path.parent.name for record in records],
    }
    matches = {basis: [_match(names, text) for text in texts] for basis, texts in labels.items()}
    told = {basis: len(set(matched) - {None}) for basis, matched in matches.items()}
    # What the files state is believed wherever it serves, though their names may match more.
    basis = next((x for x in list(labels)[:2] if told[x] > 1), max(told, key=told.__getitem__))
    claim = belief.stated if basis in list(labels)[:2] else belief.guessed
    for record in records:
        belief.note(record.path, "station", "", claim("as in `coordinates`", basis))
    return matches[basis]


def _one_channel(records: list[Record]) -> list[Record]:
    """Of a station with several vertical sensors, the one that is sampled fastest."""
    best = min(records, key=lambda record: (record.step, record.name))
    if others := {record.name for record in records} - {best.name}:
        journal.warn_of(best.path, f"{best.name} is used, and not {', '.join(sorted(others))}")
    return [record for record in records if record.name == best.name]


def _match(names: Sequence[str], text: str) -> str | None:
    """The one name that stands in a text as whole words, or ends with it: UT_STN16 is STN16."""

    def words(name: str) -> str:
        parts = re.findall(r"\d+|[^\W\d_]+", name.casefold())
        return f" {' '.join(part.lstrip('0') or '0' for part in parts)} "

    within_text = [name for name in names if words(name) in words(text)]
    longest = max(map(len, map(words, within_text)), default=0)
    matching = [name for name in within_text if len(words(name)) == longest]
    matching = matching or [
        name for name in names if words(name).endswith(words(text.partition(" ")[0]))
    ]
    return matching[0] if len(matching) == 1 else None


def _on_one_clock(given: Observed, sensors: Sequence[Sequence[Record]]) -> list[list[Trace]]:
    """Each sensor's records, on a clock that reads 0 where `window` starts.

    Records without a date are taken to start together: every sensor's first, then its second.
    """
    starts = [
        [(x.start or 0) + (0 if x.absolute else _APART * k) for k, x in enumerate(records)]
        for records in sensors
    ]
    zero = max(map(min, starts))
    traces = [
        [Trace(x.samples, x.step, start - zero) for x, start in zip(records, times, strict=True)]
        for records, times in zip(sensors, starts, strict=True)
    ]
    return [list(_cut(pieces, given.window)) for pieces in traces]


def _cut(pieces: Sequence[Trace], window: Sequence[float] | None) -> Iterator[Trace]:
    for piece in pieces:
        first, last = window or (piece.start, np.inf)
        first = max(first, piece.start)
        part = piece.cut(first, max(min(last, piece.start + piece.duration), first))
        yield replace(part, start=part.start + first)


def _clock(record: Record) -> str:
    return strftime("%Y-%m-%d %H:%M:%S", gmtime(record.start)) if record.absolute else "no date"
