"""The XRCE-DDS session between PX4's client and the agent, with the simulator in its middle.

Samples of the topics that we use are taken out, so that they can be delayed in simulated time, lost or spoiled. All
else is passed on at once. With no agent, as in one process, the few requests that PX4 makes are granted here.
"""

import contextlib
import re
import socket
import struct
from collections.abc import Iterator, Mapping
from typing import Any

from dekc_ros.logs.flat_cdr import HEADER, FlatCodec
from dekc_ros.messages.topics import Topic

_CREATE_CLIENT, _CREATE, _GET_INFO, _STATUS_AGENT, _STATUS, _INFO = 0, 1, 2, 4, 5, 6  # kinds of submessage
_WRITE_DATA, _DATA, _ACKNACK = 7, 9, 10
_TOPIC, _WRITER, _READER = 2, 5, 6  # kinds of object
_SESSION, _NO_STREAM, _BEST_EFFORT, _RELIABLE = 0x81, 0, 1, 0x80  # PX4's session, and its streams
_MESSAGE, _SUBMESSAGE = struct.Struct("<BBH"), struct.Struct("<BBH")  # session, stream, number; kind, flags, length
_TOPIC_NAME = re.compile(rb"rt/(?:\w+/)*?(fmu/(?:in|out)/\w+?)(?:_v\d+)?\0")
_AGENT = b"\0\0XRCE\1\0\1\x0f\0"  # OK, then the protocol's cookie, its version, a vendor and no properties
_ALIVE = b"\0\1\0\1\x0d\0\1\0"  # OK with a session; no configuration; an agent's activity: available


class _End:
    """One peer. Its best-effort messages are numbered here, since we change their order."""

    def __init__(self, port: int = 0) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self._address, self._sent = ("127.0.0.1", port) if port else None, 0
        self._follows = not port  # PX4 opens a new socket when it reconnects

    def datagrams(self) -> Iterator[bytes]:
        with contextlib.suppress(BlockingIOError):
            while True:
                data, sender = self.socket.recvfrom(4096)
                if self._follows:
                    self._address = sender
                if len(data) >= _MESSAGE.size:
                    yield data

    def send(self, data: bytes) -> None:
        if self._address:
            self.socket.sendto(data, self._address)

    def send_sample(self, kind: int, payload: bytes) -> None:
        self.send(_message(_SESSION, _BEST_EFFORT, self._sent, kind, payload))
        self._sent = (self._sent + 1) % 0x10000


class XrceSession:
    def __init__(self, codecs: Mapping[Topic, FlatCodec], agent_port: int = 0) -> None:
        self._codecs = codecs
        self._px4, self._agent = _End(), _End(agent_port) if agent_port else None
        self.port: int = self._px4.socket.getsockname()[1]
        self._topics: dict[int, Topic] = {}  # PX4 gives a topic's number to its reader or writer too
        self._numbers: dict[Topic, int] = {}
        self._newest: dict[Topic, bytes] = {}  # from PX4, for the fields that our records lack

    def from_px4(self) -> list[tuple[Topic, Any]]:
        samples: list[tuple[Topic, Any]] = []
        for data in self._px4.datagrams():
            if data[1] == _BEST_EFFORT:
                samples += self._samples(data, self._agent)
                continue
            for kind, payload in _submessages(data):
                if kind == _CREATE and payload[3] % 16 == _TOPIC:
                    self._note_topic(payload)
            if self._agent:
                self._agent.send(data)
            else:
                self._grant(data)
        return samples

    def from_agent(self) -> list[tuple[Topic, Any]]:
        samples: list[tuple[Topic, Any]] = []
        for data in self._agent.datagrams() if self._agent else ():
            if data[1] == _BEST_EFFORT:
                samples += self._samples(data, self._px4)
            else:
                self._px4.send(data)
        return samples

    def to_px4(self, topic: Topic, record: Any) -> None:
        self._px4.send_sample(_DATA, self._address(topic, _READER) + self._codecs[topic].encode(record)[len(HEADER) :])

    def to_agent(self, topic: Topic, record: Any) -> None:
        assert self._agent is not None
        data = self._codecs[topic].overlay(record, self._newest[topic])
        self._agent.send_sample(_WRITE_DATA, self._address(topic, _WRITER) + data[len(HEADER) :])

    def close(self) -> None:
        for end in filter(None, (self._px4, self._agent)):
            end.socket.close()

    def _address(self, topic: Topic, kind: int) -> bytes:
        """A request's number, which nobody reads in a sample, and the reader's or writer's id."""
        return struct.pack(">2H", 0, self._numbers[topic] << 4 | kind)

    def _note_topic(self, payload: bytes) -> None:
        name = match[1].decode() if (match := _TOPIC_NAME.search(payload)) else ""
        for topic in self._codecs:
            if topic.name == name:
                self._topics[_number(payload)], self._numbers[topic] = topic, _number(payload)

    def _samples(self, data: bytes, onward: _End | None) -> Iterator[tuple[Topic, Any]]:
        for kind, payload in _submessages(data):
            if kind in (_WRITE_DATA, _DATA) and (topic := self._topics.get(_number(payload))):
                self._newest[topic] = sample = HEADER + payload[4:]
                with contextlib.suppress(ValueError, struct.error):  # from a node with another release's messages
                    yield topic, self._codecs[topic].decode(sample)
            elif onward:
                onward.send_sample(kind, payload)

    def _grant(self, data: bytes) -> None:
        session, stream, number = _MESSAGE.unpack_from(data)
        if stream == _RELIABLE:
            acknack = struct.pack("<H2xB", (number + 1) % 0x10000, stream)
            self._px4.send(_message(session, _NO_STREAM, 0, _ACKNACK, acknack))
        for kind, payload in _submessages(data):
            if kind == _CREATE_CLIENT:
                self._px4.send(_message(_SESSION, _NO_STREAM, 0, _STATUS_AGENT, _AGENT))
            elif kind == _GET_INFO:
                self._px4.send(_message(session, _NO_STREAM, 0, _INFO, payload[:4] + _ALIVE))
            elif kind == _CREATE:
                self._px4.send_sample(_STATUS, payload[:4] + b"\0\0")


def _number(payload: bytes) -> int:
    """Of the object that a request or a sample names."""
    return int.from_bytes(payload[2:4], "big") >> 4


def _message(session: int, stream: int, number: int, kind: int, payload: bytes) -> bytes:
    return _MESSAGE.pack(session, stream, number) + _SUBMESSAGE.pack(kind, 1, len(payload)) + payload


def _submessages(data: bytes) -> Iterator[tuple[int, bytes]]:
    start = _MESSAGE.size
    while (body := start + _SUBMESSAGE.size) <= len(data):
        kind, _, length = _SUBMESSAGE.unpack_from(data, start)
        if len(payload := data[body : body + length]) >= 4:
            yield kind, payload
        start = body + length + -length % 4
