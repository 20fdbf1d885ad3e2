"""`init records --from`: a deck for each station in a download from NIED.

The decks point into the download, so that no record is copied or unpacked.
"""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from glob import escape
from importlib import resources
from pathlib import Path
from string import Template

from soilinv import journal
from soilinv.errors import InputError, MissingExtraError
from soilinv.readers.decks.deck import validate
from soilinv.readers.decks.document import Document
from soilinv.readers.records.download import WHOLE, Event, Station, find_stations, stated_peak
from soilinv.readers.records.read import open_channels
from soilinv.readers.records.record import Record
from soilinv.site.data.deck import STRONG_SHAKING
from soilinv.site.data.ratio.pairing import separation
from soilinv.site.deck import SiteDeck
from soilinv.site.ground.load import load_profile
from soilinv.site.ground.logs import editable_table

_FEWEST_WEAK_EVENTS = 3  # with fewer, the strong ones are kept too
_DEEP = 300  # m; below it, the first peak may be under 0.5 Hz

Channels = dict[str, str]  # a channel of the download for each key of an item of `records`
_BOREHOLE: list[Channels] = [
    {"upper": "EW2", "lower": "EW1"},
    {"upper": "NS2", "lower": "NS1"},
    {"upper": WHOLE, "lower": WHOLE},
]
_SURFACE: list[Channels] = [
    {"east": "EW", "north": "NS", "vertical": "UD"},
    {"east": "EW2", "north": "NS2", "vertical": "UD2"},
    {"east": WHOLE, "north": WHOLE, "vertical": WHOLE},
]


@dataclass(frozen=True)
class StationDeck:
    """A station's deck, and what the terminal says of it."""

    code: str
    name: str  # of the deck's file
    files: dict[str, str]  # the deck and its layer table, by their names
    events: int
    sensors: str
    log: Path | None
    command: str  # the one to try first


def station_decks(download: Path, folder: Path) -> list[StationDeck]:
    """The decks to write into a folder. A station that cannot have one is named in a warning."""
    stations, decks, faults = find_stations(download), [], []
    for code, station in stations.items():
        name = "records.yaml" if len(stations) == 1 else f"{code}.yaml"
        try:
            decks.append(_deck(code, name, station, download, folder))
        except MissingExtraError:
            raise
        except InputError as error:
            faults.append(f"station {code}: {error}")
    if not decks:
        cause = "this holds no K-NET or KiK-net records, such as IBRH112401011610.EW2 or .tar.gz"
        raise InputError(
            "\n".join(["no station can be used", *faults[:10]]) if faults else cause, download
        )
    for fault in faults:
        journal.warn(f"left out: {fault}")
    return decks


def _deck(code: str, name: str, station: Station, download: Path, folder: Path) -> StationDeck:
    sensors = _first_pair(station)
    items = _items(code, station, _BOREHOLE if sensors else _SURFACE, download, folder)
    if not items:
        channels = sorted({channel for event in station.events.values() for channel in event})
        cure = "download both sensors, or the surface's three components"
        raise InputError(f"no event has a pair among its {', '.join(channels)}; {cure}")
    log, table = _log(station)
    table_name = "layers.csv" if name == "records.yaml" else f"{code}-layers.csv"
    values = {
        "code": code,
        "deck": name,
        "records": "\n".join(f"    - {item}" for item in items),
        "layers": f"layers: {table_name}   # the station's log"
        if log
        else "# layers: log.txt   # the download has no PS log; name one here if you have it",
    }
    depth = separation(*sensors) if sensors else None
    if sensors:
        values |= _borehole_values(code, station, depth)
    kind = "borehole" if sensors else "surface"
    template = resources.files(__package__).joinpath("starters", f"{kind}_station.yaml")
    files = {name: Template(template.read_text("utf-8")).substitute(values)}
    return StationDeck(
        code,
        name,
        files | ({table_name: table} if log else {}),
        len(station.events),
        "surface" if not sensors else f"0 and {depth:g} m" if depth else "0 and ? m",
        log,
        "invert" if (depth if sensors else log) else "ratio",
    )


