"""Things built once per user: messages, solvers and compiled kernels."""

import fcntl
import hashlib
import os
import platform
import shutil
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from dekc_ros.common.errors import MissingDependency


def cache_root() -> Path:
    """Return $DEKC_CACHE, or dekc_ros in the user's cache folder."""
    if override := os.environ.get("DEKC_CACHE"):
        return Path(override).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dekc_ros"


def build_once(name: str, inputs: Iterable[str], build: Callable[[Path], None]) -> Path:
    """Return the folder that `build` filled for these inputs, building it if need be.

    A second process waits for the first. A build that was interrupted leaves no marker and is done again.
    The folder is built in place, because CMake and acados write its path into their products.
    """
    digest = hashlib.sha256("\0".join([platform.machine(), *inputs]).encode()).hexdigest()[:16]
    folder = cache_root() / f"{name}-{digest}"
    marker = folder / ".complete"
    if marker.exists():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = folder.with_suffix(".lock").open("w")
    except OSError as error:
        raise MissingDependency(
            f"cannot write in {folder.parent} ({error.strerror}). Set DEKC_CACHE to a writable folder."
        ) from error
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not marker.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            build(folder)
            marker.touch()
    return folder


def run_build_step(command: Sequence[str], folder: Path, env: Mapping[str, str] | None = None) -> None:
    """Run one step of a build, keeping its output in the folder's build.log."""
    log = folder / "build.log"
    with log.open("a") as output:
        result = subprocess.run(
            command, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT
        )
    if result.returncode:
        raise MissingDependency(f"{Path(command[0]).name} failed while building {folder.name}; see {log}")
