"""What can be seen, from outside, of the agents that run on this computer."""

import contextlib
import os
from pathlib import Path

PROGRAM = "MicroXRCEAgent"


def running_agents() -> list[str]:
    """A sentence on each agent on this computer: who can reach it, and its priority."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (process / "comm").read_text().strip() == PROGRAM and _shares_our_network(process):
                priority = os.sched_getparam(int(process.name)).sched_priority
                rank = f"priority {priority}" if priority else "no real-time priority"
                found.append(f"{_exposure(process)}; {rank}")
    return found


def _shares_our_network(process: Path) -> bool:
    return (process / "net/udp").stat().st_ino == Path("/proc/self/net/udp").stat().st_ino


def _exposure(process: Path) -> str:
    try:
        variables = (process / "environ").read_bytes()
        opened = {os.readlink(each) for each in (process / "fd").iterdir()}
    except PermissionError:
        return "another user's, so who can reach it is not known"
    if b"DEKC_DDS_FILTER=" in variables:
        port_open = b"DEKC_LINK_PORT=" in variables and b"DEKC_LINK_FILTER=" not in variables
        return "its topics stay on this computer" + (", but anyone can reach its port for PX4" if port_open else "")
    rows = [line.split() for line in (process / "net/udp").read_text().splitlines()[1:]]
    if any(f"socket:[{row[9]}]" in opened and row[1].startswith("00000000") for row in rows):
        return "anyone on the network can reach it, and so arm the vehicle; start it with dekc agent"
    return "not started by dekc agent, but at present it does not listen to the network"
