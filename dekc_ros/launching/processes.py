"""The nodes of a graph, as child processes that cannot outlive us."""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType

from dekc_ros.ros.children import child_command

_PATIENCE = 8.0  # s between asking a process to end and killing it


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    main = threading.current_thread() is threading.main_thread()  # no other gets signals, or may set their handlers
    interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN) if main else None
    try:
        yield
    finally:
        if main:
            signal.signal(signal.SIGINT, interrupt)


class Processes:
    """Nodes by name. Each has its own session, so Ctrl-C reaches only us and we end them in order."""

    def __init__(self, output: Path, variables: Mapping[str, str] | None = None) -> None:
        """`variables` are added to the environment of these children alone."""
        self.output, self._variables = output, variables or {}
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        with _ignoring_ctrl_c():  # a second one must not cut the log short
            self._end([name for name in self.children if name != "recorder"])
            self._end([name for name in self.children if name == "recorder"])

    def start(self, name: str, module: str, arguments: Sequence[str]) -> None:
        with self.output.open("ab") as output:
            self.children[name] = subprocess.Popen(
                child_command(module, arguments),
                env={**os.environ, **self._variables},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def ended(self) -> list[str]:
        return [name for name, child in self.children.items() if child.poll() is not None]

    def _end(self, names: list[str]) -> None:
        for name in names:
            self.children[name].terminate()
            self.children[name].send_signal(signal.SIGCONT)
            # After one signal a node would wait for the flight's end, which will not come without the simulator.
            self.children[name].send_signal(signal.SIGINT)
        for name in names:
            try:
                self.children[name].wait(_PATIENCE)
            except subprocess.TimeoutExpired:
                self.children[name].kill()
                self.children[name].wait()
