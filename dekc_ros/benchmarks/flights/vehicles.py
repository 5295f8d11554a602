"""Simulated flights of random vehicles, of which the flight code is told only the mass and thrust."""

import math
import random
from dataclasses import dataclass
from typing import Any

from dekc_ros.benchmarks.flights.campaign import Scenario
from dekc_ros.messages import topics
from dekc_ros.messages.records import Dynamics
from dekc_ros.messages.topics import Topic
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.simulation.flight import simulate
from dekc_ros.trajectories.request import TrajectoryRequest

CURVES = ("loop", "spiral", "lemniscate", "lissajous", "trefoil")
MAX_TOUCHDOWN = 1.0  # m/s, when we land it


def draw(seed: int, index: int, duration: float, beyond: bool = False) -> Scenario:
    """Vehicle `index` of a campaign. With `beyond`, one thing about it lies outside the range that is flown."""
    rng = random.Random(f"vehicles {seed} {index}")
    mass, error = math.exp(rng.uniform(math.log(0.25), math.log(5))), rng.uniform(-0.15, 0.15)
    motor_lag = rng.uniform(0.015, 0.08)
    rate_lag = min(max(motor_lag * rng.uniform(1.1, 2.5), 0.03), 0.13)
    told = {"mass": mass, "max_thrust": rng.uniform(2.4, 5) * mass * GRAVITY / (1 - error)}
    truth: dict[str, Any] = {
        "thrust_error": error,
        "motor_lag": motor_lag,
        "rate_lag": rate_lag,
        "yaw_rate_lag": rate_lag * rng.uniform(1.5, 6),
        "link_delay": rng.uniform(0.002, 0.03),
        "link_jitter": rng.uniform(0, 0.008),
        "uneven_odometry": True,
        "tilt_error": rng.uniform(0, 2),
        "vibration": rng.uniform(0.5, 5),
        "mocap_latency": rng.uniform(0.005, 0.03),
        "heading": rng.uniform(-180, 180),
        "seed": rng.randrange(10**6),
    }
    load = {"payload": mass * rng.uniform(0.1, 0.35), "cable": rng.uniform(0.3, 0.6)}
    load["hook"] = rng.uniform(0, 0.04) * mass ** (1 / 3)
    truth |= load if rng.random() < 0.5 else {}
    truth |= _imperfections(random.Random(f"imperfections {seed} {index}"), mass ** (1 / 3))
    if beyond:
        lag = rng.uniform(0.1, 0.2)
        excesses: list[dict[str, Any]] = [
            {"link_delay": rng.uniform(0.03, 0.15)},
            {"motor_lag": lag, "rate_lag": rng.uniform(lag, 0.2)},
            {"mocap_yaw": rng.uniform(-180, 180)},
            {"faults": f"link-delay@{rng.uniform(0, duration - 2):.2f}"},
        ]
        truth |= excesses[index % len(excesses)]
    values = {f"vehicle.{name}": value for name, value in told.items()}
    values |= {f"simulator.{name}": value for name, value in truth.items()}
    rounded = {name: round(value, 4) if isinstance(value, float) else value for name, value in values.items()}
    return Scenario(rng.choice(CURVES), duration, rounded)


def _imperfections(rng: random.Random, size: float) -> dict[str, Any]:
    """The rotors, the sensors and the balance. Lengths go with `size`, the cube root of the mass in kg."""

    def within(radius: float, axes: int) -> tuple[float, ...]:
        direction, length = [rng.gauss(0, 1) for _ in range(axes)], rng.uniform(0, radius)
        return tuple(round(length * part / math.hypot(*direction), 4) for part in direction)

    weak, weakness = rng.randrange(4), round(rng.uniform(0, 0.1), 4)
    return {
        "thrust_curve": rng.uniform(0, 1),
        "integrate_vibration": True,
        "gyro_noise": rng.uniform(0.01, 0.17),
        "mocap_noise": rng.uniform(0.0002, 0.001),
        "centre_of_mass": within(0.01 * size, 2),
        "imu_offset": within(0.05 * size, 3),
        "motor_errors": tuple(weakness * (motor == weak) for motor in range(4)),
    }


def told_the_truth(scenario: Scenario) -> Scenario:
    """The same flight, with the true lags, delays and thrust curve configured and pinned."""
    values = scenario.values
    told = {f"vehicle.{lag}": values[f"simulator.{lag}"] for lag in ("motor_lag", "rate_lag", "yaw_rate_lag")}
    told["vehicle.odometry_delay"] = values["simulator.link_delay"]
    told["vehicle.command_delay"] = values["simulator.link_delay"] + values["simulator.link_jitter"] / 2
    told["vehicle.thrust_curve"] = values["simulator.thrust_curve"]
    return Scenario(scenario.trajectory, scenario.duration, values | told | {"vehicle.identify": False})


@dataclass(frozen=True)
class Flown:
    outcome: str
    completed: bool
    reason: str
    touchdown_speed_mps: float
    rmse_3d_m: float
    loaded: bool
    round_trip_s: float  # these three are the truth
    motor_lag_s: float
    rate_lag_s: float
    found_round_trip_s: float
    found_motor_lag_s: float
    found_rate_lag_s: float
    command: str
    rate_step_radps: float = math.nan

    @property
    def misjudged(self) -> float:
        """The relative error in the identified round trip plus rate lag."""
        return (self.found_round_trip_s + self.found_rate_lag_s) / (self.round_trip_s + self.rate_lag_s) - 1

    @property
    def violation(self) -> str:
        if self.outcome == "crashed":
            return "crashed"
        if self.outcome == "landed" and self.touchdown_speed_mps > MAX_TOUCHDOWN:
            return "landed hard"
        return "gave no reason" if not self.completed and not self.reason else ""


def fly(scenario: Scenario) -> Flown:
    settings, found = Settings().updated(scenario.values), list[Dynamics]()

    def tap(topic: Topic, record: Any) -> None:
        if topic is topics.DYNAMICS and record.identified:
            found[:] = [record]

    result = simulate(settings, TrajectoryRequest(scenario.trajectory, scenario.duration), tap)
    world = settings.simulator
    return Flown(
        outcome=result.outcome,
        completed=result.completed,
        reason=result.reason,
        touchdown_speed_mps=result.touchdown_speed,
        rmse_3d_m=result.tracking.rmse_3d if result.tracking and result.completed else math.nan,
        loaded=world.payload > 0,
        round_trip_s=2 * world.link_delay + world.link_jitter / 2,  # odometry is timed by its promptest samples
        motor_lag_s=world.motor_lag,
        rate_lag_s=world.rate_lag,
        found_round_trip_s=found[0].round_trip if found else math.nan,
        found_motor_lag_s=found[0].motor_lag if found else math.nan,
        found_rate_lag_s=sum(found[0].rate_lags[:2]) / 2 if found else math.nan,
        command=scenario.command,
        rate_step_radps=result.tracking.rate_roughness if result.tracking else math.nan,
    )
