"""The mocap node's logic: `node` takes each pose through `gate` to PX4."""

from dekc_ros.flight.mocap.node import Mocap

__all__ = ["Mocap"]
