"""The embedded simulator, in real time."""

from dekc_ros.nodes.component_node import ComponentNode
from dekc_ros.nodes.runtime import run
from dekc_ros.simulation.simulator import Simulator


def main() -> None:
    run(lambda: ComponentNode(Simulator))


if __name__ == "__main__":
    main()
