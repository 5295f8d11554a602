"""The NMPC node for `dekc fly --fault solver-failure`: SIGUSR1 makes acados fail, until SIGUSR2."""

import signal

from dekc_ros.nodes.nmpc import NmpcInterface, NmpcNode
from dekc_ros.ros.interface.process import serving
from dekc_ros.ros.runtime import run
from dekc_ros.simulation.solver_faults import FallibleNmpc


def _poison(number: int, _: object) -> None:
    FallibleNmpc.poisoned = number == signal.SIGUSR1


if __name__ == "__main__":
    signal.signal(signal.SIGUSR1, _poison)
    signal.signal(signal.SIGUSR2, _poison)
    run(lambda: NmpcNode(FallibleNmpc), serving(NmpcInterface))
