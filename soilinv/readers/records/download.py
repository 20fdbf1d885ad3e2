"""What a download from NIED holds: each station's events, their files, and its log.

Files are told by their names, such as `IBRH112401011610.EW2`, so that a download of many thousand
is sorted out without reading their samples. Only a file under another name is opened.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers.archives import SUFFIX, list_members
from soilinv.readers.files import read_start
from soilinv.readers.records import knet, nied_csv
from soilinv.readers.records.read import open_channels

WHOLE = "all"  # the channel of a file that has them all

_NAME = re.compile(
    r"(?i)([A-Z][A-Z\d]{5})[._-]?(\d{10,14})(?:[._-]?((?:EW|NS|UD)[12]?)(?:\.(?:m?seed|sac|gz|txt))?|\.csv)"
)
_LOG = re.compile(r"(?i).*\.(?:txt|dat|csv|xlsx|xml)")
_UNWANTED = re.compile(r"(?i).*\.(?:ps\.gz|ps|png|gif|jpe?g|pdf|html?|ya?ml|json|kwin|ch)")
_DEEPEST = 4  # archives inside each other
_START = 2000

Event = dict[str, Path]  # by channel: EW1, EW2, and so on; K-NET's EW; or `WHOLE`


@dataclass
class Station:
    """The files of one station."""

    events: dict[str, Event] = field(default_factory=dict)
    doubles: list[Path] = field(default_factory=list)  # second copies of records
    logs: list[Path] = field(default_factory=list)  # the files that may be its PS log


def find_stations(download: Path) -> dict[str, Station]:
    """The stations in a folder or an archive, by their codes."""
    if not download.exists():
        raise InputError("no such file or folder", download)
    stations: dict[str, Station] = {}
    others = []
    # Of two copies, NIED's ASCII is kept before a conversion, and a file before a member.
    for path in sorted(_walk(download), key=_preference):
        if (identity := _identify(path)) is None:
            others.append(path)
            continue
        code, event, channel = identity
        station = stations.setdefault(code, Station())
        files = station.events.setdefault(event, {})
        if channel in files or (files and WHOLE in (channel, *files)):
            station.doubles.append(path)
        else:
            files[channel] = path
    for path in filter(lambda path: _LOG.fullmatch(path.name), others):
        named = [code for code in stations if code in path.name.upper()]
        if not named and re.search(r"(?i)soil|log", path.name):
            named = [code for code in stations if code in str(path).upper() or len(stations) == 1]
        if len(named) == 1:
            stations[named[0]].logs.append(path)
    return dict(sorted(stations.items()))


def _preference(path: Path) -> tuple[bool, bool, bool, Path]:
    packed = any(SUFFIX.search(part) for part in path.parts)
    suffix = path.suffix.lower()
    return suffix == ".csv", suffix in (".mseed", ".seed", ".sac"), packed, path


def _walk(download: Path) -> Iterator[Path]:
    if not download.is_dir():
        yield from _enter(download, _DEEPEST)
    for folder, inner, names in os.walk(download):
        inner[:] = [name for name in inner if not name.startswith(".")]
        for name in names:
            if not name.startswith("."):
                yield from _enter(Path(folder, name), _DEEPEST)


def _enter(path: Path, depth: int) -> Iterator[Path]:
    if _UNWANTED.fullmatch(path.name):
        return
    if not SUFFIX.search(path.name) or _NAME.fullmatch(path.name) or not depth:
        yield path
        return
    try:
        names = list_members(path)
    except InputError as error:
        journal.warn(f"left out: {error}")
        return
    for name in names:
        yield from _enter(path / name, depth - 1)


def _identify(path: Path) -> tuple[str, str, str] | None:
    """A record's station, event and channel; None for any other file."""
    if named := _NAME.fullmatch(path.name):
        return named[1].upper(), named[2], (named[3] or "").upper() or WHOLE
    try:
        start = read_start(path, _START).decode("latin-1")
        if not (knet.seems(start) or nied_csv.seems(start)):
            return None
        first, *others = open_channels(path)
    except InputError as error:
        journal.warn(f"left out: {error}")
        return None
    code = re.sub(r"\W", "", first.station).upper() or "station"
    return code, f"{first.start}", WHOLE if others else first.channel


def stated_peak(event: Event) -> float | None:
    """The largest horizontal acceleration at the surface in gal, if the headers state it."""
    try:
        starts = [
            read_start(event[name], _START) for name in ("EW2", "NS2", "EW", "NS") if name in event
        ]
    except InputError:
        return None
    matches = [re.search(rb"(?im)^Max\.? ?Acc.*?(\d+\.?\d*)\s*$", start) for start in starts]
    return max((float(match[1]) for match in matches if match), default=None)
