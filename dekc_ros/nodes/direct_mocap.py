"""Poses straight from VRPN, OptiTrack, Vicon or Qualisys, through the motioncapture package.

The client runs in a child process: connecting can block for ever while holding Python's lock, and a vendor's
library can crash. Either must leave the mocap node able to report it.
"""

import json
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import TextIO

from dekc_ros.common.errors import InputError, require
from dekc_ros.messages.records import Pose
from dekc_ros.ros.children import child_command
from dekc_ros.settings.groups import MocapSettings

_RETRY = 1.0  # s


class DirectMocap:
    """Calls `arrived`, from its own thread, whenever `poses` or `problem` has news."""

    def __init__(self, settings: MocapSettings, arrived: Callable[[], None]) -> None:
        require("motioncapture", "mocap")
        if not (settings.host and settings.body):
            raise InputError(f"mocap.source {settings.source} needs mocap.host and mocap.body")
        self.poses: deque[Pose] = deque(maxlen=4)
        self.problem = f"no frames come from {settings.source} at {settings.host}"
        arguments = [settings.source, json.dumps({"hostname": settings.host}), settings.body]
        threading.Thread(target=self._listen, args=(arguments, arrived), daemon=True).start()

    def _listen(self, arguments: list[str], arrived: Callable[[], None]) -> None:
        while True:
            arrived()
            with subprocess.Popen(
                child_command("direct_mocap", arguments), stdout=subprocess.PIPE, text=True
            ) as client:
                for line in client.stdout or ():
                    if isinstance(frame := json.loads(line), str):
                        self.problem = frame
                    else:
                        self.poses.append(Pose(*frame))
                    arrived()
            self.problem = f"the {arguments[0]} client ended with status {client.returncode}"
            time.sleep(_RETRY)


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
