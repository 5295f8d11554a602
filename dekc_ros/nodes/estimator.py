"""The estimator node."""

from dekc_ros.flight.estimator import EstimatorComponent
from dekc_ros.ros.interface.process import front_of
from dekc_ros.ros.lingering import LingeringNode
from dekc_ros.ros.runtime import run


def main() -> None:
    run(lambda: LingeringNode(EstimatorComponent), front_of(EstimatorComponent.name))


if __name__ == "__main__":
    main()
