"""The estimator node."""

from dekc_ros.flight.forecasting import Forecasting
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.runtime import run


def main() -> None:
    run(lambda: ComponentNode(Forecasting))


if __name__ == "__main__":
    main()
