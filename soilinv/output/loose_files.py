"""Files that stand in a folder of the user's, outside any result directory: a batch's summary.

Each replaces its earlier self. If a file of the user's has its name, it takes the next number.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from glob import escape
from hashlib import sha256
from itertools import count
from pathlib import Path

from soilinv.output.directory import write_file

_RECEIPT = ".sha256"


def write_table(path: Path, text: str, header: str) -> Path:
    """Write a table, and say where. An earlier one is known by the start of its header."""

    def ours(name: Path) -> bool:
        with name.open("rb") as stream:
            return stream.readline(100).startswith(header.encode())

    path = _free_name(path, ours)
    write_file(path, text.encode(errors="replace"))
    return path


def write_with_receipt(path: Path, data: bytes) -> Path:
    """Write a figure or a page, and say where. It is known by its checksum, in a hidden file."""
    path = _free_name(path, _as_written)
    write_file(_receipt(path), sha256(data).hexdigest().encode())
    write_file(path, data)
    return path


def remove_figures(table: Path) -> None:
    """Delete the figures of an earlier table, in any format, unless the user has changed them."""
    _remove(table, b"")


def remove_index(index: Path, table: Path) -> None:
    """Delete the page that an earlier batch wrote about this table, unless it has been changed."""
    _remove(index, f'href="{table.stem}'.encode())


def _remove(like: Path, content: bytes) -> None:
    """Delete the files with receipts whose names start as this one's, if they hold `content`."""
    for receipt in like.parent.glob(f".{escape(like.stem)}*{_RECEIPT}"):
        file = receipt.with_name(receipt.stem[1:])
        with suppress(OSError):
            if _replaceable(file, lambda path: _as_written(path) and content in path.read_bytes()):
                file.unlink(missing_ok=True)
                receipt.unlink()


def _receipt(figure: Path) -> Path:
    return figure.with_name(f".{figure.name}{_RECEIPT}")


def _as_written(figure: Path) -> bool:
    try:
        return _receipt(figure).read_bytes() == sha256(figure.read_bytes()).hexdigest().encode()
    except OSError:
        return False


def _replaceable(path: Path, ours: Callable[[Path], bool]) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK | os.W_OK):
        return not os.path.lexists(path)
    return ours(path)


def _free_name(path: Path, ours: Callable[[Path], bool]) -> Path:
    names = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(name for name in names if _replaceable(name, ours))
