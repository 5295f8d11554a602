import dataclasses
import errno
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import Writer

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import InputError
from dekc_ros.logs import LogWriter, read_log, writer
from dekc_ros.logs.cdr import Codec
from dekc_ros.logs.schemas import SEQUENCE, parse_schema, schema_text
from dekc_ros.messages import records, topics

MESSAGES = sorted(path.stem for path in asset("msg/msg").glob("*.msg"))


def made_up(name, rng):
    """A record with random values, and texts of random length so that every alignment occurs."""

    def one(kind):
        if kind == "string":
            return "é" * int(rng.integers(2)) + "x" * int(rng.integers(9))
        if kind in MESSAGES:
            return made_up(kind, rng)
        if kind.startswith("float"):
            return float(np.dtype(kind).type(rng.normal()))
        return bool(rng.integers(2)) if kind == "bool" else int(rng.integers(100))

    def value(field):
        if field.length is None:
            return one(field.type)
        items = tuple(one(field.type) for _ in range(rng.integers(4) if field.length == SEQUENCE else field.length))
        return np.array(items, field.type) if field.length == SEQUENCE and field.type != "string" else items

    return getattr(records, name)(*map(value, parse_schema(name, schema_text(name))[name]))


def plain(value):
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        return {name: plain(getattr(value, name)) for name in names}
    return list(value) if isinstance(value, tuple | list | np.ndarray) else value


def write_some(path, count):
    rng = np.random.default_rng(0)
    written = [(topic, made_up(topic.record.__name__, rng)) for _ in range(count) for topic in topics.LOGGED]
    with LogWriter(path, pytest.fail) as log:
        for index, (topic, record) in enumerate(written):
            log.write(topic, record, index / 50)
    return [(topic, plain(record)) for topic, record in written]


def read_plain(path, warn=None):
    return [(topic, plain(record)) for topic, record in read_log(path, warn=warn)]


