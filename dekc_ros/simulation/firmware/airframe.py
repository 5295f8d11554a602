"""PX4's parameters for the simulated vehicle, as a lab would set them up and tune them."""

import math
import re

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import InputError
from dekc_ros.settings import Settings
from dekc_ros.settings.simulated import SimulatorSettings
from dekc_ros.simulation.px4.rate_control import INTEGRAL_RATE, hover_throttle, rate_gains
from dekc_ros.simulation.world.plant import Airframe, true_vehicle

# PX4's motors, in its order: front right, rear left, front left, rear right. Forward, right, and the turn's sign.
_ROTORS = ((1, 1, 1), (-1, -1, 1), (1, -1, -1), (-1, 1, -1))
MOTOR_OF_ROTOR = (2, 1, 3, 0)  # the motor of each of the plant's rotors

# What only the stand-in can be told, because real PX4 makes these errors and timings itself.
STAND_IN_ONLY = ("tilt_error", "position_noise", "velocity_noise", "noise_time", "alignment", "uneven_odometry")
_ASSIGNMENT = re.compile(r"([A-Z][A-Z0-9_]{0,15})=(-?\d+(?:\.\d+)?)")


def refuse_unsupported(settings: Settings) -> None:
    world = settings.simulator
    for name in STAND_IN_ONLY:
        if getattr(world, name) != getattr(SimulatorSettings, name):
            raise InputError(
                f"simulator.{name} sets what real PX4 decides for itself; leave it out, or use the stand-in"
            )
    if not settings.localisation.kind.external:
        raise InputError("real PX4 is given no GPS or flow here, so it cannot fly with localisation.source ekf2")
    overrides(world)


def overrides(world: SimulatorSettings) -> dict[str, str]:
    """Read `simulator.px4_parameters`."""
    found = {}
    for item in filter(None, map(str.strip, world.px4_parameters.split(","))):
        if not (match := _ASSIGNMENT.fullmatch(item)):
            raise InputError(f"simulator.px4_parameters holds NAME=NUMBER, such as MPC_XY_P=2, not {item!r}")
        found[match[1]] = match[2]
    return found


def rate_parameters(settings: Settings) -> dict[str, float]:
    """The gains that give the rate loops their true lags."""
    tilt, yaw = rate_gains(true_vehicle(settings.vehicle, settings.simulator), Airframe(settings.vehicle))
    tilt *= math.sqrt(2)  # PX4's allocation gives each rotor 0.71 of a roll or pitch demand, and the whole of yaw's
    values: dict[str, float] = {}
    for axis, gain in (("ROLL", tilt), ("PITCH", tilt), ("YAW", yaw)):
        values |= {f"MC_{axis}RATE_P": gain, f"MC_{axis}RATE_I": INTEGRAL_RATE * gain, f"MC_{axis}RATE_D": 0}
    return values


def parameters(settings: Settings) -> dict[str, str]:
    """Our files' parameters, then the vehicle's, then the user's."""
    world, frame = settings.simulator, Airframe(settings.vehicle)
    vehicle = true_vehicle(settings.vehicle, world)
    files = ["mocap", *(["odometry"] if settings.localisation.source == "odometry" else []), "embedded"]
    lines = [line.split() for name in files for line in asset(f"sim/px4/{name}.params").read_text().splitlines()]
    values: dict[str, float] = {
        "MAV_SYS_ID": settings.px4.system_id,
        "COM_OF_LOSS_T": world.offboard_timeout or settings.px4.offboard_timeout,
        "MPC_THR_HOVER": hover_throttle(vehicle),
    }
    for motor, (forward, right, turn) in enumerate(_ROTORS):
        values[f"CA_ROTOR{motor}_PX"], values[f"CA_ROTOR{motor}_PY"] = forward * frame.arm, right * frame.arm
        values[f"CA_ROTOR{motor}_KM"] = turn * frame.torque_per_thrust
    values |= rate_parameters(settings)
    shipped = {words[2]: words[3] for words in lines if words and not words[0].startswith("#")}
    return shipped | {name: f"{value:.6g}" for name, value in values.items()} | overrides(world)
