"""Signals and parameters from a PX4 ULog."""

import contextlib
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from pyulog import ULog

from dekc_ros.analysis.data.signals import Signal
from dekc_ros.common.errors import InputError
from dekc_ros.common.text import MB, file_size
from dekc_ros.common.types import Array

MAX_ULOG_BYTES = 4000 * MB

Source = tuple[str, str, int]  # a topic, its field, and the sign that makes that FLU or upward


class Px4Log:
    """The wanted topics of a ULog, in memory."""

    def __init__(self, path: Path, topics: Iterable[str]) -> None:
        if (size := file_size(path)) > MAX_ULOG_BYTES:
            raise InputError(f"{path} has {size / MB:.0f} MB; the limit for a ULog is {MAX_ULOG_BYTES // MB} MB")
        try:
            with path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):  # pyulog prints its complaints
                log = ULog(file, list(topics))
        except Exception as error:  # It has no one error for bytes that make no sense.
            raise InputError(f"{path} is a damaged ULog ({type(error).__name__})") from error
        self.path, self._datasets = path, log.data_list
        self.damaged = bool(log.file_corruption)
        self.simulated = "SITL" in str(log.msg_info_dict.get("ver_hw", ""))
        last = log.initial_parameters | {name: value for _, name, value in log.changed_parameters}
        self.parameters: dict[str, float] = {n: v for n, v in last.items() if isinstance(v, int | float)}

    def instances(self, topic: str, name: str) -> list[Array]:
        """A field's values in each instance of its topic."""
        return [each.data[name] for each in self._datasets if each.name == topic and name in each.data]

    def signal(self, *sources: Source) -> Signal | None:
        """The first of these fields that the log has, in the first instance of its topic."""
        for topic, name, sign in sources:
            for dataset in self._datasets:
                if dataset.name == topic and name in dataset.data and len(dataset.data.get("timestamp", ())):
                    order = np.argsort(dataset.data["timestamp"], kind="stable")
                    with np.errstate(invalid="ignore"):  # damage can leave signalling NaNs
                        values = sign * dataset.data[name][order].astype(float)
                    return Signal(time=dataset.data["timestamp"][order] * 1e-6, values=values)
        return None
