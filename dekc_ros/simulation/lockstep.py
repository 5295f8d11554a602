"""Simulated time that waits for other processes, which need know nothing of it.

On loopback, a message wakes its receiver before the call that sends it returns. So once every thread of every process
sleeps at the same instant, all that a step set off has been done. A process that is stopped or dead holds nothing up.
"""

import contextlib
import ctypes
import os
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from dekc_ros.common.native import load_library

MARK = "DEKC_LOCKSTEP"  # the environment variable whose value names the simulation that waits for a process
STARTER = "DEKC_LOCKSTEP_STARTER"  # the one that gives the simulator the id of the script that started it

_SURVEY_PERIOD = 0.2  # s between looks for new processes and threads
_LONG_WAIT = 30.0  # s, after which the process that holds things up is named
_SHARE, _RESERVE = 4.0, 5.0  # s of processor time that a starter may use in a simulated second, and may save up


class Lockstep:
    def __init__(self, members: Callable[[], Iterable[int]]) -> None:
        """`members` gives the ids of the processes to wait for, which may come and go.

        If this process is among them, its other threads are waited for, such as those that receive the answers.
        """
        self._members = members
        self._wait = load_library(Path(__file__).with_name("lockstep.c")).wait_until_idle
        self._wait.argtypes = [ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_double]
        self._stats: dict[tuple[int, str], int] = {}  # the open stat file of each process and thread
        self._arguments: tuple[object, ...] = ()
        self._survey_due, self._idle_at = 0.0, time.monotonic()

    def idle(self, patience: float, warn: Callable[[str], None]) -> bool:
        """Whether all fell idle within `patience` seconds, for a caller that asks again until they do."""
        busy = self.busy_process(patience)
        if overdue := busy and time.monotonic() - self._idle_at > _LONG_WAIT:
            warn(f"simulated time is waiting for process {busy}")
        if overdue or not busy:
            self._idle_at = time.monotonic()
        return not busy

    def busy_process(self, patience: float) -> int:
        """Wait until all are idle, and return 0. After `patience` seconds, return the id of one that still works."""
        if time.monotonic() >= self._survey_due:
            self._survey()
        index = self._wait(*self._arguments, patience)
        return 0 if index < 0 else list(self._stats)[index][0]

    def close(self) -> None:
        while self._stats:
            os.close(self._stats.popitem()[1])
        self._survey_due = 0.0

    def _survey(self) -> None:
        before, self._stats, clocks = self._stats, {}, []
        for process in self._members():
            if process != os.getpid() and (clock := _cpu_clock(process)) is not None:
                clocks.append(clock)
            for thread in _threads(process):
                if int(thread) == threading.get_native_id():
                    continue
                with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # it has ended meanwhile
                    path = f"/proc/{process}/task/{thread}/stat"
                    self._stats[process, thread] = before.pop((process, thread), 0) or os.open(path, os.O_RDONLY)
        for stat in before.values():
            os.close(stat)
        stats = list(self._stats.values())
        self._arguments = _array(stats), len(stats), _array(clocks), len(clocks)
        self._survey_due = time.monotonic() + _SURVEY_PERIOD


class Starter:
    """The script that started the simulation. It may never sleep, so the wait for it is bounded.

    The bound is on its processor time: one that is merely starved is waited for however long that takes.
    """

    def __init__(self, process: int, warn: Callable[[str], None]) -> None:
        self._process, self._warn, self._warned = process, warn, False
        self._credit, self._now, self._used = _RESERVE, 0.0, _cpu_time(process)

    def awaited(self, now: float) -> list[int]:
        """Its id, or nothing while it has used more than its share up to this simulated time."""
        used = _cpu_time(self._process)
        credit = self._credit + _SHARE * (now - self._now) - (used - self._used)
        self._credit, self._now, self._used = min(max(credit, -_RESERVE), _RESERVE), now, used
        if credit > 0:
            return [self._process]
        if not self._warned:
            self._warned = True
            self._warn(
                f"process {self._process}, which started the simulation, computes without a pause; "
                f"simulated time waits for it only {_SHARE:g} s in each second"
            )
        return []


_LIBC = ctypes.CDLL(None)


def _cpu_clock(process: int) -> int | None:
    clock = ctypes.c_int()
    return None if _LIBC.clock_getcpuclockid(process, ctypes.byref(clock)) else clock.value


def _cpu_time(process: int) -> float:
    """Seconds, or 0 for one that has ended."""
    with contextlib.suppress(OSError):
        if (clock := _cpu_clock(process)) is not None:
            return time.clock_gettime(clock)
    return 0.0


def _array(values: list[int]) -> object:
    return (ctypes.c_int * len(values))(*values)


def _threads(process: int) -> list[str]:
    try:
        return os.listdir(f"/proc/{process}/task")
    except OSError:
        return []


def new_mark() -> str:
    """A value for `MARK` that no other simulation has."""
    return f"dekc-{os.urandom(8).hex()}"


def marked_processes(value: str) -> list[int]:
    """The other processes that were started with `MARK` set to this value."""
    wanted, found = f"{MARK}={value}".encode(), []
    for process in map(int, filter(str.isdecimal, os.listdir("/proc"))):
        with contextlib.suppress(OSError), open(f"/proc/{process}/environ", "rb") as environment:
            if process != os.getpid() and wanted in environment.read().split(b"\0"):
                found.append(process)
    return found
