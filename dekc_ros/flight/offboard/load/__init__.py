"""What the offboard node does about a slung load. docs/load.md explains it."""

from dekc_ros.flight.offboard.load.manager import LoadManager

__all__ = ["LoadManager"]
