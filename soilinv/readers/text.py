"""The one text decoder, and the one way to read a number from text."""

import codecs
import re
import unicodedata
from pathlib import Path

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.files import read_bytes
from soilinv.readers.foreign import refuse_foreign_bytes

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = r"[\x00-\x08\x0e-\x19\x1c-\x1f]"
_CLEAR_LEAD = 4  # bits by which the likeliest code page must beat the next
_NUMBER_SIGNS = str.maketrans("−‐‑‒–Dd", "-----ee")


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """The text of a file, with every line end as a newline."""
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, path: Path) -> str:
    """Text from bytes, whatever editor saved them."""
    refuse_foreign_bytes(data, path)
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
    from soilinv.readers.code_pages import readings

    candidates = readings(data)
    if not candidates or (_is_mostly_utf8(data) and not candidates[0].plausible):
        cause = "this line is in no known encoding, or in another than the rest; save it as UTF-8"
        line = data.count(b"\n", 0, stray) + 1
        raise InputError(cause, path, f"line {line}")
    best = candidates[0]
    rival = next((other for other in candidates if other.text != best.text), None)
    lead = _CLEAR_LEAD if best.typical else 4 * _CLEAR_LEAD
    if not best.plausible or (rival and rival.bits < best.bits + lead):
        other = f", not {rival.encoding}" if rival and best.plausible else ""
        taken = f"the encoding is unclear, and was read as {best.encoding}{other}"
        journal.warn(f"{path}: {taken}; if its words look wrong, save it as UTF-8")
    elif not _is_expected(best.encoding, best.text):
        journal.warn(
            f"{path}: the encoding is taken as {best.encoding}; save it as UTF-8 to be sure"
        )
    return best.text


def _is_expected(encoding: str, text: str) -> bool:
    """Without kana, EUC-JP is too like the Chinese and Korean code pages to pass in silence."""
    return encoding in ("cp932", "cp1252") or (
        encoding == "euc_jp" and bool(re.search("[ぁ-ヶ]", text))
    )


def _is_mostly_utf8(data: bytes) -> bool:
    foreign = re.sub(r"[\x00-\x7f]+", "", data[:100_000].decode("utf-8", "replace"))
    return foreign.count("\ufffd") < len(foreign) / 4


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
