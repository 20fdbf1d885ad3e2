"""Whatever goes wrong while writing, the earlier results stay whole and the user's files stay."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from soilinv import InputError, journal
from soilinv.output import directory
from soilinv.output.directory import MANIFEST, write_directory
from tests.helpers import summary_of, write_deck
from tests.site.oracles import spectrum_deck

OLD = {"a.csv": b"old a", "stale.png": b"old figure"}
NEW = {"a.csv": b"new a", "b.csv": b"new b"}
MINE = {"notes.txt": b"mine", "plots/x.png": b"my plot"}
# Dies without cleaning up, as a kill does, at the n-th thing that it asks of the file system.
KILLED_WRITER = f"""
import os, sys
from pathlib import Path
from soilinv.output.directory import write_directory
import ctypes, fcntl
left = int(sys.argv[2])
def count(event, arguments):
    global left
    if event == "open" or event.startswith(("os.", "shutil.", "ctypes.dlsym")):
        left -= 1
        if left == 0:
            os._exit(9)
sys.addaudithook(count)
write_directory(Path(sys.argv[1]), {NEW!r}, {{}})
"""


def content(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def results(tmp_path):
    folder = tmp_path / "invert"
    write_directory(folder, OLD, {})
    (folder / "plots").mkdir()
    for name, data in MINE.items():
        (folder / name).write_bytes(data)
    return folder


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_rerun_replaces_only_what_soilinv_wrote(results, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(directory, "_exchange", lambda *paths: False)
    write_directory(results, NEW, {})
    assert content(results) == NEW | MINE
    assert list(results.parent.iterdir()) == [results]


def test_a_users_file_in_the_way_is_kept(results):
    (results / "b.csv").write_bytes(b"mine too")
    with pytest.raises(InputError, match=r"b\.csv: soilinv did not write this"):
        write_directory(results, NEW, {})
    assert content(results) == OLD | MINE | {"b.csv": b"mine too"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a one-step exchange of directories")
def test_a_kill_at_any_moment_leaves_one_whole_set(results):
    seen = []
    for moment in itertools.count(1):
        code = subprocess.run(
            [sys.executable, "-c", KILLED_WRITER, results, str(moment)]
        ).returncode
        seen.append(content(results))
        if code != 9:
            break
        write_directory(results, OLD, {})
        assert list(results.parent.iterdir()) == [results]
    assert code == 0
    assert all(found in (OLD | MINE, NEW | MINE) for found in seen)
    assert seen.count(OLD | MINE) > 5 < seen.count(NEW | MINE)


def test_a_kill_between_two_renames_is_mended_by_the_next_run(results):
    results.rename(results.with_name(".invert.old"))
    write_directory(results, NEW, {})
    assert content(results) == NEW | MINE


def test_a_full_disk_is_exit_code_1_and_keeps_the_earlier_results(tmp_path, monkeypatch):
    monkeypatch.delenv("SOILINV_DEBUG", raising=False)
    deck = write_deck(tmp_path, spectrum_deck())
    folder = Path(summary_of("invert", deck)["directory"])
    before, write = content(folder), Path.write_bytes

    def fill_up(path, data):
        if path.name == "fit.csv":
            write(path, data[:100])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, data)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert "No space left" in summary_of("invert", deck, "--set", "title=new", code=1)["error"]
    assert content(folder) == before
    assert list(folder.parent.iterdir()) == [folder]


@pytest.fixture
def bound_by_modes(monkeypatch):
    """Root may write anywhere, so give it the answers that an ordinary owner gets."""
    unlink = os.unlink

    def guarded(path, *, dir_fd=None):
        if not os.stat(Path(path).parent if dir_fd is None else dir_fd).st_mode & 0o200:  # noqa: PTH116
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "access", lambda path, mode: bool(Path(path).stat().st_mode & 0o200))
    monkeypatch.setattr(os, "unlink", guarded)


@pytest.mark.parametrize("protected", [".", "response.csv"])
def test_protected_results_are_not_replaced(tmp_path, monkeypatch, bound_by_modes, protected):
    monkeypatch.delenv("SOILINV_DEBUG", raising=False)
    deck = write_deck(tmp_path, spectrum_deck())
    folder = Path(summary_of("forward", deck)["directory"])
    before = content(folder)
    (folder / protected).chmod(0o555)
    error = summary_of("forward", deck, "--set", "title=new", code=1)["error"]
    assert error.endswith("Permission denied; earlier results are as they were")
    assert (content(folder), list(folder.parent.iterdir())) == (before, [folder])
    (folder / protected).chmod(0o755)
    summary_of("forward", deck, "--set", "title=new")


def test_modes_are_kept_and_nothing_is_left_behind(results, bound_by_modes):
    results.chmod(0o700)
    (results / "plots").chmod(0o555)
    write_directory(results, NEW, {})
    assert content(results) == NEW | MINE
    assert [x.stat().st_mode & 0o777 for x in (results, results / "plots")] == [0o700, 0o555]
    assert list(results.parent.iterdir()) == [results]


def test_a_leftover_that_stays_is_named_and_stops_nothing(results, monkeypatch):
    stuck, rmtree = results.with_name(".invert.new"), shutil.rmtree
    stuck.mkdir()

    def spare(path, ignore_errors=False):
        if path != stuck:
            rmtree(path, ignore_errors)
        elif not ignore_errors:
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))

    monkeypatch.setattr(shutil, "rmtree", spare)
    with journal.keeping() as notes:
        write_directory(results, NEW, {})
    assert content(results) == NEW | MINE
    assert [warning.split()[0] for warning in notes.warnings] == [str(stuck)]
    assert sorted(results.parent.iterdir()) == [stuck, results]


@pytest.fixture
def windows(monkeypatch):
    """Its locks, which give up when they have waited, and no exchange of folders in one step."""
    fcntl = pytest.importorskip("fcntl")

    def locking(descriptor, mode, length):
        try:
            fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(errno.EDEADLK, "Resource deadlock avoided") from None

    msvcrt = SimpleNamespace(locking=locking, LK_LOCK=fcntl.LOCK_EX, LK_UNLCK=fcntl.LOCK_UN)
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    monkeypatch.setattr(directory, "WINDOWS", True)
    monkeypatch.setattr(directory, "_exchange", lambda *paths: False)
    monkeypatch.setattr(Path, "unlink", lambda path: None)  # others have the lock file open


@pytest.mark.parametrize("system", ["this", "windows"])
def test_runs_of_one_deck_take_turns(results, request, system):
    if system == "windows":
        request.getfixturevalue("windows")
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda files: write_directory(results, files, {}), [OLD, NEW] * 20))
    assert content(results) in (OLD | MINE, NEW | MINE)
    assert [path for path in results.parent.iterdir() if path.is_dir()] == [results]


def test_without_locks_another_run_s_scratch_folder_is_left_alone(results, monkeypatch):
    def no_locks(*arguments):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(directory, "_lock_the_folder", no_locks)
    others = results.with_name(".invert.new")
    others.mkdir()
    write_directory(results, NEW, {})
    assert content(results) == NEW | MINE
    assert sorted(results.parent.iterdir()) == [others, results]
