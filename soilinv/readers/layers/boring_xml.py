"""Japanese boring exchange XML (ボーリング交換用データ), versions 2.10, 3.00 and 4.00."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from xml.parsers import expat

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.foreign import refuse_foreign_text
from soilinv.readers.layers.boring import DEEPEST, Boring, Drive, Interval
from soilinv.readers.layers.keys import are_kilometres
from soilinv.readers.tables.numerals import is_empty
from soilinv.readers.text import parse_number

_ROOT = "ボーリング情報"
# The element of a stratum in each version, and its child that holds the name.
_STRATA = {
    "土質岩種区分": "土質岩種区分1",
    "岩石土区分": "岩石土名",
    "工学的地質区分名現場土質名": "工学的地質区分名現場土質名",
}
_TEST, _VELOCITY, _AGE, _FORMATION, _HOLE = (
    *("標準貫入試験", "S波試験", "地質時代", "地層岩体区分", "ボーリング基本情報"),
)
_P_VELOCITY, _WATER = "P波試験", "孔内水位"
_WANTED = {*_STRATA, _TEST, _VELOCITY, _P_VELOCITY, _WATER, _AGE, _FORMATION, _HOLE}
_AGE_CODES = {"11100": "完新世", "11200": "更新世"}  # version 2.10 may give only the code
_INTERVAL = ("上端深度", "下端深度", "速度")
_DRIVE = ("開始深度", "合計打撃回数", "合計貫入量")


@dataclass(frozen=True)
class _Entry:
    path: Path
    tag: str
    line: int
    texts: dict[str, str]  # by the child's tag, without the prefix that repeats this one's

    def number(self, child: str, largest: float = DEEPEST) -> float | None:
        text = self.texts.get(child, "")
        if is_empty(text):
            return None
        number = parse_number(text)
        if number is None or not 0 <= number <= largest:
            cause = f"{self.tag}_{child} must be a number from 0 to {largest:g}, not '{text[:30]}'"
            raise InputError(f"{cause}; correct it", self.path, f"line {self.line}")
        return number


def is_xml(text: str) -> bool:
    """Whether a text begins as XML does."""
    return re.match(r"\s*<(?:\?xml|!DOCTYPE|!--|[^\s<>,;]+(?:\s+\w+\s*=|>\s*<))", text) is not None


def parse_boring(text: str, path: Path) -> Boring:
    """Read text that is already decoded, since the encoding that a file declares is often wrong."""
    collector = _Collector(path)
    entries = collector.parse(text)
    velocities = _velocities(entries[_VELOCITY])
    p_velocities = _velocities(_legible(entries[_P_VELOCITY], _INTERVAL))
    if velocities and are_kilometres([x.velocity for x in velocities + p_velocities], path):
        velocities, p_velocities = (
            [replace(x, velocity=1000 * x.velocity) for x in measured]
            for measured in (velocities, p_velocities)
        )
    strata = _strata(entries, path)
    if not strata and not velocities:
        cause = f"this log has no strata ({', '.join(_STRATA)}); versions 2.10 to 4.00 are read"
        raise InputError(cause, path)
    tests = _legible(entries[_TEST], _DRIVE) if velocities else entries[_TEST]
    return Boring(
        path,
        strata,
        _drives(tests, collector.version, path),
        velocities,
        p_velocities,
        _ages(entries[_AGE] + entries[_FORMATION]),
        _tilt(entries[_HOLE]),
        _water_table(entries[_WATER], strata[-1].bottom if strata else DEEPEST),
        lacking=f"N-values ({_TEST}) or S-wave velocities ({_VELOCITY})",
    )


class _Collector:
    """Keeps the few elements that are needed. It builds no tree, and opens no DTD or entity."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.version = ""
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        self._open: list[str] = []
        self._entry: _Entry | None = None
        self._text: list[str] = []
        self._parser = expat.ParserCreate()
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.buffer_text = True

    def parse(self, text: str) -> dict[str, list[_Entry]]:
        body = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)
        body = re.sub(r"&(?!#?\w+;)", "&amp;", body)  # free text, as in `sand & gravel`
        try:
            self._parser.Parse(re.sub(r"[\x00-\x08\x0b-\x1f]", " ", body), True)
        except expat.ExpatError as error:
            fault = expat.errors.messages[error.code]
            cause = f"this XML is damaged or cut short ({fault}); mend it, or get it again"
            raise InputError(cause, self.path, f"line {error.lineno}") from None
        return self._entries

    def _doctype(self, name: str, system: str | None, public: str | None, inline: int) -> None:
        if inline:
            cause = "entities and other declarations are not read; remove [...] from the DOCTYPE"
            raise InputError(cause, self.path, f"line {self._parser.CurrentLineNumber}")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._open:
            if tag != _ROOT:
                refuse_foreign_text(f"<{tag}>", self.path)
                cause = f"this XML is <{tag[:40]}>, not a boring log (<{_ROOT}>); use a BED file"
                raise InputError(cause, self.path)
            self.version = attributes.get("DTD_version", "")
        self._open.append(tag)
        limits.enforce(len(self._open), limits.NESTING, "levels of nesting", self.path)
        self._text.clear()
        if tag in _WANTED and self._entry is None:
            self._entry = _Entry(self.path, tag, self._parser.CurrentLineNumber, {})
            self._entries[tag].append(self._entry)
            limits.enforce(len(self._entries[tag]), limits.LAYERS, f"{tag} elements", self.path)

    def _end(self, tag: str) -> None:
        self._open.pop()
        if self._entry is not None:
            child = tag.removeprefix(f"{self._entry.tag}_")
            self._entry.texts.setdefault(child, "".join(self._text).strip())
            if tag == self._entry.tag:
                self._entry = None
        self._text.clear()


