"""What a simulated graph needs around real PX4: that release's messages, an agent, and the mark of its lockstep."""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dekc_ros.common.errors import MissingDependency
from dekc_ros.common.lifetime import die_with_parent
from dekc_ros.launching.agent import agent_program
from dekc_ros.ros.transport import network
from dekc_ros.settings import Settings
from dekc_ros.simulation.firmware.autopilot import usable_checkout
from dekc_ros.simulation.lockstep import MARK

AGENT_GUIDE = "https://docs.px4.io/main/en/middleware/uxrce_dds.html"


def release_environment(settings: Settings) -> dict[str, str]:
    """The variable that picks the messages of the PX4 that the settings name, if any. Raises with what is missing."""
    if not settings.simulator.px4:
        return {}
    version = usable_checkout(settings).version
    try:
        agent_program()
    except MissingDependency as error:
        raise MissingDependency(f"{error}, as in {AGENT_GUIDE}") from error
    return {"DEKC_PX4_VERSION": version}


def lockstep_environment() -> dict[str, str]:
    """For every process that simulated time is to wait for. Its value is a free port, for the agent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return {MARK: str(probe.getsockname()[1]), network.SWITCH: "board"}


def agent_command(environment: dict[str, str]) -> list[str]:
    return [sys.executable, "-m", "dekc_ros.launching.agent", "--simulated", "udp4", "-p", environment[MARK]]


@contextmanager
def running_agent(output: Path) -> Iterator[None]:
    """The agent, and the environment in which to start the nodes. The caller must be inside `isolation.isolated`."""
    os.environ.update(lockstep_environment())
    with output.open("ab") as file:
        agent = subprocess.Popen(
            agent_command(dict(os.environ)),
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            start_new_session=True,
            preexec_fn=lambda: die_with_parent(signal.SIGKILL),
        )
    try:
        yield
    finally:
        agent.terminate()
        agent.wait()
        del os.environ[MARK]
