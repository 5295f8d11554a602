"""What a sequence is, and how one is drawn."""

import math
import random
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.messages.phases import Phase
from dekc_ros.settings import Settings
from dekc_ros.simulation.faults import DURATIONS
from dekc_ros.trajectories.curves import CURVES, BuiltIn
from dekc_ros.trajectories.planning.load_demands import demands_of
from dekc_ros.trajectories.table import Trajectory

WALL_GAP = 0.2  # m from the path, and from a load that leans with it, to each wall and the ceiling
_FLOOR_GAP = 0.4  # m
_RAMP, _CRUISE = 2.5, 1.5  # s from rest to full speed, and at it

# The operator's, with their length: `start` reads its file for that long, and `goals` and `joystick` repeat at 10 Hz.
REQUESTS = {"start": 0.5, "goals": 4.0, "joystick": 4.0}
REQUESTS |= dict.fromkeys(("hold", "land", "go-to", "takeoff", "engage", "emergency-stop", "ctrl-c"), 0.0)
REQUESTS |= dict.fromkeys(("move-wall", "tighten-nmpc"), 0.0)
# The pilot flips out of offboard mode, and back after this long.
ACTIONS = {**DURATIONS, **REQUESTS, "pilot-flip": 1.0}

# The phases in which steps are drawn, with their weights and their usual length in s.
_PHASES = {
    "arming": (1, 1.3),
    "takeoff": (4, 4.5),
    "standby": (1, 2.0),
    "engaging": (3, 1.0),
    "hold": (1, 0.5),
    "transit": (2, 1.0),
    "track": (10, 2 * _RAMP + _CRUISE),
    "landing": (4, 3.0),
    "disarming": (1, 0.6),
}
_FORM = re.compile(r"(\d+)/([a-z-]+)@([a-z_]+):(\d+\.?\d*)(?:\+(\d+\.?\d*|inf))?")


@dataclass(frozen=True)
class Step:
    """An action, `delay` seconds after a flight first enters a phase. Whatever lasts ends with that flight."""

    flight: int  # from 1
    action: str
    phase: str
    delay: float
    duration: float

    def __str__(self) -> str:
        length = f"+{self.duration:g}" * (self.duration != ACTIONS[self.action])
        return f"{self.flight}/{self.action}@{self.phase}:{self.delay:g}{length}"


def parse_steps(text: str) -> tuple[Step, ...]:
    """Read comma-separated FLIGHT/ACTION@PHASE:S[+D]."""
    steps = []
    for item in filter(None, map(str.strip, text.split(","))):
        if not (match := _FORM.fullmatch(item)) or match[3] not in [phase.value for phase in Phase]:
            raise InputError(f"a step is FLIGHT/ACTION@PHASE:S[+D], such as 1/hold@track:2.5, not {item!r}")
        if match[2] not in ACTIONS:
            raise InputError(f"unknown action {match[2]!r}; choose from {', '.join(ACTIONS)}")
        steps.append(Step(int(match[1]), match[2], match[3], float(match[4]), float(match[5] or ACTIONS[match[2]])))
    return tuple(steps)


@dataclass(frozen=True)
class Sequence:
    seed: int
    index: int
    values: dict[str, Any]
    path: Trajectory  # from rest to rest
    engaged: tuple[bool, ...]  # for each flight, whether a pilot takes off and hands the vehicle to us
    steps: tuple[Step, ...]

    @property
    def command(self) -> str:
        """The command line that flies it again."""
        return f"dekc bench stops --seed {self.seed} --only {self.index} --steps '{','.join(map(str, self.steps))}'"


