"""Write a flight log without ever making the caller wait for the disk."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from mcap.writer import Writer

from dekc_ros.common.errors import InputError
from dekc_ros.logs.cdr import Codec
from dekc_ros.logs.schemas import PACKAGE
from dekc_ros.messages.topics import LOGGED, Topic

# The first record after MCAP's header is metadata of this name, with the version under "version".
# Adding a field or a topic keeps the version; changing the meaning of one does not.
FORMAT, VERSION = "dekc_ros.log", 1

_SYNC_PERIOD = 0.3  # s of wall time
_MAX_BACKLOG = 100_000  # messages; several minutes of flight, in about 100 MB
_CLOSE_TIMEOUT = 20.0  # s


class LogWriter:
    """Queues records, which a thread writes out and syncs as a whole chunk several times a second.

    If the disk fails, fills or stalls, `warn` is called once, in the caller's thread. Nothing is raised.
    """

    def __init__(self, path: Path, warn: Callable[[str], None], metadata: Mapping[str, str] | None = None) -> None:
        """`path` must be new or empty; `claim_path` gives such a one."""
        if os.path.isfile(path) and os.path.getsize(path):
            raise InputError(f"{path} exists already, and a log is never overwritten")
        self.path = Path(path)
        self._warn = warn
        self._metadata = {key: str(value) for key, value in (metadata or {}).items()} | {"version": str(VERSION)}
        self._codecs = {topic: Codec(topic.record) for topic in LOGGED}
        self._backlog: deque[tuple[Topic, bytes, float]] = deque()
        self._trouble, self._warned = "", False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._thread.start()

    def __enter__(self) -> "LogWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, topic: Topic, record: Any, time_s: float) -> None:
        """Log a record of one of the topics in LOGGED. The caller may change it afterwards."""
        self.write_serialized(topic, self._codecs[topic].encode(record), time_s)

    def write_serialized(self, topic: Topic, cdr_bytes: bytes, time_s: float) -> None:
        if len(self._backlog) >= _MAX_BACKLOG:
            self._trouble = self._trouble or "the disk does not keep up"
        if self._trouble:
            self._warn_once()
        else:
            self._backlog.append((topic, cdr_bytes, time_s))

    def close(self) -> None:
        """Write what is queued, and the index. Closing twice is harmless."""
        self._closing.set()
        self._thread.join(_CLOSE_TIMEOUT)
        if self._thread.is_alive():
            self._trouble = self._trouble or "the disk does not answer"
        self._warn_once()

    def _warn_once(self) -> None:
        if self._trouble and not self._warned:
            self._warned = True
            self._warn(f"recording to {self.path} has stopped ({self._trouble}); the flight goes on")

    def _run(self) -> None:
        try:
            with self.path.open("ab") as file:
                self._record(file)
        except OSError as error:
            self._trouble = error.strerror or str(error)
            self._backlog.clear()

    def _record(self, file: BinaryIO) -> None:
        writer = Writer(file)
        writer.start(profile="ros2", library="dekc_ros")
        writer.add_metadata(FORMAT, self._metadata)
        channels = {}
        for topic, codec in self._codecs.items():
            name = f"{PACKAGE}/msg/{topic.record.__name__}"
            schema = writer.register_schema(name, "ros2msg", codec.schema.encode())
            channels[topic] = writer.register_channel(f"/{topic.name}", "cdr", schema)
        _sync(file)
        _sync_folder(self.path.parent)
        last = False
        while not last:
            last = self._closing.wait(_SYNC_PERIOD)
            for _ in range(len(self._backlog)):
                topic, data, time_s = self._backlog.popleft()
                nanoseconds = round(time_s * 1e9) if 0 < time_s < 1e10 else 0
                writer.add_message(channels[topic], nanoseconds, data, nanoseconds)
            if last:
                writer.finish()
            else:
                writer.flush()
            _sync(file)


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    """A new file survives a power cut only once its folder is on disk too. Some file systems cannot say."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
