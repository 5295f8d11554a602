"""The look that all of our plots of flights share."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array

AXIS_COLOURS = ("#d55e00", "#009e73", "#0072b2")  # x, y, z; told apart with any colour vision
INK, FAINT, ACCENT, ALERT = "#1f2933", "#9aa5b1", "#0072b2", "#d55e00"
SHADE = "#f1f5f9"

_STYLE = {
    "font.size": 9.5,
    "text.color": INK,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.xmargin": 0.01,
    "grid.color": "#e9edf1",
    "xtick.color": "#52606d",
    "ytick.color": "#52606d",
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1.0,
}


def styled() -> Any:
    """The block within which figures are drawn and saved."""
    return matplotlib.rc_context(_STYLE)


@contextlib.contextmanager
def figure(width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches. It needs no screen."""
    with styled():
        yield Figure(figsize=(width, height), dpi=130, constrained_layout=True)


def save(drawing: Figure, png: Path) -> None:
    try:
        drawing.savefig(png, format="png")
    except OSError as error:
        raise InputError(f"cannot write {png}: {error.strerror}") from error


def literal(text: str) -> str:
    """Text from a file, in a form that matplotlib will not read as a formula."""
    return "".join(filter(str.isprintable, text)).replace("$", r"\$")


def legend(axes: Any) -> None:
    """One row above the right-hand corner, where it hides no data."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncol=8, borderaxespad=0)


def envelope(times: Array, values: Array, most: int = 4000) -> tuple[Array, Array]:
    """At most `most` points that look the same when drawn: each stretch keeps its least and greatest."""
    if len(times) <= most:
        return times, values
    starts = np.linspace(0, len(times), most // 2, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return np.repeat(times[starts], 2), extremes.ravel()


def plot_xyz(axes: Any, times: Array, values: Array, title: str) -> None:
    for name, colour, column in zip("xyz", AXIS_COLOURS, values.T, strict=True):
        axes.plot(*envelope(times, column), color=colour, label=name)
    axes.set_title(title)
    legend(axes)


def frame_space(axes: Any, points: Array) -> None:
    """Give 3-D axes one scale that holds these points."""
    known = points[np.isfinite(points).all(axis=1)]
    low, high = (known.min(axis=0), known.max(axis=0)) if len(known) else np.zeros((2, 3))
    size = np.maximum(1.1 * (high - low), max(0.35 * (high - low).max(), 0.1))
    for name, middle, span in zip("xyz", (low + high) / 2, size, strict=True):
        axes.set(**{f"{name}lim": (middle - span / 2, middle + span / 2), f"{name}label": f"{name} (m)"})
        axis = getattr(axes, f"{name}axis")
        axis.labelpad = 9
        axis.set_pane_color((0.97, 0.98, 0.99, 1.0))
        axis.set_major_locator(MaxNLocator(max(2, round(6 * span / size.max()))))
    axes.set_box_aspect(size)
    axes.view_init(elev=28, azim=-62)
