"""Result directories that appear whole or not at all.

The new directory is built in a hidden folder beside the old one, under a lock that keeps other runs
out, and then takes its place in one step. A manifest lists the files that soilinv wrote; whatever
else the user keeps there is carried over.
"""

import errno
import json
import os
import shutil
import stat
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from soilinv import journal
from soilinv.errors import InputError

MANIFEST = ".manifest.json"

WINDOWS = os.name == "nt"


def read_manifest(directory: Path) -> dict[str, Any]:
    """What the last run noted in a directory; empty if there was none."""
    try:
        manifest = json.loads((directory / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) else {}


def working_directory() -> Path | None:
    """Where this process stands, or None if that folder has been deleted.

    A process that was left in the old results, when a run replaced them, enters the new ones.
    """
    try:
        return Path.cwd()
    except FileNotFoundError:
        named = Path(os.environ.get("PWD", ""))  # the shell still knows the folder by its name
    if not named.is_absolute() or not any(map(read_manifest, [named, *named.parents])):
        return None
    with suppress(OSError):
        os.chdir(named)
        return Path.cwd()
    return None


def refuse_protected(directory: Path) -> None:
    """Raise PermissionError if the user has write-protected a directory or a result in it."""
    for path in (directory, *(directory / name for name in _written(directory))):
        if os.path.exists(path) and not os.access(path, os.W_OK):  # noqa: PTH110
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))


def write_directory(directory: Path, files: Mapping[str, bytes], notes: Mapping[str, Any]) -> None:
    """Replace the results in a directory by these files, with `notes` in the manifest."""
    directory = directory.resolve()
    directory.parent.mkdir(parents=True, exist_ok=True)
    new, old = (directory.with_name(f".{directory.name}.{end}") for end in ("new", "old"))
    manifest = json.dumps({"files": list(files), **notes}).encode()
    with _locked(directory.parent) as alone, _standing_outside(directory):
        if old.exists() and not directory.exists():  # a run was killed between two renames
            old.rename(directory)
        refuse_protected(directory)
        new, old = (_scratch_name(path, alone) for path in (new, old))
        try:
            new.mkdir()
            if directory.exists():
                _copy_access(directory, new)
            for name, data in {**files, MANIFEST: manifest}.items():
                (new / name).write_bytes(data)
            if directory.exists():
                _carry_over(directory, new)
                _swap(new, directory, old)
            else:
                new.rename(directory)
        finally:
            _remove_scratch(new)
        _remove_scratch(old)


def write_file(path: Path, data: bytes) -> None:
    """Replace one file in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    new = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        new.write_bytes(data)
        new.replace(path)
    finally:
        new.unlink(missing_ok=True)


def _written(directory: Path) -> list[str]:
    names = read_manifest(directory).get("files")
    return [name for name in names if isinstance(name, str)] if isinstance(names, list) else []


def _copy_access(directory: Path, new: Path) -> None:
    """Results that were private, or shared with a group, stay so."""
    with suppress(OSError, AttributeError):  # Windows has no groups
        os.chown(new, -1, directory.stat().st_gid)
    with suppress(OSError):
        shutil.copymode(directory, new)


def _carry_over(directory: Path, new: Path) -> None:
    ours = {*_written(directory), MANIFEST}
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
    # To remove the old link on Windows, the protection that both links share would have to go.
    if not WINDOWS or os.access(source, os.W_OK):
        with suppress(OSError):  # the file system has no hard links
            os.link(source, target)
            return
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
    library, first_name, second_name = ctypes.CDLL(None), bytes(first), bytes(second)
    current_directory, swap = -100, 2
    if hasattr(library, "renameat2"):  # Linux
        return (
            library.renameat2(current_directory, first_name, current_directory, second_name, swap)
            == 0
        )
    return (
        hasattr(library, "renamex_np") and library.renamex_np(first_name, second_name, swap) == 0
    )  # macOS


@contextmanager
def _standing_outside(directory: Path) -> Iterator[None]:
    """A process in the old directory would be left nowhere, and on Windows would hold it fast."""
    here = working_directory()
    if here is None or not here.is_relative_to(directory):
        yield
        return
    os.chdir(directory.parent)
    try:
        yield
    finally:
        os.chdir(here)
    journal.warn(f"the working directory was replaced with {directory}; `cd .` enters the new one")


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Wait for other runs to leave a folder, and keep them out. False if it has no locks."""
    with ExitStack() as stack:
        try:
            (_lock_a_file if WINDOWS else _lock_the_folder)(folder, stack)
            held = True
        except OSError:
            held = False
        yield held


def _lock_the_folder(folder: Path, stack: ExitStack) -> None:
    if sys.platform != "win32":
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX)


def _lock_a_file(folder: Path, stack: ExitStack) -> None:
    """Windows locks no folder. It deletes no open file either, so the last run out removes it."""
    msvcrt, path = __import__("msvcrt"), folder / ".lock"
    stack.enter_context(_removed_if_possible(path))
    descriptor = os.open(path, os.O_CREAT | os.O_RDWR)
    stack.callback(os.close, descriptor)
    while True:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
            break
        except OSError as error:
            if error.errno != errno.EDEADLK:  # with which it gives up after ten seconds
                raise
    stack.callback(msvcrt.locking, descriptor, msvcrt.LK_UNLCK, 1)


@contextmanager
def _removed_if_possible(path: Path) -> Iterator[None]:
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()


def _scratch_name(usual: Path, alone: bool) -> Path:
    """The usual name, cleared of what a killed run left, or else one that no other run has.

    Unless this run is `alone` in the folder, what stands under the usual name may be in use.
    """
    if alone and _remove_scratch(usual):
        return usual
    return usual.with_name(f"{usual.name}-{os.urandom(4).hex()}")


def _remove_scratch(folder: Path) -> bool:
    """Delete a scratch folder, though parts of it are write-protected; or warn that it stays."""
    shutil.rmtree(folder, ignore_errors=True)
    if not os.path.lexists(folder):
        return True
    if not folder.is_symlink():
        _unprotect(folder)
    try:
        shutil.rmtree(folder)
    except OSError as error:
        cause = error.strerror or error
        journal.warn(f"{folder} is left over, and cannot be removed ({cause}); delete it")
        return False
    return True


def _unprotect(folder: Path) -> None:
    with suppress(OSError):
        folder.chmod(stat.S_IRWXU)
        for entry in folder.iterdir():
            if entry.is_symlink():
                continue
            if entry.is_dir():
                _unprotect(entry)
            elif WINDOWS:  # elsewhere a file's own mode does not hinder its removal
                entry.chmod(stat.S_IWRITE)
