"""The things that end a flight early: what each is called, which faults show it, and what to change."""

from dataclasses import dataclass, replace

from dekc_ros.analysis.diagnosis.older_logs import PATTERNS, cause_key
from dekc_ros.flight.offboard.failsafe.faults import CODES, Code


@dataclass(frozen=True)
class Cause:
    key: str
    title: str
    advice: str
    pattern: str = "(?!)"  # in the reason that an older log gives
    # "effect": it follows from something else, if anything else is found. "either": it does if that is plain to see.
    # "cause": nothing in the vehicle's motion brings it about.
    role: str = "cause"
    codes: tuple[Code, ...] = ()


@dataclass(frozen=True)
class Finding:
    """A cause at work, between two stamps."""

    cause: Cause
    begin: float
    end: float
    evidence: str  # sentences
    advice: str = ""  # in place of the cause's own
    plain: bool = True  # too strong for a flight that goes well


CAUSES = {
    cause.key: replace(cause, pattern=PATTERNS.get(cause.key, cause.pattern))
    for cause in (
        Cause(
            key="mocap_yaw",
            title="The mocap rigid body is turned against the vehicle's nose",
            advice="Set mocap.mount_rotation, or define the rigid body again with the nose along the room's x axis.",
            codes=(Code.YAW_MISALIGNED,),
        ),
        Cause(
            key="overload",
            title="The computer did not keep up",
            advice="Give the nodes real-time priority and cores of their own, and stop other work. If dekc bench speed "
            "finds the computer fast enough, look for gaps in the link.",
            codes=(Code.OVERLOAD, Code.NODE_STALLED),
        ),
        Cause(
            key="oscillation",
            title="The vehicle oscillated",
            advice="Tune PX4's rate loops, shorten the link's delay, and hang any load closer to the centre of mass. "
            "If you raised gains or weights, put them back.",
            codes=(Code.OSCILLATION, Code.OSCILLATION_LASTING, Code.OSCILLATION_WILD, Code.DETUNED_REPEATEDLY),
            role="either",
        ),
        Cause(
            key="rough_commands",
            title="The commands were rough, which heats the motors",
            advice="Raise nmpc.smoothing. Balance the propellers, mount the flight controller softly, and check the "
            "mocap system's noise. With mocap, keep offboard.state_estimate at own.",
        ),
        Cause(
            key="link_delay",
            title="The link to PX4 was too slow",
            advice="Use a wired link of 921600 baud or more, and take other traffic off it.",
            codes=(Code.DELAY_JUMP, Code.DELAY_EXCESSIVE, Code.DELAY_TOO_LONG),
        ),
        Cause(
            key="slow_vehicle",
            title="The vehicle followed its commands too poorly",
            advice="Tune PX4's rate loops, with its autotune or by hand, and check the propellers and the vibration.",
            codes=(Code.NOT_IDENTIFIED, Code.LAGS_TOO_LONG),
            role="either",
        ),
        Cause(
            key="mocap_loss",
            title="Mocap was lost",
            advice="Check the cameras' view of that place, the markers, the network and the mocap driver. "
            "Keep limits.volume_min and limits.volume_max within what the cameras see.",
            codes=(Code.MOCAP_LOSS,),
        ),
        Cause(
            key="estimate",
            title="PX4's estimate went wrong",
            advice="Load sim/px4/mocap.params, check mocap.latency and the vibration, and read PX4's own log.",
            codes=(Code.EKF2_MISMATCH, Code.EKF2_DIVERGED, Code.POSES_WRONG, Code.ODOMETRY_INVALID),
            role="either",
        ),
        Cause(
            key="link_loss",
            title="The link to PX4 was lost",
            advice="Check the cable, the baud rate and the XRCE-DDS agent. Make sure that COM_OF_LOSS_T is 0.3.",
            codes=(Code.LINK_LOSS, Code.STATUS_SILENT),
        ),
        Cause(
            key="node_stopped",
            title="The offboard node stopped",
            advice="Land before stopping the nodes. If nobody stopped it, read its terminal and the system's journal.",
            codes=(Code.INTERFACE_LOST, Code.NODE_STOPPING, Code.NODE_STOPPED),
        ),
        Cause(
            key="solver",
            title="The NMPC gave no commands",
            advice="Read the NMPC node's events below. Undo any change of its weights, and run dekc bench speed.",
            codes=(Code.SOLVER_TIMEOUT,),
        ),
        Cause(
            key="battery", title="The battery ran low", advice="Charge it, or fly shorter.", codes=(Code.BATTERY_LOW,)
        ),
        Cause(
            key="battery_silent",
            title="The battery's reports stopped",
            advice=Code.BATTERY_SILENT.remedy,
            codes=(Code.BATTERY_SILENT,),
        ),
        Cause(
            key="load_lost", title="The followed load was lost", advice=Code.LOAD_LOST.remedy, codes=(Code.LOAD_LOST,)
        ),
        Cause(
            key="unsettled",
            title="The vehicle or its load was not measured in time",
            advice=Code.TAKEOFF_TIMEOUT.remedy,
            role="either",
            codes=(Code.TAKEOFF_TIMEOUT, Code.START_TIMEOUT),
        ),
        Cause(
            key="stopped",
            title="The motors were stopped",
            advice="Ask whoever stopped them. If nobody did, check the kill switch and read PX4's own log.",
            codes=(Code.THRUST_LOSS, Code.FELL, Code.PX4_DISARMED, Code.EMERGENCY_STOP),
            role="either",
        ),
        Cause(
            key="failsafe",
            title="A failsafe of PX4 took over",
            advice="PX4's own log names the failsafe. dekc calibrate checks that log's parameters against the manual.",
            codes=(Code.PX4_FAILSAFE,),
            role="either",
        ),
        Cause(
            key="pilot",
            title="Somebody took over",
            advice="Nothing, if that was meant. Otherwise check the radio's mode switch and COM_RC_STICK_OV.",
            codes=(Code.PILOT_TAKEOVER, Code.CANCELLED),
            role="either",
        ),
        Cause(
            key="thrust",
            title="There was too little thrust",
            advice="Carry less, charge the battery, or fly a gentler path with --time-scale. Then check vehicle.mass, "
            "and run dekc calibrate on a flight without the load.",
            codes=(Code.NO_LIFT_OFF, Code.THRUST_SATURATED, Code.LOAD_TOO_HEAVY),
        ),
        Cause(
            key="load_swing",
            title="The load swung too far",
            advice="Fly the path more slowly with --time-scale, change the cable's length, or hang the load closer "
            "to the centre of mass.",
            role="either",
        ),
        Cause(
            key="wind",
            title="The wind was too strong for the take-off",
            advice=Code.STRONG_WIND.remedy,
            codes=(Code.STRONG_WIND,),
            role="either",
        ),
        Cause(
            key="limit",
            title="The vehicle broke a limit",
            advice="The log shows no fault behind it. Look for wind, a collision or a snagged cable at that time; "
            "fly more slowly with --time-scale, or widen the limit if there is room.",
            codes=(Code.OUTSIDE_VOLUME, Code.TILT_LIMIT, Code.SPEED_LIMIT, Code.TRACKING_LIMIT),
            role="effect",
        ),
        Cause(
            key="landing",
            title="The landing failed",
            advice="Check that the floor there is clear and as high as the take-off point, and PX4's land detector.",
            codes=(Code.LANDING_ASTRAY, Code.NO_GROUND, Code.FALSE_TOUCHDOWN, Code.NOT_DISARMED),
            role="effect",
        ),
        Cause(
            key="refused",
            title="The flight was refused",
            advice="Mend what is named, until dekc preflight passes.",
            codes=(Code.ARMING_FAILED, Code.ENGAGEMENT_DECLINED, Code.BOUNDS_TIGHTENED),
        ),
        Cause(
            key="unknown",
            title="The log does not show why",
            advice="Look at the plots of the last seconds, and at PX4's own log for a failing motor or a collision.",
            role="effect",
        ),
        Cause(key="other", title="The supervisor ended the flight", advice="Mend what it names.", role="either"),
    )
}


def cause_of_code(code: str) -> Cause:
    return next((cause for cause in CAUSES.values() if CODES.get(code) in cause.codes), CAUSES["other"])


def cause_of(reason: str) -> Cause:
    """The cause that a reason names, in a log that has no codes."""
    return CAUSES[cause_key(reason)]
