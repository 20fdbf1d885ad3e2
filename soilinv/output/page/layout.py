"""Set a page as one HTML file, with its figures inside it. The same page gives the same bytes.

Every text is escaped, so nothing that a user wrote is read as markup.
"""

import os
import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup, escape

from soilinv import __version__
from soilinv.output.report import Answer, Block, Facts, Table

PROGRAM = f"soilinv {__version__}"

# Japanese faces are named, since a browser would otherwise set kanji in their Chinese forms.
_FONTS = Markup(
    '"Helvetica Neue", Arial, "Liberation Sans", "Hiragino Sans", "Yu Gothic", Meiryo,'
    ' "Noto Sans CJK JP", sans-serif'
)
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_LONG_WORD = re.compile(r"\S{22}")  # that a table's cell may have to break
_AMOUNT = re.compile(r"\d (%|(m/s|ms|km|m|s|Hz)\b)")
_FOOTER_LENGTH, _LINE_LENGTH = 45, 70  # characters
_MOST_LINES_UNBROKEN = 12


@dataclass(frozen=True)
class Image:
    """A figure as PNG or SVG."""

    data: bytes
    caption: str
    width: float = 1.0  # as a share of the page's

    @property
    def address(self) -> Markup:
        kind = "png" if self.data.startswith(b"\x89PNG") else "svg+xml"
        return Markup(f"data:image/{kind};base64,{b64encode(self.data).decode()}")


@dataclass(frozen=True)
class Points:
    """A list of sentences."""

    items: Sequence[str]


class Link(str):
    """The text of a cell, which leads to a file that is named from the page's own folder."""

    target: str

    def __new__(cls, text: str, file: PurePath) -> "Link":
        link = super().__new__(cls, text)
        link.target = file.as_uri() if file.is_absolute() else quote(os.fsencode(file.as_posix()))
        return link


PagePart = str | Block | Image | Points


@dataclass(frozen=True)
class Page:
    title: str
    subject: str  # stands above the title
    sections: Mapping[str, Sequence[PagePart]]
    colophon: str
    answers: Sequence[Answer] = ()
    lead: str = ""
    alerts: Mapping[str, str] = field(default_factory=dict)
    numbered: bool = True  # its tables and captions; a paper's figures have their own within them


def to_html(page: Page) -> bytes:
    """The page in UTF-8."""
    title = page.title if len(page.title) <= _FOOTER_LENGTH else f"{page.title[:_FOOTER_LENGTH]}…"
    # Within a style sheet HTML's escapes do not hold, so every character is given by its number.
    footer = "".join(f"\\{ord(character):x} " for character in f"{title} · {PROGRAM}")
    return _template().render(page=page, program=PROGRAM, footer=footer, fonts=_FONTS).encode()


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    kinds = {"table": Table, "facts": Facts, "image": Image, "points": Points, "link": Link}
    tests: dict[str, Any] = environment.tests
    tests |= {name: lambda x, kind=kind: isinstance(x, kind) for name, kind in kinds.items()}
    tests |= {"long": _LONG_WORD.search, "short": _is_short}
    environment.filters["prose"] = _prose
    return environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))


def _is_short(table: Table) -> bool:
    """Whether a table is kept on one sheet. A longer one would leave too large a gap before it."""
    lines = (
        max(cell.count("\n") + len(cell) // _LINE_LENGTH for cell in row) + 1 for row in table.rows
    )
    return sum(lines) <= _MOST_LINES_UNBROKEN


def _prose(text: str) -> Markup:
    """A text in which no line ends between a number and its unit."""
    escaped = str(escape(_printable(text)))
    return Markup(_AMOUNT.sub(r'<span class="amount">\g<0></span>', escaped))


def _printable(value: Any) -> Any:
    """A text without control characters, or the bytes of a file's name that are no UTF-8."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return _UNPRINTABLE.sub("\ufffd", value)
    return value
