"""A flight from arming to disarming: a strip for each signal, on one time axis that carries the events."""

import functools
import itertools
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from dekc_ros.analysis.data.flight_data import Flight
from dekc_ros.analysis.data.signals import stretches
from dekc_ros.analysis.data.sorties import PILOTS, Sortie, during
from dekc_ros.analysis.diagnosis.symptoms import mocap_gaps
from dekc_ros.analysis.diagnosis.verdict import Verdict, leading
from dekc_ros.analysis.report import style
from dekc_ros.common.types import Array

_PILOT_COLOURS = dict(zip(PILOTS, ("#cbd2d9", "#e69f00", "#56b4e9", "#0072b2", "#cc79a7", "#1f2933"), strict=True))
_LEVELS = {"error": "#b42318", "warning": "#b7791f"}
_WANTED = "#b3bdc7"  # a reference or a command
_BEFORE, _AFTER = 2.5, 3.0  # s that a close-up shows before the first cause, and after the flight left its plan
_LONGEST_CLOSE_UP = 16.0  # s
_PAUSE = 0.5  # s without a record, across which no line is drawn
_MOST_POINTS = 1500
_MOST_MARKS = 150
_LABEL_ROWS, _LONGEST_LABEL, _LETTER = 3, 36, 0.066  # the last is a letter's width in inches
_STRIP, _GAP, _TOP, _BOTTOM, _LEFT, _RIGHT = 0.72, 0.3, 0.78, 0.45, 0.6, 0.15  # inches


def whole(flight: Flight, judged: Sequence[Verdict], width: float) -> Figure | None:
    """The timeline of the whole log, or None if the vehicle never armed."""
    flown = [each.sortie for each in judged if each.sortie]
    return _Timeline(flight, judged, flown[0].begin - 0.1, flown[-1].end + 0.1).figure(width) if flown else None


def close_up(flight: Flight, judged: Sequence[Verdict], width: float) -> Figure | None:
    """The seconds in which a flight went wrong, unless the whole is short enough to show them."""
    verdict = leading(list(judged))
    if not (verdict.first and verdict.sortie):
        return None
    begin = max(verdict.first.begin - _BEFORE, verdict.trouble + _AFTER - _LONGEST_CLOSE_UP, verdict.sortie.begin)
    end, flown = min(verdict.trouble + _AFTER, verdict.sortie.end), [each.sortie for each in judged if each.sortie]
    if not 0 < end - begin < 0.4 * (flown[-1].end - flown[0].begin):
        return None
    return _Timeline(flight, judged, begin, end).figure(width)


def share_scales(figures: Sequence[Figure]) -> None:
    for strips in zip(*(figure.axes for figure in figures), strict=True):
        limits = [limit for axes in strips for limit in axes.get_ylim()]
        for axes in strips:
            axes.set_ylim(min(limits), max(limits))


