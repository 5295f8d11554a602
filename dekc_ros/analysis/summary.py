"""A flight in figures, for reading and for JSON. What a log cannot tell is NaN or None."""

import math
from typing import Any

import numpy as np

from dekc_ros.analysis.flight_data import Flight
from dekc_ros.common.types import Array


def summarise(flight: Flight) -> dict[str, Any]:
    tracking, status, truth = flight.tracking, flight.status, flight.truth
    flying = flight.cycles[flight.cycles["flying"] > 0]
    intervals = np.diff(flying["sent"])
    intervals = intervals[intervals < 1.0]  # A pause between two flights is no late setpoint.
    return {
        "log": flight.path,
        "simulated": truth is not None,
        "outcome": "crashed" if truth and truth.crashed else (status and status.outcome) or None,
        "completed": bool(status and status.completed),
        "reason": status.reason if status else "",
        "estimator": flight.values.get("estimator.type"),
        "controller": flight.values.get("nmpc.controller"),
        "flight_s": float(intervals.sum()),
        "rmse_m": tracking.rmse.tolist() if tracking else None,
        "rmse_3d_m": tracking.rmse_3d if tracking else math.nan,
        "max_error_m": tracking.max_error if tracking else math.nan,
        "touchdown_speed_mps": truth.touchdown_speed if truth else math.nan,
        "saturated_share": float(flying["saturated"].mean()) if len(flying) else math.nan,
        "interval_ms": _spread(intervals),
        "latency_ms": _spread(flying["latency"]),
        "solver_ms": _spread(flying["solve_time"]),
        "estimator_ms": _spread(flight.estimator_times),
    }


def _spread(seconds: Array) -> list[float] | None:
    """The median, the 99th percentile and the worst, in milliseconds."""
    known = seconds[np.isfinite(seconds)]
    return (1000 * np.percentile(known, [50, 99, 100])).tolist() if known.any() else None
