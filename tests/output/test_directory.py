"""Whatever goes wrong while writing, the earlier results stay whole and the user's files stay."""

import errno
import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest

from soilinv import InputError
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
