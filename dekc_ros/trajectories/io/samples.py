"""One vehicle's times, positions and headings, from a table or a recording, and the cleaning that both need."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.text import shown
from dekc_ros.common.types import Array
from dekc_ros.trajectories.pacing import MAX_DURATION

FARTHEST = 1e7  # in SI units; UTM coordinates stay under it
NED = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])  # to ENU
NED_NOTICE = "Its axes are north, east and down, and were turned to east, north and up."

_LEAST_INTERVAL = 1e-5  # s
_SAME_PLACE = 0.3  # m; an estimator that corrects itself writes one time twice, up to this far apart
_MOST_LATE = 0.25  # s by which a recorded row may be out of order


class Source(Protocol):
    """Where samples came from."""

    @property
    def path(self) -> Path: ...

    def error(self, row: int, cause: str) -> InputError: ...


@dataclass(frozen=True)
class Samples:
    """One vehicle's rows, in SI units."""

    table: Source
    rows: Array  # their places in the table
    points: Array  # x, y, z and unwrapped yaw
    times: Array | None  # from 0
    velocity: Array | None
    acceleration: Array | None
    has_yaw: bool
    has_attitude: bool
    planned: bool = False  # its layout is a planner's, whose derivatives are meant to be flown
    notices: tuple[str, ...] = ()

    def refuse_first(self, broken: Array, cause: str) -> None:
        refuse_first(self.table, self.rows, broken, cause)

    def without(self, unwanted: Array, notice: str) -> "Samples":
        def kept(values: Array | None) -> Array | None:
            return None if values is None else values[~unwanted]

        return replace(
            self,
            rows=self.rows[~unwanted],
            points=self.points[~unwanted],
            times=kept(self.times),
            velocity=kept(self.velocity),
            acceleration=kept(self.acceleration),
            notices=(*self.notices, notice),
        )


def refuse_first(table: Source, rows: Array, broken: Array, cause: str) -> None:
    """Raise for the first of these rows that is broken, if any is."""
    if broken.any():
        raise table.error(int(rows[np.argmax(broken)]), cause)


def rows_were(count: int) -> str:
    return "1 row was" if count == 1 else f"{count:,} rows were"


def in_order(samples: Samples) -> Samples:
    """With times that rise from 0, and no row that repeats a time or came a little late."""
    if samples.times is not None:
        times = samples.times - samples.times[0]
        samples = replace(samples, times=times)
        step = times - np.concatenate([[-1.0], np.maximum.accumulate(times)[:-1]])
        stale = step < _LEAST_INTERVAL
        newest = np.maximum.accumulate(np.where(stale, 0, np.arange(len(times))))
        apart = np.linalg.norm(samples.points[:, :3] - samples.points[newest, :3], axis=1)
        # Where most rows are new places at an old time, the clock is too coarse to be used.
        coarse = np.mean(stale & (apart > 0)) > 0.6
        samples.refuse_first(
            stale & (coarse | (apart > _SAME_PLACE) | (step < -_MOST_LATE)),
            "the time must be later than the one before. For evenly spaced rows, --rate replaces the times",
        )
        samples.refuse_first(
            times > MAX_DURATION,
            f"the time passes the limit of {MAX_DURATION:g} s; if it is not in seconds, name it t[ms], t[us] or "
            "t[ns], in the header or with --columns",
        )
        if stale.all(where=np.arange(len(times)) > 0):
            samples.refuse_first(stale, "the time must be later than the one before, in some row at least")
        if stale.any():
            samples = samples.without(stale, f"{rows_were(stale.sum())} passed over for repeating an earlier time.")
    if len(samples.rows) < 2:
        raise samples.table.error(
            int(samples.rows[0]), "a trajectory needs at least two rows, and this is the only one"
        )
    return samples


def heading_of(attitude: Array, notices: list[str]) -> Array | None:
    """From rows of w, x, y, z: the turn about z that is left without the tilt, as the controllers measure it."""
    level = (attitude[:, 0] ** 2 + attitude[:, 3] ** 2) / np.sum(attitude**2, axis=1)  # cos²(tilt / 2)
    if np.percentile(level, 90) < math.cos(math.radians(60) / 2) ** 2:
        notices.append("Its attitudes are never near upright, as a camera's or a sensor's may be, so they give no yaw.")
        return None
    return np.angle((attitude[:, 0] + 1j * attitude[:, 3]) ** 2)


def chosen(path: Path, names: Sequence[str], wanted: str) -> int:
    """Which of several positions in a file `--id` means: by its whole name, or else by whole words of it."""
    wanted, keys = wanted.casefold().strip("/ "), [name.casefold().strip("/ ") for name in names]
    word = re.compile(rf"(?<![^\W_]){re.escape(wanted)}(?![^\W_])")
    for matches in (wanted.__eq__, lambda key: f"/{wanted}/" in f"/{key}/", word.search if wanted else bool):
        if len(found := [index for index, key in enumerate(keys) if matches(key)]) == 1 and (wanted or len(keys) == 1):
            return found[0]
    listed = ", ".join(repr(name[:100]) for name in names[:12]) + ", …" * (len(names) > 12)
    cause = f"has no one position named {shown(wanted)}" if wanted else "holds several positions"
    raise InputError(f"{path} {cause}; choose one of {listed} with --id")
