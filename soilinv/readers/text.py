"""The one text decoder, and the one way to read a number from text."""

import codecs
import unicodedata
from pathlib import Path

from soilinv import limits
from soilinv.errors import InputError
from soilinv.readers.files import read_bytes


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """The text of a file, with every line end as a newline."""
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, path: Path) -> str:
    """Text from bytes, whatever editor saved them."""
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if marked else ["utf-8-sig", "cp932", "cp1252"]:
        try:
            return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError:
            continue
    raise InputError("this is not text in a known encoding; save it as UTF-8", path)


def parse_number(text: str) -> float | None:
    """The number that a text spells, or None."""
    try:
        return float(unicodedata.normalize("NFKC", text))
    except ValueError:
        return None


def fold(name: str) -> str:
    """A name without the differences that people do not mean: case, width and separators."""
    words = unicodedata.normalize("NFKC", name).casefold().replace("-", " ").replace("_", " ")
    return "_".join(words.split())
