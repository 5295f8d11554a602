"""A picture of a trajectory, with its speed and acceleration against the limits."""

from pathlib import Path

import numpy as np

from dekc_ros.analysis.report import style
from dekc_ros.settings.groups import Limits
from dekc_ros.trajectories.table import ACCELERATION, POSITION, STEP, VELOCITY, Trajectory

_MOST_POINTS = 50_000


def plot_trajectory(trajectory: Trajectory, limits: Limits, title: str, png: Path) -> None:
    rows = trajectory.rows
    times, path = np.arange(len(rows)) * STEP, rows[:: 1 + len(rows) // _MOST_POINTS, POSITION]
    with style.figure(12, 6) as figure:
        figure.suptitle(style.literal(title), x=0.01, ha="left", fontweight="bold", wrap=True)
        grid = figure.add_gridspec(3, 2)
        space = figure.add_subplot(grid[:, 0], projection="3d")
        space.plot(*path.T, color=style.ACCENT)
        space.plot(*path[:1].T, "o", color=style.AXIS_COLOURS[1], label="start")
        space.plot(*path[-1:].T, "x", color=style.ALERT, label="end")
        space.legend()
        style.frame_space(space, path)
        style.plot_xyz(figure.add_subplot(grid[0, 1]), times, rows[:, POSITION], "Position (m)")
        for place, part, limit, label in (
            (1, VELOCITY, limits.max_speed, "Speed (m/s)"),
            (2, ACCELERATION, limits.max_acceleration, "Acceleration (m/s²)"),
        ):
            axes = figure.add_subplot(grid[place, 1])
            axes.plot(*style.envelope(times, np.linalg.norm(rows[:, part], axis=1)), color=style.ACCENT)
            axes.axhline(limit, color=style.ALERT, linestyle="--", label="limit")
            axes.set_title(label)
            style.legend(axes)
        axes.set_xlabel("time (s)")
        style.save(figure, png)