def draw(seed: int, index: int) -> Sequence:
    """Sequence `index` of a campaign. A fifth raise the limits, to 12 m/s and 3 g at most, and a third carry a load."""
    rng = random.Random(f"stops {seed} {index}")
    kind = rng.choices(("default", "loaded", "fast"), (7, 5, 3))[0]
    values: dict[str, Any] = {
        "simulator.wind": round(rng.uniform(1, 3), 1) if rng.random() < 0.25 else 0.0,
        "simulator.thrust_error": round(rng.uniform(-0.1, 0.1), 2),
        "simulator.heading": round(rng.uniform(-180, 180)),
        "simulator.uneven_odometry": rng.random() < 0.5,
        "simulator.seed": rng.randrange(10**6),
    }
    if kind != "fast" and rng.random() < 0.25:  # a slower, later, noisier vehicle
        values |= {"simulator.motor_lag": 0.05, "simulator.rate_lag": 0.07, "simulator.link_delay": 0.015}
        values |= {"simulator.vibration": 2.0, "simulator.tilt_error": 1.0, "simulator.mocap_latency": 0.02}
    cable = round(rng.uniform(0.3, 0.7), 2) if kind == "loaded" else 0.0
    if cable:
        values |= {"simulator.payload": round(rng.uniform(0.1, 0.26), 2), "simulator.cable": cable}
        values["load.follow"] = rng.choice(("vehicle", "load"))
    if kind == "fast":
        values |= {"limits.max_speed": 13.0, "limits.max_acceleration": 31.0, "limits.max_tilt": 80.0}
        values |= {"nmpc.max_velocity": 13.0, "nmpc.max_tilt": 80.0, "vehicle.max_thrust": 36.0}
    hangs = cable * (values.get("load.follow") == "vehicle")
    path = _draw_path(rng, kind, _FLOOR_GAP + hangs)

    # The load's length is given here only to place the walls. The flight code is not told.
    told = Settings().updated({"load.cable": cable, "load.follow": values.get("load.follow", "vehicle")})
    (low, high), (x, y, z) = demands_of(path, told)[:, :3], path.rows[0, :3].tolist()
    height = max(z + cable - hangs, cable + 0.3, 0.5)
    high[2] = max(high[2] + cable - hangs, height + 0.05, 1.6)  # a pilot climbs to 1.55 m
    if cable:  # it stands 0.15 m from the vehicle, and is circled with to find it
        low[:2], high[:2] = np.minimum(low[:2], (x - 0.15, y - 0.15)), np.maximum(high[:2], (x + 0.15, y + 0.15))
    values["limits.volume_min"] = (*(low[:2] - WALL_GAP).round(3).tolist(), -0.5)
    values["limits.volume_max"] = tuple((high + WALL_GAP).round(3).tolist())
    values |= {"simulator.start": (round(x, 3), round(y, 3)), "offboard.takeoff_height": round(height, 2)}

    engaged = tuple(rng.random() < 0.25 for _ in range(rng.choices((2, 3), (9, 1))[0]))
    steps = [step for flight, each in enumerate(engaged, 1) for step in _draw_steps(rng, flight, each)]
    return Sequence(seed, index, values, path, engaged, tuple(steps))


def _draw_path(rng: random.Random, kind: str, lowest: float) -> Trajectory:
    """A built-in curve, or a circle or a dash in any plane. Half of the last two are as fast as their kind allows."""
    if kind != "fast" and rng.random() < 0.25:
        curve = CURVES[rng.choice(("loop", "lemniscate", "lissajous", "trefoil"))]
        rows = BuiltIn(curve.axes, curve.duration, _RAMP).flown(2 * _RAMP + _CRUISE, 1.0).rows
    else:
        most_speed, most_acceleration = {"default": (4.8, 9.0), "loaded": (3.0, 4.0), "fast": (12.0, 29.4)}[kind]
        speed = most_speed * min(rng.uniform(0.4, 1.6), 1.0)
        acceleration = most_acceleration * min(rng.uniform(0.4, 1.6), 1.0)
        bearing, slope = rng.uniform(0, math.tau), rng.choice((0.0, rng.uniform(0, math.pi / 2)))
        # Going over the top leaves the rotors little to steer with, and so needs a flatter plane.
        slope = math.asin(min(math.sin(slope), (7.0 if slope > 1.3 and kind == "default" else 2.5) / acceleration))
        radius, rate = speed**2 / acceleration, acceleration / speed
        across = np.array([math.cos(bearing), math.sin(bearing), 0.0]) * radius * (rng.random() < 0.8)
        up = np.array([-math.sin(bearing) * math.cos(slope), math.cos(bearing) * math.cos(slope), math.sin(slope)])
        waves = [[(-radius * up[k], rate, 0.0), (across[k], rate, -math.pi / 2)] for k in range(3)]
        rows = BuiltIn((waves[0], waves[1], waves[2]), 0.0, _RAMP).flown(2 * _RAMP + _CRUISE, 1.0).rows
    rows[:, 2] += lowest - rows[:, 2].min()
    return Trajectory(rows)


def _draw_steps(rng: random.Random, flight: int, engaged: bool) -> list[Step]:
    """Two to four steps, half of them close behind the one before. A third of all are `hold` or `land`."""
    absent = ("arming", "takeoff") if engaged else ("standby", "engaging")
    phases = [phase for phase in _PHASES if phase not in absent]
    steps: list[Step] = []
    for _ in range(rng.randint(2, 4)):
        if steps and rng.random() < 0.5:
            phase, delay = steps[-1].phase, steps[-1].delay + rng.uniform(0, 1)
        else:
            phase = rng.choices(phases, [_PHASES[each][0] for each in phases])[0]
            delay = rng.uniform(0, _PHASES[phase][1])
        pools = [["hold", "hold", "land"], sorted(REQUESTS), ["kill-switch", "pilot-flip"], sorted(DURATIONS)]
        action = rng.choice(rng.choices(pools, (3, 2, 1, 4))[0])
        lasting = ACTIONS[action] and (action == "kill-switch" or rng.random() < 0.5)
        duration = round(10 ** rng.uniform(-1.3, 0.4), 2) if lasting else ACTIONS[action]
        steps.append(Step(flight, action, phase, round(delay, 2), duration))
    return steps
