"""Released parts of the benchmarks that they no longer use."""

from dekc_ros.benchmarks.flights import wind

HOLD_BANDWIDTHS = (5.0, 15.0, 30.0, 60.0)  # rad/s


def _held(estimator: str, *bandwidths: float) -> tuple[wind.Tuning, ...]:
    return tuple(
        wind.Tuning(f"{bandwidth:g}", (("estimator.type", estimator), ("estimator.hold_bandwidth", bandwidth)))
        for bandwidth in bandwidths
    )


def _kalman(error_feedback: bool, *tunings: tuple[int, float, float, float]) -> tuple[wind.Tuning, ...]:
    alone: wind.Values = (("estimator.places", False), ("estimator.pendulum", False))
    alone += () if error_feedback else (("estimator.make_up", 0.0),)
    return tuple(wind.Tuning("/".join(f"{number:g}" for number in each), alone, each) for each in tunings)


WIND_CONTENDERS = {
    "hold": _held("hold", 30, 60, 120),
    "indi": _held("indi", 30, 60, 200),
    "kalman": _kalman(False, (4, 20, 30, 10), (4, 20, 60, 10), (4, 20, 120, 10)),
    "kalman-make-up": _kalman(True, (3, 20, 10, 6), (6, 20, 10, 10)),
    "dekc-no-places": (wind.Tuning(values=(("estimator.places", False),)),),
    "dekc": (wind.Tuning(),),
}


def fly_in_wind(job: wind.Job) -> float:
    """The 3-D RMSE in metres, or infinity for a flight that did not finish."""
    return wind.score(job).rmse
