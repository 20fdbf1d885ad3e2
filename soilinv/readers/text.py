"""The one text decoder, and the one way to read a number from text."""

import codecs
import re
import unicodedata
from itertools import islice
from pathlib import Path

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.files import read_bytes

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook, not text; unpack it, or save it as text",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file; save it as .xlsx or CSV",
    b"%PDF-": "a PDF document; save the data as text",
    b"\x89PNG": "a picture, not text",
    b"\xff\xd8\xff": "a picture, not text",
}
_CONTROL = r"[\x00-\x08\x0e-\x19\x1c-\x1f]"
_FOREIGN_RUN = r"[^\x00-\x7f]+"
_WESTERN_SIGNS = "\u00a0°±²³µ·×÷§©®«»–—‘’“”„…•€£¥‰½¼¾™"
_NUMBER_SIGNS = str.maketrans("−‐‑‒–Dd", "-----ee")


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """The text of a file, with every line end as a newline."""
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, path: Path) -> str:
    """Text from bytes, whatever editor saved them."""
    for signature, kind in _BINARY_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"this is {kind}", path)
    if encoding := _unicode_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            cause = f"the {encoding.upper()} text is damaged or cut short; save it again as UTF-8"
            raise InputError(cause, path, f"byte {error.start + 1}") from None
    elif is_binary(data):
        raise InputError("this is a binary file, not text; save the data as UTF-8 text", path)
    else:
        text = _decode_unmarked(data, path)
    # DOS ends a file with Ctrl-Z, and joining two files leaves a byte-order mark inside.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    if (end := text.find("\x1a")) >= 0 and not text[end:].strip("\x1a\0\n "):
        text = text[:end]
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        cause = "a zero byte: the file is damaged or is not text; save it again as UTF-8"
        raise InputError(cause, path, f"line {line}")
    return text


def is_binary(data: bytes) -> bool:
    """Whether a file begins as no text does."""
    start = data[:4096].rstrip(b"\0") or data[:1]
    controls = len(re.findall(_CONTROL.encode(), start))
    return controls > len(start) / 100 and _unicode_encoding(data) is None


def _unicode_encoding(data: bytes) -> str | None:
    """What a byte-order mark says, or else the zero bytes that UTF-16 and UTF-32 put in ASCII."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    if b"\0" in start:
        for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = start.decode(encoding, "replace")
            plain = len(re.findall(r"[ -~\t\r\n]", text))
            if plain > len(text) / 3 and not re.search(_CONTROL, text):
                return encoding
    return None


def _decode_unmarked(data: bytes, path: Path) -> str:
    """UTF-8, or else the code page that makes the most likely words."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        stray = error.start
    readings = []
    for encoding in ("cp932", "euc_jp", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        readings.append((_likelihood(text, japanese=encoding != "cp1252"), encoding, text))
    likelihood, encoding, text = max(readings, key=lambda item: item[0], default=(0.0, "", ""))
    if not encoding or (likelihood < 0.8 and _is_mostly_utf8(data)):
        cause = "this line is in no known encoding, or in another than the rest; save it as UTF-8"
        line = data.count(b"\n", 0, stray) + 1
        raise InputError(cause, path, f"line {line}")
    if likelihood < 0.5:
        journal.warn(f"{path}: the encoding is unclear, and was read as {encoding}; save as UTF-8")
    return text


def _is_mostly_utf8(data: bytes) -> bool:
    foreign = re.sub(r"[\x00-\x7f]+", "", data[:100_000].decode("utf-8", "replace"))
    return foreign.count("\ufffd") < len(foreign) / 4


def _likelihood(text: str, japanese: bool) -> float:
    """How usual the characters beyond ASCII are where they stand, from 0 to 1."""
    scores: list[float] = []
    for found in islice(re.finditer(_FOREIGN_RUN, text), 300):
        run, before = found[0][:100], text[max(found.start() - 1, 0) : found.start()]
        if not japanese:
            scores += [len(run) <= 2 and (c in _WESTERN_SIGNS or "À" <= c <= "ÿ") for c in run]
        elif len(run) == 1 and before.islower() and run >= "一":
            scores.append(0.0)  # an accent or an apostrophe that swallowed the next letter
        else:
            scores += [_japanese_score(character, len(run)) for character in run]
    return sum(scores) / max(len(scores), 1)


def _japanese_score(character: str, run: int) -> float:
    if "｡" <= character <= "ﾟ":  # half-width kana share their bytes with ³, µ and °
        return {1: 0.0, 2: 0.8}.get(run, 0.9) if character >= "ｦ" else 0.3
    code = character.encode("cp932", "ignore")
    if len(code) < 2 or code[0] >= 0xF0:
        return 0.0
    # JIS level 1 holds the everyday kanji, but not that for gravel.
    return 1.0 if code <= b"\x98\x72" or character == "礫" else 0.4


def parse_number(text: str) -> float | None:
    """The number that a text spells, or None."""
    if not text.isascii():
        if re.search("[²³¹⁰-₉①-⑳]", text):  # NFKC would turn 10² into 102
            return None
        text = unicodedata.normalize("NFKC", text)
    if "_" in text:
        return None
    try:
        return float(text.translate(_NUMBER_SIGNS))
    except ValueError:
        return None


def fold(name: str) -> str:
    """A name without the differences that people do not mean: case, width and separators."""
    words = unicodedata.normalize("NFKC", name).casefold().replace("-", " ").replace("_", " ")
    return "_".join(words.split())
