"""Result directories that appear whole or not at all.

The new directory is built beside the old one and then takes its place in one step. A manifest lists
the files that soilinv wrote; whatever else the user keeps there is carried over.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from soilinv.errors import InputError

MANIFEST = ".manifest.json"


def read_manifest(directory: Path) -> dict[str, Any]:
    """What the last run noted in a directory; empty if there was none."""
    try:
        manifest = json.loads((directory / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) else {}


def write_directory(directory: Path, files: Mapping[str, bytes], notes: Mapping[str, Any]) -> None:
    """Replace the results in a directory by these files, with `notes` in the manifest."""
    directory = directory.resolve()
    directory.parent.mkdir(parents=True, exist_ok=True)
    new, old = (directory.with_name(f".{directory.name}.{end}") for end in ("new", "old"))
    manifest = json.dumps({"files": list(files), **notes}).encode()
    with _locked(directory.parent), _keeping_the_working_directory(directory):
        if old.exists() and not directory.exists():  # a run was killed between two renames
            old.rename(directory)
        _remove(new, old)
        try:
            new.mkdir()
            for name, data in {**files, MANIFEST: manifest}.items():
                (new / name).write_bytes(data)
            if directory.exists():
                _carry_over(directory, new)
                _swap(new, directory, old)
            else:
                new.rename(directory)
        finally:
            _remove(new)
        _remove(old)


def write_file(path: Path, data: bytes) -> None:
    """Replace one file in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    new = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        new.write_bytes(data)
        new.replace(path)
    finally:
        new.unlink(missing_ok=True)


def _carry_over(directory: Path, new: Path) -> None:
    ours = {*read_manifest(directory).get("files", []), MANIFEST}
    for entry in directory.iterdir():
        target = new / entry.name
        if entry.name in ours and not entry.is_dir():
            continue
        if target.exists():
            cause = "soilinv did not write this, and will not replace it; move it, or use --out"
            raise InputError(cause, entry)
        if entry.is_symlink():
            target.symlink_to(entry.readlink())
        elif entry.is_dir():
            shutil.copytree(entry, target, symlinks=True, copy_function=_link)
        else:
            _link(entry, target)


def _link(source: Path | str, target: Path | str) -> None:
    try:
        os.link(source, target)
    except OSError:  # the file system has no hard links
        shutil.copy2(source, target)


def _swap(new: Path, directory: Path, old: Path) -> None:
    if _exchange(new, directory):
        return
    directory.rename(old)
    try:
        new.rename(directory)
    except BaseException:
        old.rename(directory)
        raise


def _exchange(first: Path, second: Path) -> bool:
    """Swap two directories in one system call, where the system has one."""
    import ctypes

    if os.name != "posix":
        return False
    library, one, other = ctypes.CDLL(None), bytes(first), bytes(second)
    current_directory, swap = -100, 2
    if hasattr(library, "renameat2"):  # Linux
        return library.renameat2(current_directory, one, current_directory, other, swap) == 0
    return hasattr(library, "renamex_np") and library.renamex_np(one, other, swap) == 0  # macOS


def _remove(*directories: Path) -> None:
    for directory in directories:
        shutil.rmtree(directory, ignore_errors=True)


@contextmanager
def _keeping_the_working_directory(directory: Path) -> Iterator[None]:
    """A process that stands in the old directory would be left nowhere."""
    here = Path.cwd()
    try:
        yield
    finally:
        if here.is_relative_to(directory):
            os.chdir(here)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other runs out, where the file system has locks."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
