"""A flight in figures, for reading and for JSON. What a log cannot tell is NaN or None."""

import math
from typing import Any

import numpy as np

from dekc_ros.analysis.calibration.response_fit import logged_response
from dekc_ros.analysis.data.flight_data import Flight
from dekc_ros.analysis.data.sorties import Leg, legs
from dekc_ros.analysis.diagnosis.verdict import Verdict, leading, verdicts
from dekc_ros.common.types import Array


def summarise(flight: Flight, judged: list[Verdict] | None = None) -> dict[str, Any]:
    """`judged` saves working out the flight's verdicts again."""
    judged = judged or verdicts(flight)
    crashed = flight.truth.crashed if flight.truth else judged[-1].outcome == "crashed"
    tracking, status, truth = flight.tracking, flight.status, flight.truth
    aloft = flight.cycles["flying"] > 0
    flying = {
        name: flight.cycles[name][aloft] for name in ("sent", "saturated", "latency", "solve_time", "odometry_age")
    }
    intervals = np.diff(flying["sent"])
    intervals = intervals[intervals < 1.0]  # A pause between two flights is no late setpoint.
    return {
        "log": flight.path,
        "verdict": _verdict(leading(judged), flight),
        "verdicts": [_verdict(each, flight) for each in judged],
        "trajectories": [_leg(each, flight) for each in legs(flight)],
        "identified": measured.figures() if (measured := logged_response(flight)) else None,
        "load": _load(flight),
        "simulated": truth is not None,
        "outcome": "crashed" if crashed else (status and status.outcome) or None,
        "completed": bool(status and status.completed),
        "reason": status.reason if status else "",
        "cause": judged[-1].sortie.cause if judged[-1].sortie else "",
        "faults": flight.codes,
        "estimator": flight.values.get("estimator.type"),
        "controller": flight.values.get("nmpc.controller"),
        "flight_s": float(intervals.sum()),
        "rmse_m": tracking.rmse.tolist() if tracking else None,
        "rmse_3d_m": tracking.rmse_3d if tracking else math.nan,
        "max_error_m": tracking.max_error if tracking else math.nan,
        "rate_step_radps": tracking.rate_roughness if tracking else math.nan,
        **dict(zip(("vibration_mps2", "gyro_noise_radps"), flight.vibration, strict=True)),
        "touchdown_speed_mps": truth.touchdown_speed if truth else math.nan,
        "saturated_share": float(flying["saturated"].mean()) if aloft.any() else math.nan,
        "interval_ms": _spread(intervals),
        "latency_ms": _spread(flying["latency"]),
        "odometry_age_ms": _spread(flying["odometry_age"]),
        "solver_ms": _spread(flying["solve_time"]),
        "estimator_ms": _spread(flight.estimator_times),
    }


def _verdict(verdict: Verdict, flight: Flight) -> dict[str, Any]:
    return {
        "outcome": verdict.outcome,
        "headline": verdict.headline,
        "ending": verdict.ending,
        "cause": verdict.first.cause.key if verdict.first else None,
        "code": verdict.sortie.cause if verdict.sortie else "",
        "faults": list(dict.fromkeys(each.code for each in verdict.sortie.faults)) if verdict.sortie else [],
        "cause_at_s": verdict.first.begin - flight.origin if verdict.first and verdict.sortie else None,
        "first_cause": verdict.first_cause,
        "change": verdict.advice,
        "remarks": verdict.remarks,
    }


def _leg(leg: Leg, flight: Flight) -> dict[str, Any]:
    return {
        "start_s": leg.begin - flight.origin,
        "duration_s": leg.duration,
        "kind": "stream" if leg.streamed else "trajectory",
        "follow": "load" if leg.tracking.follows_load else "vehicle",
        "completed": leg.completed,
        "rmse_m": leg.tracking.rmse.tolist(),
        "rmse_3d_m": leg.tracking.rmse_3d,
        "max_error_m": leg.tracking.max_error,
        "rate_step_radps": leg.tracking.rate_roughness,
    }


def _load(flight: Flight) -> dict[str, float] | None:
    if not len(rows := flight.loads[flight.loads["known"] > 0]):
        return None
    return {"mass_kg": float(np.median(rows["mass"])), "cable_m": float(np.median(rows["cable"]))}


def _spread(seconds: Array) -> list[float] | None:
    """The median, the 99th percentile and the worst, in milliseconds."""
    known = seconds[np.isfinite(seconds)]
    return (1000 * np.percentile(known, [50, 99, 100])).tolist() if known.any() else None