def _borehole_values(code: str, station: Station, depth: float | None) -> dict[str, str]:
    response = f"response: {{at: 0, over: {depth or 0:g}}}   # from the headers' station heights"
    if not depth:
        response = "# response: {at: 0, over: 100}   # `invert` needs the borehole sensor's depth"
        cure = "give the depth in `response`, and the `unit` if they state none"
        journal.warn(f"{code}: the files state no station heights; {cure}")
    peaks = [peak for event in station.events.values() if (peak := stated_peak(event))]
    weak = sum(peak <= STRONG_SHAKING for peak in peaks)
    screened = _FEWEST_WEAK_EVENTS <= weak < len(peaks)
    return {
        "response": response,
        "lowest": "0.1" if (depth or 0) > _DEEP else "0.3",
        "peak": f"{'' if screened else '# '}peak: {{max: {STRONG_SHAKING:g}}}",
        "event": min(station.events),
    }


def _first_pair(station: Station) -> tuple[Record, Record] | None:
    """The surface and the borehole record of the first event that can be read, if one has both."""
    fault = None
    for event in station.events.values():
        for keys in (keys for keys in _BOREHOLE if _has(event, keys)):
            try:
                upper, lower = (open_channels(event[channel]) for channel in keys.values())
            except InputError as error:
                fault = fault or error
                continue
            if keys["upper"] != WHOLE:
                return upper[0], lower[0]
            by_position = {record.position: record for record in upper}
            if "surface" in by_position and "borehole" in by_position:
                return by_position["surface"], by_position["borehole"]
            return None
    if fault:
        raise fault
    return None


def _has(event: Event, keys: Channels) -> bool:
    return all(channel in event for channel in keys.values())


def _items(
    code: str, station: Station, kinds: Sequence[Channels], download: Path, folder: Path
) -> list[str]:
    """The items of `records`: as few patterns as match every event, and no second copy."""
    root = Path(_relative(download, folder))
    doubles = [_below(path, download) for path in station.doubles]
    items: dict[str, None] = {}
    for keys in kinds:
        for name, event in sorted(station.events.items()):
            if not _has(event, keys):
                continue
            paths = [_below(event[channel], download) for channel in keys.values()]
            patterns = [_with_wildcards(path, code, name) for path in paths]
            if not all("*" in pattern for pattern in patterns) or any(
                _matches(double, pattern) for double in doubles for pattern in patterns
            ):
                patterns = paths
            quoted = (
                json.dumps((root / pattern).as_posix(), ensure_ascii=False) for pattern in patterns
            )
            items["{" + ", ".join(map("{}: {}".format, keys, quoted)) + "}"] = None
    return list(items)


def _below(path: Path, download: Path) -> str:
    return path.relative_to(download).as_posix()


def _relative(download: Path, folder: Path) -> str:
    """The way from the decks to a download nearby, so that both can be moved together."""
    download, folder = download.resolve(), folder.resolve()
    near = any(download.is_relative_to(above) for above in [folder, *folder.parents[:2]])
    return os.path.relpath(download, folder) if near else str(download)


def _with_wildcards(path: str, code: str, event: str) -> str:
    """A path with `*` for each run of digits that holds the event's date."""

    def replaced(match: re.Match[str]) -> str:
        dated = event[:6] in match[2] or event[2:8] in match[2]
        return f"{match[1] or ''}*" if dated else match[0]

    return re.sub(rf"(?i)({re.escape(code)})?(\d{{8,}})", replaced, path)


def _matches(path: str, pattern: str) -> bool:
    wanted = "*".join(map(escape, pattern.split("*")))
    return path.count("/") == pattern.count("/") and fnmatchcase(path, wanted)


def _log(station: Station) -> tuple[Path | None, str]:
    """The first of the station's logs that gives a column, and its layer table."""
    faults = []
    for log in sorted(station.logs, key=lambda path: "soil" not in path.name.lower()):
        try:
            with journal.keeping():  # a run of the deck says what is assumed of the layers
                load_profile(validate(Document({"layers": log}), SiteDeck, Path("deck")))
            return log, editable_table(log)
        except InputError as error:
            faults.append(error)
    if faults:
        journal.warn(f"the deck has no layers, since the log cannot be used: {faults[0]}")
    return None, ""
