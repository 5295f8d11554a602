"""Our end of sim/gazebo/lockstep.cc, the plugin that holds Gazebo after each step, and that plugin's build."""

import os
import shutil
import socket
from array import array
from pathlib import Path

from dekc_ros.common.assets import asset
from dekc_ros.common.cache import build_once, run_build_step
from dekc_ros.common.errors import MissingDependency
from dekc_ros.common.native import find_compiler
from dekc_ros.messages.records import Pose

Frame = tuple[float, list[Pose]]  # the time; the vehicle in the world, then any hook and load in the vehicle

_POSE_SIZE, _LONGEST_MESSAGE = 7, 256  # doubles, bytes
_PACKAGES = "sim8", "common5", "math7", "msgs10", "plugin2", "sdformat14", "transport13", "utils2"
_SYSTEM = Path("/usr")


class Gate:
    """Gazebo connects to it, and takes one step for each `release`."""

    def __init__(self, mark: str) -> None:
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(f"\0{mark}")
        self._listener.listen(1)
        self._gazebo: socket.socket | None = None

    @property
    def connected(self) -> bool:
        return self._gazebo is not None

    def receive(self, patience: float) -> Frame | None:
        """The end of the next step, or None after `patience` seconds. Raises ConnectionError if Gazebo has ended."""
        try:
            if not self._gazebo:
                self._listener.settimeout(patience)
                self._gazebo = self._listener.accept()[0]
            self._gazebo.settimeout(patience)
            values = array("d", self._gazebo.recv(_LONGEST_MESSAGE))
        except TimeoutError:
            return None
        if not values:
            raise ConnectionError("Gazebo has ended")
        bodies = [tuple(values[start : start + _POSE_SIZE]) for start in range(1, len(values), _POSE_SIZE)]
        return values[0], [Pose(body[:3], body[3:]) for body in bodies]

    def release(self) -> None:
        assert self._gazebo
        self._gazebo.send(b"\1")

    def close(self) -> None:
        """Gazebo then stops."""
        for end in filter(None, (self._gazebo, self._listener)):
            end.close()


def plugin_folder() -> Path:
    """Where the plugin is, for GZ_SIM_SYSTEM_PLUGIN_PATH. It is built once for each installation of Gazebo."""
    source, headers = asset("sim/gazebo/lockstep.cc"), gazebo_headers()
    options = ["-O1", "-std=c++17", "-shared", "-fPIC", str(source), "-o", "libdekc-lockstep.so"]
    options += [f"-I{folder}" for folder in headers]
    for prefix in dict.fromkeys(folder.parents[2] for folder in headers):
        options += ["-isystem", f"{prefix}/include", f"-L{prefix}/lib"] if prefix != _SYSTEM else []
    options += ["-lgz-sim8", "-lgz-common5", "-lgz-plugin2"]
    key = [source.read_text(), (headers[0] / "gz/sim/config.hh").read_text(), *options[5:]]
    return build_once("gazebo", key, lambda folder: run_build_step([*find_compiler("C++"), *options], folder))


def gazebo_headers() -> list[Path]:
    """The include folders, first from beside the gz on the PATH. pkg-config can take minutes to list them."""
    beside = Path(shutil.which("gz") or "/usr/bin/gz").resolve().parents[1]
    prefixes = [beside, *map(Path, filter(None, os.environ.get("CMAKE_PREFIX_PATH", "").split(os.pathsep))), _SYSTEM]
    found = []
    for package in _PACKAGES:
        if not (folders := [each for prefix in prefixes if (each := prefix / "include/gz" / package).is_dir()]):
            raise MissingDependency(f"Gazebo Harmonic's headers lack {package}: install libgz-sim8-dev")
        found.append(folders[0])
    return found
