"""DEKC: an online Koopman disturbance forecast for NMPC on PX4 quadrotors."""

from dekc_ros.compat.importer import keep_old_paths

keep_old_paths()
