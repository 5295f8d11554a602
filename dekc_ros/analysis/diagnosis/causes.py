"""The things that end a flight early: what each is called, how the supervisor words it, and what to change."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Cause:
    key: str
    title: str
    advice: str
    pattern: str = "(?!)"  # in a reason that the supervisor gives
    # "effect": it follows from something else, if anything else is found. "either": it does if that is plain to see.
    # "cause": nothing in the vehicle's motion brings it about.
    role: str = "cause"


@dataclass(frozen=True)
class Finding:
    """A cause at work, between two stamps."""

    cause: Cause
    begin: float
    end: float
    evidence: str  # sentences
    advice: str = ""  # in place of the cause's own
    plain: bool = True  # too strong for a flight that goes well


# The first whose pattern is found in a reason counts.
CAUSES = {
    cause.key: cause
    for cause in (
        Cause(
            key="mocap_yaw",
            title="The mocap rigid body is turned against the vehicle's nose",
            advice="Set mocap.mount_rotation, or define the rigid body again with the nose along the room's x axis.",
            pattern=r"mount_rotation|rigid body",
        ),
        Cause(
            key="overload",
            title="The computer did not keep up",
            advice="Give the nodes real-time priority and cores of their own, and stop other work. If dekc bench speed "
            "finds the computer fast enough, look for gaps in the link.",
            pattern=r"stalled|setpoints were late",
        ),
        Cause(
            key="oscillation",
            title="The vehicle oscillated",
            advice="Tune PX4's rate loops, shorten the link's delay, and hang any load closer to the centre of mass. "
            "If you raised gains or weights, put them back.",
            pattern=r"oscillat|softening the loops|repeated detuning",
            role="either",
        ),
        Cause(
            key="link_delay",
            title="The link to PX4 was too slow",
            advice="Use a wired link of 921600 baud or more, and take other traffic off it.",
            pattern=r"delay|round trip",
        ),
        Cause(
            key="slow_vehicle",
            title="The vehicle followed its commands too poorly",
            advice="Tune PX4's rate loops, with its autotune or by hand, and check the propellers and the vibration.",
            pattern=r"lags are too long|could not be measured",
            role="either",
        ),
        Cause(
            key="mocap_loss",
            title="Mocap was lost",
            advice="Check the cameras' view of that place, the markers, the network and the mocap driver. "
            "Keep limits.volume_min and limits.volume_max within what the cameras see.",
            pattern=r"(mocap|localisation|position|odometry source) (was lost|failed|is not good)",
        ),
        Cause(
            key="estimate",
            title="PX4's estimate went wrong",
            advice="Load sim/px4/mocap.params, check mocap.latency and the vibration, and read PX4's own log.",
            pattern=r"EKF2|odometry is unusable",
            role="either",
        ),
        Cause(
            key="link_loss",
            title="The link to PX4 was lost",
            advice="Check the cable, the baud rate and the XRCE-DDS agent. Make sure that COM_OF_LOSS_T is 0.3.",
            pattern=r"link|odometry stopped|status stopped|hear",
        ),
        Cause(
            key="node_stopped",
            title="The offboard node stopped",
            advice="Land before stopping the nodes. If nobody stopped it, read its terminal and the system's journal.",
            pattern=r"node was stopped",
        ),
        Cause(
            key="solver",
            title="The NMPC gave no commands",
            advice="Read the NMPC node's events below. Undo any change of its weights, and run dekc bench speed.",
            pattern=r"solver|NMPC",
        ),
        Cause(key="battery", title="The battery ran low", advice="Charge it, or fly shorter.", pattern=r"battery"),
        Cause(
            key="stopped",
            title="The motors were stopped",
            advice="Ask whoever stopped them. If nobody did, check the kill switch and read PX4's own log.",
            pattern=r"^(?!.*not lift).*kill|emergency stop|disarmed in flight",
            role="either",
        ),
        Cause(
            key="failsafe",
            title="A failsafe of PX4 took over",
            advice="PX4's own log names the failsafe. dekc calibrate checks that log's parameters against the manual.",
            pattern=r"failsafe",
            role="either",
        ),
        Cause(
            key="pilot",
            title="Somebody took over",
            advice="Nothing, if that was meant. Otherwise check the radio's mode switch and COM_RC_STICK_OV.",
            pattern=r"pilot|somebody else|operator",
            role="either",
        ),
        Cause(
            key="thrust",
            title="There was too little thrust",
            advice="Carry less, charge the battery, or fly a gentler path with --time-scale. Then check vehicle.mass, "
            "and run dekc calibrate on a flight without the load.",
            pattern=r"thrust|too heavy|lift",
        ),
        Cause(
            key="load_swing",
            title="The load swung too far",
            advice="Fly the path more slowly with --time-scale, change the cable's length, or hang the load closer "
            "to the centre of mass.",
            pattern=r"swing",
            role="either",
        ),
        Cause(
            key="limit",
            title="The vehicle broke a limit",
            advice="The log shows no fault behind it. Look for wind, a collision or a snagged cable at that time; "
            "fly more slowly with --time-scale, or widen the limit if there is room.",
            pattern=r"limits\.|flight volume",
            role="effect",
        ),
        Cause(
            key="landing",
            title="The landing failed",
            advice="Check that the floor there is clear and as high as the take-off point, and PX4's land detector.",
            pattern=r"landing|touchdown|fell",
            role="effect",
        ),
        Cause(
            key="refused",
            title="The flight was refused",
            advice="Mend what is named, until dekc preflight passes.",
            pattern=r"refuses|acknowledge|could not (begin|take over)",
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


def cause_of(reason: str) -> Cause:
    """What stands before a colon names the cause; the rest is detail or advice, and counts only if that does not."""
    for text in (reason.split(": ")[0], reason):
        if found := next((cause for cause in CAUSES.values() if re.search(cause.pattern, text)), None):
            return found
    return CAUSES["other"]
