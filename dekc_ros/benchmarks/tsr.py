"""The paper's study of disturbance observers on the tethered space robot.

Every observer is scored by one rule: the estimate made at the start of an interval, against the
disturbance's mean over that interval. That is what the estimate has to cancel.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.control.tsr_feedback import feedback_tension
from dekc_ros.models import tsr
from dekc_ros.settings.tsr import TsrSettings
from dekc_ros.simulation.tsr import TsrLoop

STEPS = round(10.0 / tsr.DT)
FIRST_SECOND = round(1.0 / tsr.DT)
FINAL_STEPS = round(3.0 / tsr.DT)  # about a period of the slowest disturbance, and C's step

NOISE = 0.001  # on each state, which puts 0.14 of noise on the measured disturbance

# The paper's tables: RMSE by scenario, and gains. Of the SMDO's L, we take the entry of the disturbed state.
PUBLISHED_RMSE = {
    "dekc": {"A": 0.034, "B": 0.087, "C": 0.094},
    "paper": {"A": 0.034, "B": 0.087, "C": 0.094},
    "ado": {"A": 0.065, "B": 0.144, "C": 0.205},
    "ndo": {"A": 0.239, "B": 0.382, "C": 0.414},
    "smdo": {"A": 0.565, "B": 0.547, "C": 0.598},
}
PUBLISHED_GAINS: dict[str, dict[str, Any]] = {
    "paper": {"learning_rate": 0.05},
    "ado": {"ado_gain": 12.0},
    "ndo": {"ndo_gain": 10.0},
    "smdo": {"smdo_gains": (0.1, 30.0, 15.0, 1.4)},
}

# What `dekc bench tsr --tune` finds, where that beats the default. dekc has one setting for every case.
CLEAN_GAINS: dict[str, dict[str, Any]] = {"paper": {"learning_rate": 0.436}}
NOISY_GAINS: dict[str, dict[str, Any]] = {
    "paper": {"learning_rate": 0.0565},
    "hold": {"hold_bandwidth": 66.7},
    "ado": {"ado_gain": 6.12},
    "ndo": {"ndo_gain": 48.2},
    "smdo": {"smdo_gains": (46.3, 1.62, 2.06, 1.1)},
}


@dataclass(frozen=True)
class TsrRun:
    """Ten seconds of the closed loop, a row an interval. Rows after a failure are NaN."""

    settings: TsrSettings
    states: Array
    estimates: Array
    disturbances: Array
    failure: str

    @property
    def times(self) -> Array:
        return tsr.DT * np.arange(STEPS)

    @property
    def rmse(self) -> float:
        return _rms(self.estimates - self.disturbances)

    @property
    def rmse_after_1s(self) -> float:
        return _rms((self.estimates - self.disturbances)[FIRST_SECOND:])

    @property
    def stabilisation_errors(self) -> Array:
        """The paper's ‖x‖²."""
        return np.sum(self.states**2, axis=1)

    @property
    def final_error(self) -> float:
        """RMS distance, over the last 3 s, from an undisturbed robot that leaves from the same state.

        ‖x‖ itself still holds the tail of the deployment, which an observer's error may cancel by luck.
        """
        twin, distances = self.states[-FINAL_STEPS], []
        for state in self.states[-FINAL_STEPS:]:
            distances.append(np.linalg.norm(state - twin))
            tension = feedback_tension(twin.tolist(), self.settings.control_gains, 0.0)
            twin, _ = tsr.advance(twin, 0.0, tension, tsr.undisturbed)
        return _rms(np.array(distances))

    def row(self) -> dict[str, Any]:
        """The run as `dekc bench tsr --json` prints it."""
        case = {key: getattr(self.settings, key) for key in ("scenario", "observer", "compensated", "noise")}
        return case | {key: getattr(self, key) for key in ("rmse", "rmse_after_1s", "final_error")}


def run(settings: TsrSettings) -> TsrRun:
    """Run one case."""
    loop, rows = TsrLoop(settings), np.full((STEPS, 6), np.nan)
    for row in rows:
        if loop.failure:
            break
        sample = loop.step()
        row[:] = *sample.state, sample.estimate, sample.disturbance
    return TsrRun(settings, rows[:, :4], rows[:, 4], rows[:, 5], loop.failure)


def tuned(settings: TsrSettings) -> TsrSettings:
    """The same case with the best gains known for its observer, with noise or without."""
    gains = NOISY_GAINS if settings.noise else CLEAN_GAINS
    return dataclasses.replace(settings, **gains.get(settings.observer, {}))


def as_published(settings: TsrSettings) -> TsrSettings:
    """The same case with the paper's gains for its observer."""
    return dataclasses.replace(settings, **PUBLISHED_GAINS[settings.observer])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
