"""The socket between a flight node's two processes: its loop, and its interface process (`front` in these names).

Fast DDS sends from the calling thread and rclpy holds Python's lock meanwhile, so only a process of its own keeps a
slow viewer or a lost reply from the loop. The loop's end never waits. Pickles pass only between parent and child.
"""

import os
import pickle
import signal
import socket
import struct
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, ClassVar

Message = tuple[Any, ...]

_LENGTH = struct.Struct("I")
_CHUNK = 1 << 18  # bytes read at once, so that a long trajectory comes in over several ticks
_BACKLOG = 1 << 22  # bytes kept for an interface process that does not read
_PARTING = 2.0  # s for the interface process to publish the loop's last messages


class IpcChannel:
    """One end. It is `closed` once the other process has gone."""

    to_front: ClassVar["IpcChannel | None"] = None  # in a process that has called `fork_front`

    def __init__(self, end: socket.socket, peer: int = 0) -> None:
        self.closed = False
        self._socket, self._peer = end, peer
        self._incoming, self._outgoing = bytearray(), bytearray()
        self._sending = threading.Lock()
        self._chunk = memoryview(bytearray(_CHUNK))

    @property
    def congested(self) -> bool:
        return bool(self._outgoing)

    def post(self, *message: Any) -> None:
        """Send without waiting. What does not fit goes with a later call."""
        if not self.closed and len(self._outgoing) < _BACKLOG:
            self._outgoing += _packed(message)
        self._flush()

    def send(self, *message: Any) -> None:
        """Send from any thread, and wait for space in the socket's buffer."""
        packed = _packed(message)
        with self._sending:
            try:
                self._socket.sendall(packed)
            except OSError:
                self.closed = True

    def receive(self, wait: bool = False) -> list[Message]:
        """The whole messages that have arrived. With `wait`, at least one, unless the link closes."""
        self._flush()
        messages: list[Message] = []
        while not self.closed:
            try:
                count = self._socket.recv_into(self._chunk, 0, 0 if wait else socket.MSG_DONTWAIT)
            except BlockingIOError:
                break
            except OSError:
                count = 0
            self.closed = not count
            self._incoming += self._chunk[:count]
            messages += self._unpacked()
            if messages or not wait:
                break
        return messages

    def close(self) -> None:
        """Give the interface process a moment to publish what it was sent, then end it."""
        deadline = time.monotonic() + _PARTING
        while self._outgoing and time.monotonic() < deadline:
            self._flush()
            time.sleep(0.005)
        self._socket.shutdown(socket.SHUT_WR)
        while not os.waitpid(self._peer, os.WNOHANG)[0]:
            if time.monotonic() > deadline:
                os.kill(self._peer, signal.SIGKILL)
            time.sleep(0.01)
        self._socket.close()

    def _flush(self) -> None:
        if self._outgoing:
            try:
                del self._outgoing[: self._socket.send(self._outgoing, socket.MSG_DONTWAIT)]
            except BlockingIOError:
                pass
            except OSError:
                self._outgoing.clear()  # `receive` will find the end

    def _unpacked(self) -> list[Message]:
        messages, data = [], self._incoming
        while len(data) >= _LENGTH.size and len(data) >= (end := _LENGTH.size + _LENGTH.unpack_from(data)[0]):
            with memoryview(data) as view:
                messages.append(pickle.loads(view[_LENGTH.size : end]))
            del data[:end]
        return messages


def _packed(message: Message) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(body)) + body


def fork_front(serve: Callable[[IpcChannel], None]) -> IpcChannel:
    """Fork the interface process, which shares our imports and runs `serve`. Call this before DDS starts threads."""
    ours, theirs = socket.socketpair()
    if child := os.fork():
        theirs.close()
        IpcChannel.to_front = IpcChannel(ours, child)
        return IpcChannel.to_front
    try:
        ours.close()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # it ends with the loop, and no sooner
            signal.signal(number, lambda *_: None)
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        serve(IpcChannel(theirs))
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(0)
