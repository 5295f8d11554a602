"""The NMPC node's logic."""

from dekc_ros.flight.nmpc.node import NmpcComponent

__all__ = ["NmpcComponent"]