class _Timeline:
    def __init__(self, flight: Flight, judged: Sequence[Verdict], begin: float, end: float) -> None:
        self._flight, self._judged, self._origin = flight, judged, flight.origin
        self._begin, self._end = begin, max(end, begin + 0.1)
        self._sorties: list[Sortie] = [each.sortie for each in judged if each.sortie]
        self._stamps = flight.cycles["stamp"]
        self._flying = flight.cycles["flying"] > 0

    def figure(self, width: float) -> Figure:
        strips: list[Callable[[Any], str]] = [self._height, self._error, self._tilt]
        strips += [functools.partial(self._rate, axis=axis) for axis in range(3)]
        strips += [self._throttle, self._link, self._mocap]
        heights = [_STRIP / 3, *[_STRIP] * len(strips)]
        total = sum(heights) + _GAP * len(strips) + _TOP + _BOTTOM
        with style.styled():
            figure, top = Figure(figsize=(width, total)), total - _TOP
            for height in heights:
                figure.add_axes((_LEFT / width, (top - height) / total, 1 - (_LEFT + _RIGHT) / width, height / total))
                top -= height + _GAP
            first, *others = figure.axes
            for draw, axes in zip(strips, others, strict=True):
                self._finish(axes, draw(axes), last=axes is others[-1])
            self._pilots(first)
            self._events(first, others, width)
        return figure

    def _finish(self, axes: Any, title: str, last: bool) -> None:
        axes.set_title(title, fontsize=9.5, pad=3, y=1)
        axes.set_xlim(self._begin - self._origin, self._end - self._origin)
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.grid(False, axis="x")
        axes.tick_params(labelsize=8.5, labelbottom=last)
        if len(axes.get_legend_handles_labels()[0]) > 0:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncol=8, borderaxespad=0, fontsize=8.5)
        spans = [self._stamps[[part.start, part.stop - 1]] for part in stretches(self._flight.cycles["tracking"] > 0)]
        self._shade(axes, spans, color=style.SHADE, zorder=0)
        if last:
            axes.set_xlabel("time (s)")

    def _shade(self, axes: Any, spans: Sequence[Any], **look: Any) -> None:
        bars = [(span[0] - self._origin, span[1] - span[0]) for span in spans]
        limits = axes.get_ylim()
        axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), linewidth=0, **look)
        axes.set_ylim(limits)

    def _line(self, axes: Any, stamps: Array, values: Array, *form: str, **look: Any) -> None:
        inside = (stamps >= self._begin) & (stamps <= self._end)
        if not np.isfinite(values[inside]).any():
            return
        times, values = stamps[inside] - self._origin, values[inside]
        pauses = np.flatnonzero(np.diff(times) > max(_PAUSE, 0.005 * (self._end - self._begin))) + 1
        times, values = style.envelope(times, values, _MOST_POINTS)
        pauses = np.searchsorted(times, (stamps[inside] - self._origin)[pauses])
        axes.plot(np.insert(times, pauses, np.nan), np.insert(values, pauses, np.nan), *form, **look)

    def _poses(self, axes: Any, values: Any, **look: Any) -> None:
        stamps = np.concatenate([each.poses.time for each in self._sorties])
        self._line(axes, stamps, np.concatenate([values(each.poses) for each in self._sorties]), **look)

    def _pilots(self, axes: Any) -> None:
        spans = [
            span for each in self._sorties for span in each.pilots if span[1] > self._begin and span[0] < self._end
        ]
        present = [who for who in PILOTS if any(span[2] == who for span in spans)]
        for who in present:
            self._shade(axes, [span for span in spans if span[2] == who], color=_PILOT_COLOURS[who])
        axes.set(xlim=(self._begin - self._origin, self._end - self._origin), ylim=(0, 1))
        axes.set_axis_off()
        axes.set_title("Who flew", fontsize=9.5, pad=39, y=1)
        handles = [Patch(color=_PILOT_COLOURS[who], label=who) for who in present]
        axes.legend(handles=handles, loc="lower right", bbox_to_anchor=(1, 2.95), ncol=6, borderaxespad=0, fontsize=8.5)

    def _events(self, top: Any, strips: Sequence[Any], width: float) -> None:
        """A line through every strip for each event, and its number and first words if they fit. Warnings first."""
        events = [pair for pair in enumerate(self._flight.events, 1) if self._begin <= pair[1].stamp <= self._end]
        events = sorted(events, key=lambda pair: pair[1].level not in _LEVELS)[:_MOST_MARKS]
        letter = _LETTER / (width - _LEFT - _RIGHT) * (self._end - self._begin)
        taken: list[list[tuple[float, float]]] = [[] for _ in range(_LABEL_ROWS)]
        for number, event in events:
            words = textwrap.shorten(event.text, _LONGEST_LABEL, placeholder="…")
            for text, row in itertools.product((f"{number} {words}", str(number)), range(_LABEL_ROWS)):
                left = min(event.stamp, self._end - letter * len(text))
                right = left + letter * (len(text) + 1)
                if all(right < begin or end < left for begin, end in taken[row]):
                    taken[row].append((left, right))
                    look = {"color": _LEVELS.get(event.level, "#52606d"), "fontsize": 8, "va": "bottom"}
                    top.text(left - self._origin, 1.08 + 0.62 * row, style.literal(text), **look)
                    break
        times = [event.stamp - self._origin for _, event in events]
        colours = [_LEVELS.get(event.level, "#cbd2d9") for _, event in events]
        causes = [each.first.begin for each in self._judged if each.first and each.first.cause.key != "mocap_yaw"]
        causes = [stamp - self._origin for stamp in causes if self._begin <= stamp <= self._end]
        for axes in (top, *strips):
            limits, span = axes.get_ylim(), {"ymin": 0, "ymax": 1, "transform": axes.get_xaxis_transform()}
            axes.vlines(times, colors=colours, linewidth=0.7, zorder=1.5, **span)
            axes.vlines(causes, colors=_LEVELS["error"], linewidth=1.2, linestyles="dashed", **span)
            axes.set_ylim(limits)
        for time in causes[:1]:
            strips[0].annotate(
                " first cause", (time, 1), xycoords=strips[0].get_xaxis_transform(), va="top", color=_LEVELS["error"]
            )

    # Each draws a strip, and returns its title.

    def _height(self, axes: Any) -> str:
        flight = self._flight
        wanted = np.where(self._flying, flight.cycles["reference"][:, 2], np.nan)
        self._line(axes, self._stamps, wanted, color=_WANTED, linewidth=3, label="reference")
        if len(flight.truths):
            self._line(axes, flight.truths["stamp"], flight.truths["position"][:, 2], color=style.ACCENT, label="flown")
        else:
            self._poses(axes, lambda poses: poses.position[:, 2], color=style.ACCENT, label="flown")
        self._line(axes, self._stamps, flight.load_position[:, 2], color=style.ALERT, label="load")
        return "Height (m)"

    def _error(self, axes: Any) -> str:
        error = np.linalg.norm(self._flight.followed - self._flight.cycles["reference"], axis=1)
        self._line(axes, self._stamps, np.where(self._flying, 100 * error, np.nan), color=style.ACCENT)
        axes.set_ylim(bottom=0)
        return "Distance from the reference (cm)"

    def _tilt(self, axes: Any) -> str:
        self._poses(axes, lambda poses: poses.tilt, color=style.ACCENT)
        if (limit := self._flight.setting("limits.max_tilt")) < 1.5 * axes.get_ylim()[1]:
            axes.axhline(limit, color=style.ALERT, linewidth=0.8, linestyle="dotted", label="limit")
        axes.set_ylim(bottom=0)
        return "Tilt (°)"

    def _rate(self, axes: Any, axis: int) -> str:
        cycles = self._flight.cycles
        self._line(axes, cycles["sent"], cycles["rates"][:, axis], color=_WANTED, linewidth=2, label="commanded")
        measured = cycles["measured_rates"][:, axis]
        self._line(axes, self._stamps, measured, color=style.AXIS_COLOURS[axis], linewidth=0.9, label="measured")
        return f"{('Roll', 'Pitch', 'Yaw')[axis]} rate (rad/s)"

    def _throttle(self, axes: Any) -> str:
        cycles = self._flight.cycles
        self._line(axes, cycles["sent"], cycles["throttle"], color=style.ACCENT)
        bounded = np.where(cycles["saturated"] > 0, cycles["throttle"], np.nan)
        self._line(axes, cycles["sent"], bounded, ".", color=style.ALERT, markersize=3, label="a command at its bound")
        axes.set_ylim(0, 1.05)
        return "Throttle"

    def _link(self, axes: Any) -> str:
        cycles, dynamics = self._flight.cycles, self._flight.dynamics
        # A setpoint for which no odometry came was made from the last that did.
        ages = np.where(np.isfinite(cycles["odometry_age"]), cycles["odometry_age"], cycles["sent"] - self._stamps)
        self._line(axes, cycles["sent"], 1000 * ages, color=style.ACCENT, label="odometry's age")
        trips = np.where(dynamics["identified"] > 0, dynamics["round_trip"], dynamics["link"])
        self._line(axes, dynamics["stamp"], 1000 * trips, ".", color=style.INK, markersize=4, label="round trip")
        axes.set_ylim(0, max(1.15 * axes.get_ylim()[1], 20))
        return "Link delay (ms)"

    def _mocap(self, axes: Any) -> str:
        mocap = during(self._flight.mocap, self._begin, self._end)
        self._line(axes, mocap["stamp"], mocap["rate"], color=style.ACCENT)
        axes.set_ylim(0, 1.2 * np.max(mocap["rate"], initial=10.0, where=mocap["rate"] < math.inf))
        if gaps := [gap for each in self._sorties for gap in mocap_gaps(each)]:
            self._shade(axes, gaps, color=style.ALERT, alpha=0.3, label="gap")
        return "Good mocap poses (Hz)"
