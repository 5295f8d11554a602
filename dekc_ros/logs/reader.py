"""Read a flight log from front to back, in constant memory, whether or not it was closed."""

import struct
from collections.abc import Callable, Iterable, Iterator
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, Metadata, Schema
from mcap.stream_reader import get_chunk_data_stream

from dekc_ros.common.errors import InputError
from dekc_ros.common.text import MB, file_size, shown, unreadable
from dekc_ros.logs.cdr import Codec
from dekc_ros.logs.writer import FORMAT, VERSION
from dekc_ros.messages.topics import LOGGED, Topic

MAGIC = b"\x89MCAP0\r\n"
_MAX_RECORD = 64 * MB  # our chunks have about 1 MB
_FRAME = struct.Struct("<BQ")  # opcode and length
_MESSAGE_HEAD = 22  # bytes of channel, sequence and two times

Warn = Callable[[str], None]


def read_log(path: Path, topics: Iterable[Topic] = LOGGED, warn: Warn | None = None) -> Iterator[tuple[Topic, Any]]:
    """The records of these topics, in the order in which they were written.

    A damaged chunk is skipped and a file that was cut short ends early; `warn` is told of each.
    """
    path = Path(path)
    file_size(path)
    try:
        with path.open("rb") as file:
            _check_format(path, file)
            yield from _records(file, _Channels(topics), lambda text: warn(f"{path} {text}") if warn else None)
    except OSError as error:
        raise unreadable(path, error) from error


def _check_format(path: Path, file: BinaryIO) -> None:
    start = file.read(len(MAGIC))
    if start != MAGIC:
        kind = "a PX4 ULog" if start.startswith(b"ULog") else "not an MCAP file"
        raise InputError(f"{path} is {kind}; expected a dekc_ros flight log (.mcap)")
    frames = _frames(file)
    next(frames, None)  # MCAP's header
    opcode, body = next(frames, (None, b""))
    if opcode is None:
        raise InputError(f"{path} ends before its first record")
    try:
        metadata = Metadata.read(_stream(body)) if opcode == Opcode.METADATA else None
    except Exception as error:  # The library has no one error for bytes that make no sense.
        raise InputError(f"{path} has a damaged header") from error
    if metadata is None or metadata.name != FORMAT:
        raise InputError(f"{path} is an MCAP file, but not a flight log that dekc_ros wrote")
    version = metadata.metadata.get("version", "")
    if version not in map(str, range(1, VERSION + 1)):
        raise InputError(
            f"{path} is version {shown(version)}, and this release reads up to {VERSION}; upgrade dekc_ros"
        )


def _records(file: BinaryIO, channels: "_Channels", warn: Warn) -> Iterator[tuple[Topic, Any]]:
    damaged, end = 0, file.tell()
    for opcode, body in _frames(file):
        end = file.tell()
        if opcode == Opcode.DATA_END:
            break
        try:
            found = channels.records(opcode, body)
        except Exception:  # as above, and from whichever decompressor
            damaged += 1
        else:
            yield from found
    else:
        size = file.seek(0, 2)
        warn(f"was not closed, or is damaged: {100 * end // size}% of it could be read")
    if damaged:
        warn(f"has {damaged} damaged chunk(s), which were left out")


class _Channels:
    """Learns the log's schemas and channels as they come, and decodes the wanted messages."""

    def __init__(self, topics: Iterable[Topic]) -> None:
        self._wanted = {f"/{topic.name}": topic for topic in topics}
        self._schemas: dict[int, str] = {}
        self._decoders: dict[int, tuple[Topic, Codec]] = {}

    def records(self, opcode: int, body: bytes) -> list[tuple[Topic, Any]]:
        if opcode == Opcode.MESSAGE:
            if decoder := self._decoders.get(body[0] | body[1] << 8):
                return [(decoder[0], decoder[1].decode(body[_MESSAGE_HEAD:]))]
        elif opcode == Opcode.CHUNK:
            return [found for frame in _frames(_unpacked(body)) for found in self.records(*frame)]
        elif opcode == Opcode.SCHEMA:
            schema = Schema.read(_stream(body))
            self._schemas[schema.id] = schema.data.decode()
        elif opcode == Opcode.CHANNEL:
            channel = Channel.read(_stream(body))
            if topic := self._wanted.get(channel.topic):
                self._decoders[channel.id] = topic, Codec(topic.record, self._schemas[channel.schema_id])
        return []


def _frames(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Whole records, up to the first that is cut short or is the zeros that a power cut leaves."""
    while len(frame := file.read(_FRAME.size)) == _FRAME.size:
        opcode, length = _FRAME.unpack(frame)
        if not opcode or length > _MAX_RECORD or len(body := file.read(length)) < length:
            return
        yield opcode, body


def _unpacked(body: bytes) -> BinaryIO:
    chunk = Chunk.read(_stream(body))
    if chunk.uncompressed_size > _MAX_RECORD:
        raise ValueError("the chunk is too large")
    stream, size = get_chunk_data_stream(chunk, validate_crc=True)
    return BytesIO(stream.read(size))


def _stream(body: bytes) -> ReadDataStream:
    return ReadDataStream(BytesIO(body))
