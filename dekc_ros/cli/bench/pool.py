"""A benchmark's many flights, shared among processes."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from dekc_ros.cli.output import progress

Job = TypeVar("Job")
Result = TypeVar("Result")


def fly_all(fly: Callable[[Job], Result], processes: int, flights: Sequence[Job]) -> Iterator[Result]:
    """The results in order, with a progress bar."""
    if processes == 1 or len(flights) < 2:
        yield from progress(map(fly, flights), "flights", len(flights))
        return
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        yield from progress(pool.map(fly, flights), "flights", len(flights))
