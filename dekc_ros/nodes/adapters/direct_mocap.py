"""Poses straight from VRPN, OptiTrack, Vicon or Qualisys, through the motioncapture package.

The client runs in a child process: connecting can block for ever while holding Python's lock, and a vendor's
library can crash. Either must leave the mocap node able to report it.
"""

import json
import os
import select
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import TextIO

from dekc_ros.common.errors import InputError, require
from dekc_ros.messages.fixes import Fix
from dekc_ros.ros.children import child_command
from dekc_ros.settings.groups import MocapSettings

_RETRY = 1.0  # s
_CONNECTING, _SILENCE = 5.0, 1.0  # s allowed for a client's first frame, and for each one after it


class DirectMocap:
    """Fills `poses`, each stamped on receipt by the monotonic clock, and keeps `problem` up to date.

    A client that ends or falls silent is replaced: some ask the server only once, and then wait for ever.
    `arrived` is called, from another thread, whenever either may have changed.
    """

    def __init__(self, settings: MocapSettings, arrived: Callable[[], None] = lambda: None) -> None:
        require("motioncapture", "mocap")
        if not (settings.host and settings.body):
            raise InputError(f"mocap.source {settings.source} needs mocap.host and mocap.body")
        self.poses: deque[Fix] = deque(maxlen=100)
        self.problem = self._no_frames = f"no frames come from {settings.source} at {settings.host}"
        self._arrived, self._closed = arrived, threading.Event()
        arguments = [settings.source, json.dumps({"hostname": settings.host}), settings.body]
        threading.Thread(target=self._listen, args=(arguments,), daemon=True).start()

    def close(self) -> None:
        """End the client, at its next frame or silence."""
        self._closed.set()

    def _listen(self, arguments: list[str]) -> None:
        while not self._closed.is_set():
            self._arrived()
            # In a session of its own, it does not get the terminal's Ctrl-C, which the node outlives.
            command = child_command("adapters.direct_mocap", arguments)
            with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as client:
                assert client.stdout
                ended = self._read(client.stdout.fileno())
                client.kill()
            self.problem = self._no_frames
            if ended:
                self.problem += f": its client ended with status {client.returncode}"
                time.sleep(_RETRY)

    def _read(self, pipe: int) -> bool:
        """Take frames until there are no more. Return whether that is because the client ended."""
        rest, patience = b"", _CONNECTING
        while not self._closed.is_set() and select.select([pipe], [], [], patience)[0]:
            if not (chunk := os.read(pipe, 65536)):
                return True
            *lines, rest = (rest + chunk).split(b"\n")
            now, patience = time.monotonic(), _SILENCE
            for frame in map(json.loads, lines):
                if isinstance(frame, str):
                    self.problem = frame
                else:
                    self.problem = self._no_frames  # which is reported only if no more come
                    self.poses.append(Fix(position=frame[0], attitude=frame[1], stamp=now))
            self._arrived()
        return False


def _stream(source: str, options: dict[str, str], body: str, output: TextIO) -> None:
    """Write a line of JSON for each frame: the pose, or the text of a problem."""
    system = require("motioncapture", "mocap").connect(source, options)
    while True:
        system.waitForNextFrame()
        bodies = system.rigidBodies
        if found := bodies.get(body):
            turn = found.rotation
            frame: object = [found.position.tolist(), [turn.w, turn.x, turn.y, turn.z]]
        else:
            frame = f"{source} does not see {body!r}; it sees {', '.join(bodies) or 'no rigid body'}"
        print(json.dumps(frame), file=output, flush=True)


if __name__ == "__main__":
    frames = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the vendors' libraries print
    _stream(sys.argv[1], json.loads(sys.argv[2]), sys.argv[3], frames)