@pytest.fixture(scope="module")
def long_log(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "long.mcap"
    with LogWriter(path, pytest.fail) as log:
        for index in range(400):
            log.write(topics.EVENT, records.Event(index, "nmpc", "info", "x" * 10_000), index)
    return path.read_bytes()


@pytest.mark.parametrize("name", MESSAGES)
def test_record_and_message_file_agree(name):
    in_file = [field.name for field in parse_schema(name, schema_text(name))[name]]
    assert [field.name for field in dataclasses.fields(getattr(records, name))] == in_file


@given(st.sampled_from(MESSAGES), st.integers(0, 2**32))
def test_round_trip_is_exact(name, seed):
    record = made_up(name, np.random.default_rng(seed))
    codec = Codec(type(record))
    assert repr(codec.decode(codec.encode(record))) == repr(record)


def test_an_independent_reader_decodes_every_topic(tmp_path):
    highlevel = pytest.importorskip("rosbags.highlevel")
    written = write_some(tmp_path / "a.mcap", 20)
    with highlevel.AnyReader([tmp_path / "a.mcap"]) as reader:
        found = list(reader.messages())
        for (connection, _, data), (topic, record) in zip(found, written, strict=True):
            message = reader.deserialize(data, connection.msgtype)
            assert (connection.topic, plain(message)) == (f"/{topic.name}", record)
            assert bytes(reader.typestore.serialize_cdr(message, connection.msgtype)) == bytes(data)
    assert read_plain(tmp_path / "a.mcap", pytest.fail) == written


def test_fields_gained_or_lost_since_the_log_was_written():
    old = Codec(records.Event, "string text\nuint8 gone\nstring node\n")
    event = old.decode(old.encode(type("Old", (), {"text": "hello", "gone": 1, "node": "nmpc"})))
    assert (event.text, event.node, event.level, np.isnan(event.stamp)) == ("hello", "nmpc", "", True)


def test_what_was_written_before_a_kill_opens(tmp_path):
    code = (
        "import sys, time\nfrom dekc_ros.messages import records, topics\nfrom dekc_ros.logs import LogWriter\n"
        "log = LogWriter(sys.argv[1], print)\nlog.write(topics.EVENT, records.Event(1, 'a', 'b', 'c'), 1)\n"
        "time.sleep(60)"
    )
    path = tmp_path / "killed.mcap"
    with subprocess.Popen([sys.executable, "-c", code, path]) as child:
        while child.poll() is None and not (path.exists() and path.stat().st_size > 500):
            time.sleep(0.05)
        child.kill()
    warnings = []
    assert [event.text for _, event in read_log(path, warn=warnings.append)] == ["c"]
    assert "was not closed" in warnings[0]


@pytest.mark.parametrize("tail", [b"", bytes(5000)])
def test_a_log_cut_anywhere_gives_its_beginning(long_log, tmp_path, tail):
    counts = []
    for cut in range(200, len(long_log), len(long_log) // 23):
        (tmp_path / "cut.mcap").write_bytes(long_log[:cut] + tail)
        stamps = [event.stamp for _, event in read_log(tmp_path / "cut.mcap")]
        assert stamps == list(range(len(stamps)))
        counts.append(len(stamps))
    assert counts == sorted(counts)
    assert counts[-1] == 400
    assert len(set(counts)) > 3


def test_a_damaged_chunk_is_left_out_with_a_warning(long_log, tmp_path):
    data = bytearray(long_log)
    data[data.index(b"zstd", data.index(b"zstd") + 1) + 40] ^= 0xFF
    (tmp_path / "bad.mcap").write_bytes(data)
    warnings = []
    stamps = [event.stamp for _, event in read_log(tmp_path / "bad.mcap", warn=warnings.append)]
    assert (stamps[0], stamps[-1]) == (0, 399)
    assert len(stamps) < 400
    assert "1 damaged chunk" in warnings[0]


def test_a_full_disk_warns_once(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    warnings = []
    log = LogWriter(tmp_path / "full.mcap", warnings.append)
    for _ in range(2):
        log.write(topics.EVENT, records.Event(1, "a", "b", "c"), 1)
        log.close()
    assert len(warnings) == 1
    assert "No space left" in warnings[0]


def test_a_stalled_disk_blocks_nobody(tmp_path, monkeypatch):
    release, warnings = threading.Event(), []
    monkeypatch.setattr(os, "fsync", lambda _: release.wait())
    monkeypatch.setattr(writer, "_MAX_BACKLOG", 10)
    with LogWriter(tmp_path / "slow.mcap", warnings.append) as log:
        for index in range(50):
            log.write(topics.EVENT, records.Event(index, "a", "b", "c"), index)
        release.set()
    assert len(warnings) == 1
    assert len(read_plain(tmp_path / "slow.mcap")) == 10


def test_a_log_is_never_overwritten(tmp_path):
    write_some(tmp_path / "a.mcap", 1)
    with pytest.raises(InputError, match="never overwritten"):
        LogWriter(tmp_path / "a.mcap", pytest.fail)


def test_foreign_and_newer_files_are_refused(tmp_path, monkeypatch):
    (tmp_path / "text").write_text("t,x,y,z\n")
    (tmp_path / "ulog").write_bytes(b"ULog\x01\x12\x35\x01")
    other = Writer(str(tmp_path / "other"))
    other.start()
    other.finish()
    monkeypatch.setattr(writer, "VERSION", 2)
    write_some(tmp_path / "newer", 1)
    expected = {
        "text": "not an MCAP",
        "ulog": "PX4 ULog",
        "other": "not a flight log",
        "newer": "version '2'",
    }
    for name, words in expected.items():
        with pytest.raises(InputError, match=words):
            read_plain(tmp_path / name)


def test_a_log_of_version_1_still_opens():
    """The file is never written again: it stands for the logs that users have kept."""
    first = {}
    for topic, record in read_log(Path(__file__).parent / "data" / "version-1.mcap", warn=pytest.fail):
        first.setdefault(topic, record)
    assert first[topics.CYCLE].position == pytest.approx((0.077466, 1.004417, 1.501156), abs=1e-6)
    assert first[topics.FORECAST].state.sequence == 395
    assert first[topics.FORECAST].rows[0] == pytest.approx((0.413098, -0.172379, -0.600323), abs=1e-6)
    assert first[topics.STATUS].track_end == pytest.approx(13.51)
    assert first[topics.MOCAP_STATUS].rate == 100
    assert first[topics.EVENT].text == "arming"
    assert '"estimator.type": "dekc"' in first[topics.PARAMETERS].values
    assert first[topics.TRUTH].stamp == pytest.approx(11.52)
