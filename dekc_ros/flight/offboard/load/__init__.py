"""What the offboard node does about a slung load. docs/load.md explains it."""

from dekc_ros.flight.offboard.load.carrying import Carrying

__all__ = ["Carrying"]
