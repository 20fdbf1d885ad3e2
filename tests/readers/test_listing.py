"""A folder is listed once for a whole batch, and again as soon as it changes."""

import os
import time

from soilinv.readers.files import match_files


def test_patterns_share_a_listing_until_the_folder_changes(tmp_path, monkeypatch):
    for name in ("A[1]x.EW1", "A[1]y.EW1", "A[1]y.EW2", "A1z.EW1", "Bx.EW1"):
        (tmp_path / name).touch()
    listed, listdir, now = [], os.listdir, time.time()
    monkeypatch.setattr(os, "listdir", lambda folder: listed.append(folder) or listdir(folder))
    monkeypatch.setattr(time, "time", lambda: now + 60)
    assert list(match_files(tmp_path / "A[1]*.EW1")) == ["x", "y"]
    assert list(match_files(tmp_path / "B?.EW1")) == ["x"]
    assert listed == [tmp_path]
    (tmp_path / "Bx.EW1").rename(tmp_path / "By.EW1")
    os.utime(tmp_path, (now - 9, now - 9))  # as an unpacking program may leave it
    assert list(match_files(tmp_path / "B?.EW1")) == ["y"]
    assert match_files(tmp_path / "gone/B?.EW1") == {}


def test_a_folder_that_has_only_just_changed_is_not_remembered(tmp_path):
    for count in range(1, 30):
        (tmp_path / f"a{count}").touch()
        assert len(match_files(tmp_path / "a*")) == count
