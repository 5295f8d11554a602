"""Real-time priority and locked memory for a node, where the system allows them."""

import contextlib
import ctypes
import os

SWITCH = "DEKC_REALTIME"  # set to 0 to run as an ordinary process

# The offboard node outranks those that it monitors, so one that spins cannot starve it.
_PRIORITIES = {"agent": 25, "simulator": 24, "gazebo": 24, "offboard": 23, "mocap": 22, "estimator": 21, "nmpc": 20}
_PRIORITIES["lockstep"] = 19  # a simulator that waits for the others has no reason to interrupt them
_MCL_CURRENT, _MCL_ONFAULT = 1, 4


def request_realtime(node: str) -> int:
    """Raise every thread that exists by now, DDS's too. Later threads and child processes stay ordinary.

    Returns the priority obtained: 0 for none, and -1 for a node that needs none.
    """
    if node not in _PRIORITIES:
        return -1
    if os.environ.get(SWITCH) != "0":
        ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_ONFAULT)  # so that a fallback's code is not paged out
        for thread in os.listdir("/proc/self/task"):
            raise_thread(int(thread), node, os.SCHED_RESET_ON_FORK)
    return os.sched_getparam(0).sched_priority


def raise_thread(thread: int, node: str, flags: int = 0) -> None:
    """Give one thread the node's priority, if that is allowed."""
    with contextlib.suppress(OSError):
        os.sched_setscheduler(thread, os.SCHED_FIFO | flags, os.sched_param(_PRIORITIES[node]))
