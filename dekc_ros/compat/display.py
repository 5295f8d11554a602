"""A released helper for RViz topics that the product no longer calls."""

from collections.abc import Callable
from typing import Any

from dekc_ros.ros.display import PERIOD, stamped
from dekc_ros.ros.runtime import steady_timer


def display(node: Any, kind: Any, name: str, make: Callable[[], Any]) -> None:
    """While somebody listens, publish what `make` returns, unless that is None."""
    publisher = node.create_publisher(kind, name, 1)

    def publish() -> None:
        if publisher.get_subscription_count() and (message := make()) is not None:
            publisher.publish(stamped(message, node.get_clock().now().to_msg()))

    steady_timer(node, PERIOD, publish)
