"""Run an executable as a child that cannot outlive its parent."""

import os
import runpy
import signal
import sys
from collections.abc import Sequence

from dekc_ros.common.lifetime import die_with_parent


def child_command(module: str, arguments: Sequence[str]) -> list[str]:
    """The command that runs dekc_ros.nodes.<module> for as long as the thread that starts it lives."""
    return [sys.executable, "-m", "dekc_ros.ros.children", str(os.getpid()), module, *arguments]


if __name__ == "__main__":
    _, parent, module, *rest = sys.argv
    # If the parent is killed, the recorder closes its log. Only SIGKILL ends a node that was made to hang.
    die_with_parent(signal.SIGTERM if module == "recorder" else signal.SIGKILL)
    if os.getppid() == int(parent):
        sys.argv = [module, *rest]
        runpy.run_module(f"dekc_ros.nodes.{module}", run_name="__main__")
