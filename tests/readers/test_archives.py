import gzip

import numpy as np
import pytest

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers import archives
from soilinv.readers.files import match_files, read_bytes, require_files, unchanged
from tests.readers.helpers import (
    knet_text,
    motion,
    noted,
    read_channels,
    read_record,
    refusal,
    write,
)
from tests.readers.record_files import packed

COUNTS = np.round(1000 * motion()).astype(int)


def station(name, kind="tar.gz"):
    members = {f"./{name}.EW1": knet_text(COUNTS, "2"), f"./{name}.EW2": knet_text(2 * COUNTS, "5")}
    return packed(
        members | {f"._{name}.EW2": "x", f"{name}.wave.ps.gz": gzip.compress(b"%!")}, kind
    )


@pytest.mark.parametrize("outer", ["tar", "tar.gz", "zip"])
def test_a_pattern_enters_archives_inside_an_archive(tmp_path, outer):
    inner = {f"kik/{name}.tar.gz": station(name) for name in ("A0001", "B0002")}
    path = write(tmp_path, packed(inner, outer), f"all.{outer}")
    found = match_files(path / "**/*.tar.gz/*.EW2")
    assert list(found) == ["kik/A0001", "kik/B0002"]
    assert np.ptp(read_record(found["kik/B0002"]).samples) == pytest.approx(
        2 * np.ptp(COUNTS) * 3920 / 6170801
    )
    assert list(tmp_path.iterdir()) == [path]


def test_an_archive_or_a_gzipped_file_is_a_record(tmp_path):
    records = read_channels(write(tmp_path, station("A0001"), "A0001.tar.gz"))
    assert [record.channel for record in records] == ["EW1", "EW2"]
    data = knet_text(COUNTS).encode()
    joined = gzip.compress(data[:500]) + gzip.compress(data[500:])
    assert len(read_record(write(tmp_path, joined, "A.EW2.gz")).samples) == 200


def test_members_are_read_in_any_order_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "BLOCK", 1024)
    monkeypatch.setattr(archives, "_CHUNK", 100)
    random = np.random.default_rng(0)
    members = {f"m{n}": random.bytes(n * 300) + bytes(n * 500) for n in range(12)}
    path = write(tmp_path, packed(members), "a.tgz")
    for name in random.permutation(list(members)):
        assert read_bytes(path / name) == members[name]


def test_a_damaged_archive_is_named_and_the_others_go_on(tmp_path):
    write(tmp_path, station("A0001"), "A0001.tar.gz")
    bad = write(tmp_path, station("B0002")[:-30], "B0002.tar.gz")
    found, warnings = noted(match_files, tmp_path / "*.tar.gz/*.EW2")
    assert list(found) == ["A0001"]
    assert warnings[0].startswith(f"left out: {bad}: this archive is damaged, truncated")
    assert "truncated" in refusal(
        read_channels, write(tmp_path, station("C", "tar")[:3072], "c.tar")
    )


@pytest.mark.parametrize("kind", ["tar.gz", "zip"])
@pytest.mark.parametrize(
    ("limit", "value"), [("FILE_BYTES", 9000), ("ARCHIVE_BYTES", 15_000), ("ARCHIVE_MEMBERS", 1)]
)
def test_limits_count_what_is_unpacked(tmp_path, monkeypatch, kind, limit, value):
    path = write(tmp_path, packed({"a": bytes(10_000), "b": bytes(10_000)}, kind), f"a.{kind}")
    monkeypatch.setattr(limits, limit, value)
    assert "exceed the limit" in refusal(read_channels, path)


@pytest.mark.parametrize("kind", ["zip", "tar.gz"])
def test_nested_archives_take_steps_in_proportion_and_have_a_limit(tmp_path, monkeypatch, kind):
    def nested(depth):
        data, name = b"1", "a.txt"
        for _ in range(depth):
            data, name = packed({name: data}, kind), f"a.{kind}"
        write(tmp_path, data, f"{depth}.{kind}")
        return tmp_path.joinpath(f"{depth}.{kind}", *[name] * (depth - 1), "a.txt")

    steps, index = [], archives._index
    monkeypatch.setattr(archives, "_index", lambda *given: steps.append(1) or index(*given))
    assert read_bytes(path := nested(limits.NESTING)) == b"1"
    assert len(steps) == limits.NESTING
    assert list(match_files(path.with_name("*.txt")).values()) == [path]
    with pytest.raises(InputError, match="31 archives inside each other exceed the limit of 30"):
        read_bytes(nested(limits.NESTING + 1))


@pytest.mark.parametrize("kind", ["zip", "tar.gz", "gz"])
@pytest.mark.parametrize(("limit", "cause"), [("RECORD_BYTES", "bytes"), ("SAMPLES", "lines")])
def test_a_record_past_a_limit_is_never_unpacked_whole(tmp_path, monkeypatch, kind, limit, cause):
    text = b"0.5\n" * 5000
    data = gzip.compress(text) if kind == "gz" else packed({"a.txt": text}, kind)
    monkeypatch.setattr(limits, limit, 1000)
    monkeypatch.delattr(archives, "read_member")
    assert f"{cause} exceed the limit" in refusal(read_channels, write(tmp_path, data, f"a.{kind}"))


def test_a_changed_member_is_noticed(tmp_path):
    path = write(tmp_path, packed({"a.txt": "1"}), "a.tar.gz")
    with journal.keeping() as notes:
        assert [read_bytes(file) for file in match_files(path / "*.txt").values()] == [b"1"]
    assert unchanged(notes.inputs)
    path.write_bytes(packed({"a.txt": "23456789"}))
    assert not unchanged(notes.inputs)


def test_a_pattern_beside_archives_is_told_how_to_enter_them(tmp_path):
    write(tmp_path, station("A0001"), "A0001.tar.gz")
    message = refusal(lambda deck: require_files([tmp_path / "*.EW2"], deck), tmp_path / "deck")
    assert f"write {tmp_path / 'A0001.tar.gz' / '*.EW2'}" in message
