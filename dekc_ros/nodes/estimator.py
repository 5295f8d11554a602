"""The estimator node."""

from dekc_ros.flight.forecasting import Forecasting
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.front import front_of
from dekc_ros.ros.runtime import run


def main() -> None:
    run(lambda: ComponentNode(Forecasting), front_of(Forecasting.name))


if __name__ == "__main__":
    main()
