"""The socket between a flight node's two processes: its loop, and its interface process (`front` in these names).

Fast DDS sends from the calling thread and rclpy holds Python's lock meanwhile, so only a process of its own keeps a
slow viewer or a lost reply from the loop. The loop's end never waits. Pickles pass only between parent and child.
"""

import array
import contextlib
import os
import pickle
import signal
import socket
import struct
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from typing import Any, ClassVar

from dekc_ros.ros.interface.shared_buffers import Borrower, Lender, Loan, Returned

Message = tuple[Any, ...]

_LENGTH = struct.Struct("I")
_CHUNK = 1 << 18  # bytes read at once, which bounds the work of a tick
_ANCILLARY = socket.CMSG_SPACE(4)  # a read ends at the first descriptor
_BACKLOG = 1 << 22  # bytes kept for an interface process that does not read
_PARTING = 2.0  # s for the interface process to publish the loop's last messages


class IpcChannel:
    """One end. It is `closed` once the other process has gone. `urgent` is a second link, for what may not queue."""

    to_front: ClassVar["IpcChannel | None"] = None  # in a process that has called `fork_front`

    def __init__(self, end: socket.socket, peer: int = 0, urgent: "IpcChannel | None" = None) -> None:
        self.closed, self.urgent = False, urgent
        self._socket, self._peer = end, peer
        self._incoming, self._outgoing = bytearray(), bytearray()
        self._sending = threading.Lock()
        self._chunk = memoryview(bytearray(_CHUNK))
        self._lender, self._borrower = Lender(), Borrower()
        self._descriptors: deque[int | None] = deque()  # each comes with the first byte of its message

    @property
    def congested(self) -> bool:
        return bool(self._outgoing)

    def post(self, *message: Any) -> None:
        """Send without waiting. What does not fit goes with a later call."""
        if not self.closed and len(self._outgoing) < _BACKLOG:
            self._outgoing += _framed(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
        self._flush()

    def send(self, *message: Any) -> None:
        """Send from any thread, and wait for space in the socket's buffer. Large arrays arrive read-only."""
        body, descriptor = self._lender.dumps(message)  # outside the lock, so that no request waits for a table
        frame = _framed(body)
        with self._sending:
            try:
                sent = 0 if descriptor is None else socket.send_fds(self._socket, [frame], [descriptor])
                if sent < len(frame):
                    self._socket.sendall(frame[sent:])
            except OSError:
                self.closed = True

    def receive(self, wait: bool = False) -> list[Message]:
        """The whole messages that have arrived. With `wait`, at least one, unless the link closes."""
        for returned in self._borrower.returns():
            self._outgoing += _framed(pickle.dumps(returned))
        self._flush()
        messages: list[Message] = []
        while not self.closed:
            try:
                count = self._read(0 if wait else socket.MSG_DONTWAIT)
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

    def _read(self, flags: int) -> int:
        flags |= socket.MSG_CMSG_CLOEXEC
        count, ancillary, outcome, _ = self._socket.recvmsg_into([self._chunk], _ANCILLARY, flags)
        for *_, data in ancillary:
            self._descriptors.extend(array.array("i", data))
        if outcome & socket.MSG_CTRUNC:  # we have too many files open
            self._descriptors.append(None)
        return count

    def _unpacked(self) -> list[Message]:
        messages, data = [], self._incoming
        while len(data) >= _LENGTH.size and len(data) >= (end := _LENGTH.size + _LENGTH.unpack_from(data)[0]):
            with memoryview(data) as view:
                message = pickle.loads(view[_LENGTH.size : end])
            del data[:end]
            if isinstance(message, Returned):
                self._lender.take_back(message)
            elif not isinstance(message, Loan):
                messages.append(message)
            else:
                with contextlib.suppress(OSError):  # the message is lost, and its sender will time out
                    messages.append(self._borrower.load(message, self._descriptors.popleft()))
        return messages


def _framed(body: bytes) -> bytes:
    return _LENGTH.pack(len(body)) + body


def fork_front(serve: Callable[[IpcChannel], None]) -> IpcChannel:
    """Fork the interface process, which shares our imports and runs `serve`. Call this before DDS starts threads."""
    (ours, theirs), (our_urgent, their_urgent) = socket.socketpair(), socket.socketpair()
    if child := os.fork():
        theirs.close()
        their_urgent.close()
        IpcChannel.to_front = IpcChannel(ours, child, IpcChannel(our_urgent))
        return IpcChannel.to_front
    try:
        ours.close()
        our_urgent.close()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # it ends with the loop, and no sooner
            signal.signal(number, lambda *_: None)
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        serve(IpcChannel(theirs, urgent=IpcChannel(their_urgent)))
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(0)
