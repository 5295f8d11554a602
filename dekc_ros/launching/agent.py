"""MicroXRCEAgent, which carries every setpoint: kept on this computer, at real-time priority, and last to end."""

import contextlib
import itertools
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.common.lifetime import die_with_parent
from dekc_ros.common.native import load_library
from dekc_ros.ros import realtime
from dekc_ros.ros.signals import Signals
from dekc_ros.ros.transport import network
from dekc_ros.ros.transport.agent_survey import PROGRAM


def confining_environment(arguments: Sequence[str], reach: network.Reach) -> dict[str, str]:
    """The variables that keep the agent's DDS on this computer, and its port for PX4 within `reach`."""
    if reach.mode == "own":
        return {}
    library = load_library(Path(__file__).with_name("confine_agent.c"))._name
    environment = {"LD_PRELOAD": library, "DEKC_DDS_FILTER": network.source_filter(()).hex()}
    transport = arguments[0] if arguments else ""
    if transport in ("udp6", "tcp6") and reach.mode != "lan":
        raise InputError(f"the agent cannot be confined over {transport}; use IPv4 or a serial link")
    if transport in ("udp4", "tcp4"):
        environment["DEKC_LINK_PORT"] = _port(arguments)
        if reach.mode != "lan":
            environment["DEKC_LINK_FILTER"] = network.source_filter(reach.hosts).hex()
    return environment


def agent_program() -> str:
    if not (program := shutil.which(PROGRAM)):
        raise MissingDependency(f"{PROGRAM} is not on the PATH: install Micro XRCE-DDS Agent 2.4")
    return program


def run_agent(arguments: Sequence[str], reach: network.Reach, outlive: bool = False) -> int:
    """Run it until it ends or we are signalled, and return its exit status.

    So that mocap reaches PX4 throughout a landing, it goes on for a minute after a hang-up and, with `outlive`,
    after a first Ctrl-C.
    """
    command, environment = [agent_program(), *arguments], os.environ | confining_environment(arguments, reach)
    signals, tolerated = Signals(), (signal.SIGHUP, signal.SIGINT) if outlive else (signal.SIGHUP,)

    def prepare_child() -> None:
        die_with_parent(signal.SIGKILL)
        if os.environ.get(realtime.SWITCH) != "0":
            realtime.raise_thread(0, "agent")

    with subprocess.Popen(command, env=environment, start_new_session=True, preexec_fn=prepare_child) as agent:
        with contextlib.suppress(ProcessLookupError):
            if not os.sched_getparam(agent.pid).sched_priority:
                print("dekc: the agent has no real-time priority; see the manual on operating", file=sys.stderr)
        while agent.poll() is None:
            if signals.heard and (signals.heard[0][0] not in tolerated or signals.insistent):
                agent.kill()  # it keeps nothing, and can hang in a serial port that is gone
                return 0
            time.sleep(0.2)
    return agent.returncode


def _port(arguments: Sequence[str]) -> str:
    for flag, value in itertools.pairwise(arguments):
        if flag in ("-p", "--port") and value.isdecimal():
            return value
    raise InputError(f"the agent's {arguments[0]} transport needs a port, such as -p 8888")


if __name__ == "__main__":
    # Under a launch, which sends SIGTERM once the mocap node has ended. A simulation has no last landing.
    simulated = sys.argv[1] == "--simulated"
    sys.exit(run_agent(sys.argv[1 + simulated :], network.Reach.of(os.environ), outlive=not simulated))
