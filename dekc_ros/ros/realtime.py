"""Real-time priority and locked memory for a node, where the system allows them."""

import contextlib
import ctypes
import os

SWITCH = "DEKC_REALTIME"  # set to 0 to run as an ordinary process

# The offboard node outranks those that it guards against, so one that spins cannot starve it.
_PRIORITIES = {"simulator": 24, "gazebo": 24, "offboard": 23, "mocap": 22, "estimator": 21, "nmpc": 20}
_MCL_CURRENT, _MCL_ONFAULT = 1, 4


def request_realtime(node: str) -> None:
    """Raise every thread that exists by now, DDS's too. Later threads and child processes stay ordinary."""
    if node not in _PRIORITIES or os.environ.get(SWITCH) == "0":
        return
    ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_ONFAULT)  # so that a fallback's code is not paged out
    policy, priority = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(_PRIORITIES[node])
    for thread in os.listdir("/proc/self/task"):
        with contextlib.suppress(OSError):
            os.sched_setscheduler(int(thread), policy, priority)
