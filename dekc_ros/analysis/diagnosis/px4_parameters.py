"""A ULog's PX4 parameters against what the manual asks for."""

import math
from collections.abc import Iterator, Mapping

from dekc_ros.common.assets import asset

_FILES = {"mocap": ("mocap",), "odometry": ("mocap", "odometry"), "ekf2": ("ekf2",)}  # by localisation.source
_FIRST = "COM_OF_LOSS_T"
_MOUNTING = "The mocap node applies the mounting, so it would count twice"
_ZERO = {
    "EKF2_EV_DELAY": "The mocap node applies the latency, so it would count twice",
    "EKF2_EV_POS_X": _MOUNTING,
    "EKF2_EV_POS_Y": _MOUNTING,
    "EKF2_EV_POS_Z": _MOUNTING,
}
_STRAYS = "EKF2 then strays from mocap by centimetres in fast turns"
_EFFECTS = {
    _FIRST: "If the link or the offboard node is lost, PX4 goes on turning at the last body rates for that long",
    "COM_OBL_RC_ACT": "PX4 must land when offboard control is lost",
    "COM_RC_OVERRIDE": "Moving a stick must take over from offboard control",
    "EKF2_EV_CTRL": "EKF2 must take position and yaw from mocap, which sends no velocity",
    "EKF2_HGT_REF": "The height must be mocap's",
    "EKF2_BARO_CTRL": "Without the barometer, a failsafe landing cuts the motors 5 s after mocap is lost",
    "EKF2_GPS_CTRL": "GPS would compete with mocap",
    "EKF2_MAG_TYPE": "The compass would compete with mocap's yaw",
    "EKF2_RNG_CTRL": "A rangefinder would compete with mocap's height",
    "SYS_HAS_GPS": "PX4 would expect a GPS",
    "SYS_HAS_MAG": "PX4 would expect a compass",
    "EKF2_EVP_NOISE": _STRAYS,
    "EKF2_EVA_NOISE": _STRAYS,
    "EKF2_ACC_NOISE": _STRAYS,
    "EKF2_DELAY_MAX": _STRAYS,
    "EKF2_TAU_POS": _STRAYS,
    "EKF2_TAU_VEL": _STRAYS,
    **_ZERO,
}
_PORTS = {101: "TEL1", 102: "TEL2", 103: "TEL3", 104: "TEL4", 201: "GPS1", 202: "GPS2"}  # by UXRCE_DDS_CFG
_LEAST_BAUD = 921600
_SIMULATED_DOMAINS = range(77, 101)
_HOVER_RANGE = (0.9, 1.6)  # of the hover throttle without a load, within which that with one may lie


def _wanted(localisation: str) -> dict[str, tuple[float, str]]:
    """The values of the shipped parameter files and those that must stay zero, each with the way to set it."""
    wanted: dict[str, tuple[float, str]] = {}
    for file in (f"sim/px4/{name}.params" for name in _FILES[localisation]):
        rows = [line.split() for line in asset(file).read_text(encoding="utf-8").splitlines() if line[:1].isdigit()]
        wanted |= {row[2]: (float(row[3]), f"load {file}") for row in rows}
    return wanted | dict.fromkeys(_ZERO if localisation != "ekf2" else (), (0.0, "set it to 0"))


def contradictions(
    found: Mapping[str, float], hover_throttle: float, real: bool = True, localisation: str = "mocap"
) -> list[str]:
    """A sentence for each parameter, the most dangerous first. One that this firmware lacks is skipped."""
    wanted, order = _wanted(localisation), list(_EFFECTS)
    lines = []
    for name in sorted(wanted, key=lambda name: order.index(name) if name in order else len(order)):
        value, advice = wanted[name]
        if name in found and not math.isclose(found[name], value, rel_tol=1e-4):
            effect = _EFFECTS.get(name, "") if localisation == "mocap" or name.startswith("COM_") else ""
            if name == _FIRST and found[name] < value:
                effect = "PX4 would give up offboard control before px4.offboard_timeout expects it to"
            said = f"PX4's {name} is {found[name]:g} and should be {value:g}: {advice}."
            lines.append(f"{said} {effect}." if effect else said)
    hover = found.get("MPC_THR_HOVER")
    if hover is not None and not _HOVER_RANGE[0] <= hover / hover_throttle <= _HOVER_RANGE[1]:
        lines.append(
            f"PX4's MPC_THR_HOVER is {hover:.2f}, and the vehicle hovers at {hover_throttle:.2f} without a load. "
            "Set it to the hover throttle with the load, since PX4's own landing uses it."
        )
    return [*lines, *(_radio(found) if real else ()), *(_link(found) if real else ())]


def _radio(found: Mapping[str, float]) -> Iterator[str]:
    if found.get("COM_RC_IN_MODE") == 4:
        yield "PX4's COM_RC_IN_MODE is 4, which disables the sticks: no pilot could take over. It is for simulation."
    if found.get("RC_MAP_KILL_SW") == 0:
        yield "PX4's RC_MAP_KILL_SW is 0: map a kill switch on the radio."
    if found.get("RC_MAP_FLTMODE") == 0 and not found.get("RC_MAP_FLTM_BTN") and not found.get("RC_MAP_MODE_SW"):
        yield "PX4's RC_MAP_FLTMODE is 0: map a mode switch on the radio."


def _link(found: Mapping[str, float]) -> Iterator[str]:
    port = found.get("UXRCE_DDS_CFG")
    if port == 0:
        yield "PX4's UXRCE_DDS_CFG is 0, so the link to ROS 2 is off: set it to the companion computer's port."
    elif port in _PORTS:
        name = f"SER_{_PORTS[int(port)]}_BAUD"
        if (baud := found.get(name, math.inf)) < _LEAST_BAUD:
            yield f"PX4's {name} is {baud:.0f} and should be {_LEAST_BAUD} or more, to carry odometry at 100 Hz."
        for name in ("MAV_0_CONFIG", "MAV_1_CONFIG", "MAV_2_CONFIG"):
            if found.get(name) == port:
                yield f"PX4's {name} is {port:g}, the port of UXRCE_DDS_CFG: disable it."
    if (domain := found.get("UXRCE_DDS_DOM_ID")) in _SIMULATED_DOMAINS:
        yield f"PX4's UXRCE_DDS_DOM_ID is {domain:g}, which simulations use: choose one outside 77 to 100."
