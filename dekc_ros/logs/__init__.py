"""The flight log: MCAP with ROS 2 schemas, which Foxglove, PlotJuggler and ros2 bag open."""

from dekc_ros.logs.reader import read_log
from dekc_ros.logs.writer import LogWriter

__all__ = ["LogWriter", "read_log"]