def _strata(entries: dict[str, list[_Entry]], path: Path) -> list[Interval]:
    ends = []
    for tag, child in _STRATA.items():
        for entry in entries[tag]:
            name, bottom = (
                " ".join(entry.texts.get(child, "")[:200].split()),
                entry.number("下端深度"),
            )
            if bottom is None and name:
                cause = f"the stratum '{name}' has no {tag}_下端深度; fill it in"
                raise InputError(cause, path, f"line {entry.line}")
            ends += [(bottom, entry.line, name)] if bottom else []
    strata: list[Interval] = []
    for bottom, line, name in sorted(ends):
        top = strata[-1].bottom if strata else 0.0
        if bottom - top >= 0.001:
            strata.append(Interval(top, bottom, line, name))
        else:
            journal.warn(f"{path}, line {line}: '{name}' has no thickness, and is left out")
    return strata


def _legible(entries: list[_Entry], children: tuple[str, ...]) -> list[_Entry]:
    """Of entries that the log can do without, those whose numbers can be read."""
    kept = []
    for entry in entries:
        try:
            list(map(entry.number, children))
            kept.append(entry)
        except InputError:
            journal.warn(
                f"{entry.path}, line {entry.line}: this {entry.tag} is left out: no number"
            )
    return kept


def _drives(entries: list[_Entry], version: str, path: Path) -> list[Drive]:
    stated = 0.1 if (parse_number(version) or 0) >= 4 else 1.0  # cm per unit
    drives = []
    for entry in entries:
        depth, blows = entry.number("開始深度"), entry.number("合計打撃回数", 1000)
        length, remark = entry.number("合計貫入量"), entry.texts.get("備考", "")
        if not blows and re.search("不能|反発", remark):
            blows, length = 50, 0
        elif not blows and "自沈" in remark:
            blows = 0
        elif not blows and not length:
            continue  # an empty form
        if depth is not None and blows is not None:
            drives.append(Drive(depth, blows, math.nan if length is None else length))
    scale = _penetration_scale(drives, stated, path)
    lengths = [30.0 if math.isnan(x.penetration) else x.penetration * scale for x in drives]
    scaled = [replace(x, penetration=length) for x, length in zip(drives, lengths, strict=True)]
    return sorted(scaled, key=lambda drive: drive.depth)


def _penetration_scale(drives: list[Drive], stated: float, path: Path) -> float:
    """A test that was not refused goes about 30 cm, which shows a file in the wrong unit."""
    full = [drive.penetration for drive in drives if 0 < drive.blows < 50 and drive.penetration > 0]
    if not full or 25 <= median(full) * stated <= 200:
        return stated
    scale = 0.1 if stated == 1 else 1.0
    if not 25 <= median(full) * scale <= 60:
        return stated
    unit = "cm" if scale == 1 else "mm"
    journal.warn(f"{path}: the penetrations are read in {unit}, though its version says otherwise")
    return scale


def _velocities(entries: list[_Entry]) -> list[Interval]:
    """The deepest interval may be open below, as a PS log's half-space is."""
    rows = [(entry.line, list(map(entry.number, _INTERVAL))) for entry in entries]
    deepest = max((top for _, (top, _, V) in rows if top is not None and V), default=0.0)
    intervals = []
    for line, (top, bottom, velocity) in rows:
        if top == deepest and (not bottom or bottom == top):
            bottom = math.inf
        if top is not None and bottom and velocity and velocity >= 1e-3 and top < bottom:
            intervals.append(Interval(round(top, 3), round(bottom, 3), line, velocity=velocity))
    return intervals


def _water_table(entries: list[_Entry], depth: float) -> float | None:
    """The first level that was read. Later ones follow the drilling fluid down the hole."""
    free, confined = [], []
    for entry in entries:
        level = parse_number(entry.texts.get(_WATER, ""))
        code, remark = (entry.texts.get(child, "") for child in ("水位種別コード", "水位種別備考"))
        # Forms say that there is no level with 99.99 or its like, or are left at 0.
        if not level or not abs(level) <= depth or re.fullmatch(r"99+\.99*", f"{abs(level):g}"):
            continue
        if code[1:] == "1" or re.search("水位(?:無|な)", remark):
            continue
        if code[1:] == "3" or "被圧" in remark:
            confined.append(max(level, 0.0))  # it may stand above the ground
        elif level > 0:
            free.append(level)
    return next(iter(free + confined), None)


def _ages(entries: list[_Entry]) -> list[Interval]:
    ages = []
    for entry in entries:
        texts = entry.texts
        names = [texts.get(child, "")[:200] for child in ("地質時代名", "時代名", "地層岩体名")]
        code = texts.get("コード", "")
        older = "先第四紀" if re.fullmatch(r"(?:1[2-9]|[2-4]\d)\d{3}", code) else ""
        top, bottom = (parse_number(texts.get(child, "")) for child in ("上端深度", "下端深度"))
        if top is not None and bottom is not None:
            name = "".join(names) + _AGE_CODES.get(code, older)
            ages.append(Interval(top, bottom, entry.line, name))
    return ages


def _tilt(entries: list[_Entry]) -> float:
    texts = entries[0].texts if entries else {}
    return parse_number(texts.get("掘進角度") or texts.get("角度") or "") or 0.0
