"""Run an executable as a child that cannot outlive its parent."""

import ctypes
import os
import runpy
import signal
import sys
from collections.abc import Sequence

_PR_SET_PDEATHSIG = 1


def child_command(module: str, arguments: Sequence[str]) -> list[str]:
    """The command that runs dekc_ros.nodes.<module> for as long as the thread that starts it lives."""
    return [sys.executable, "-m", "dekc_ros.ros.children", str(os.getpid()), module, *arguments]


def die_with_parent(number: int) -> None:
    """Have this process sent that signal when the thread that started it ends."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, number)


if __name__ == "__main__":
    _, parent, module, *rest = sys.argv
    # If the parent is killed, the recorder closes its log. Only SIGKILL ends a node that was made to hang.
    die_with_parent(signal.SIGTERM if module == "recorder" else signal.SIGKILL)
    if os.getppid() == int(parent):
        sys.argv = [module, *rest]
        runpy.run_module(f"dekc_ros.nodes.{module}", run_name="__main__")
