"""Every fault that the offboard node knows, with its action, text and remedy.

A monitor returns a `Fault` and changes nothing. The state machine carries out its action. Events, the log, the JSON and
the report give its code, and `dekc faults` prints the table for docs/safety.md. A code never changes once released.
"""

from dataclasses import dataclass
from enum import Enum, IntEnum


class Action(IntEnum):
    """What follows a fault, from the mildest."""

    WARN = 1
    DETUNE = 2  # while the fault lasts
    IDENTIFY = 3  # detune, and identify the vehicle again
    HOLD = 4  # stop along the path, and hover
    LAND = 5  # stop along the path, and descend
    DISARM = 6  # cut the thrust and disarm; only the land detector raises these
    HAND_OVER = 7  # end the setpoints, and ask PX4 to land
    RELEASE = 8  # end the setpoints and send no command, as somebody else may be flying
    KILL = 9  # stop the motors at any height

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Fault:
    code: str
    action: Action
    text: str
    detuning: float = 1.0  # the minimum detuning that it leaves for the rest of the flight


_CHECK_LINK = "Check the cable, the baud rate and the XRCE-DDS agent."
_FASTER_LINK = "Use a wired link of 921600 baud or more, and take other traffic off it."
_FREE_COMPUTER = "Give the nodes real-time priority, and stop other work."
_TUNE = "Tune PX4's rate loops, shorten the link's delay, and undo any raised gain."
_SLOWER = "Fly more slowly with --time-scale."
_LIMIT = "Look for wind or a snagged cable. Fly more slowly, or widen the limit."
_LIGHTER = "Carry less, charge the battery, and check vehicle.mass."
_READ_PX4 = "Read PX4's own log."
_READ_NMPC = "Read the NMPC node's events, and undo any change of its weights."
_MOUNT = "Set mocap.mount_rotation as told."
_EKF2 = "Load sim/px4/mocap.params, and check mocap.latency and the vibration."
_PARTED = "mocap and EKF2 are {distance:.2f} m and {speed:.1f} m/s apart"
_FLOOR = "Check that the floor is clear, and as high as the take-off point."
_KILL_SWITCH = "Check the kill switch, the battery lead and the propellers."
_MISALIGNED = (
    "the mocap rigid body is turned {angle:.0f}° against the vehicle's nose; "
    "set the yaw of mocap.mount_rotation to {yaw:.0f}, as in [0, 0, {yaw:.0f}]"
)


class Code(Enum):
    """The failsafe table: action, condition, text and remedy. Calling a code with its text's values makes a `Fault`."""

    # fmt: off
    # Position.
    EKF2_RESET = (Action.WARN, "EKF2 resets; the reference moves with it",
        "EKF2 reset its estimate; learning is paused", _EKF2)
    CLOCK_JUMP = (Action.WARN, "PX4's clock jumps",
        "PX4's clock jumped; learning is paused", "Nothing, if PX4's time synchronisation is on.")
    IMU_SILENT = (Action.WARN, "No accelerometer for 1 s",
        "PX4's accelerometer is silent, so the estimators go by the odometry alone",
        "Check that PX4 publishes sensor_combined.")
    MOCAP_LOSS = (Action.LAND, "No good position for offboard.mocap_timeout; at once with EKF2's own sensors",
        "{source} was lost: {problem}", "Check the cameras' view, the markers and the driver.")
    EKF2_MISMATCH = (Action.LAND, "Mocap and EKF2 are 0.6 m apart",
        "mocap and EKF2 are {distance:.2f} m apart", _EKF2)
    EKF2_DIVERGED = (Action.LAND, "Our estimate and EKF2's part for 0.3 s, and no delay explains it",
        _PARTED + ": EKF2 has diverged, so the landing is steered by mocap", _EKF2)
    POSES_WRONG = (Action.LAND, "They part as late poses would make them, or before the first hover",
        _PARTED + ": the poses seem late or wrong, so the landing is steered by EKF2",
        "Check mocap.latency, mocap.units, mocap.up_axis and the network.")
    YAW_OFFSET = (Action.WARN, "The rigid body is 4° off the nose", _MISALIGNED, _MOUNT)
    YAW_MISALIGNED = (Action.LAND, "The rigid body is 12° off the nose", _MISALIGNED, _MOUNT)

    # The link and the processes.
    ODOMETRY_INVALID = (Action.HAND_OVER, "Unusable odometry for px4.offboard_timeout",
        "odometry is unusable: {problem}", _READ_PX4)
    LINK_LOSS = (Action.HAND_OVER, "No odometry for px4.offboard_timeout",
        "the link to PX4 was lost", _CHECK_LINK)
    STATUS_SILENT = (Action.RELEASE, "No status from PX4 for 2.5 s",
        "PX4's status stopped, so a pilot's take-over could not be seen", _CHECK_LINK)
    DELAY_JUMP = (Action.IDENTIFY, "The odometry becomes 15 ms later or earlier",
        "the link's delay changed by {jump:+.0f} ms each way", _FASTER_LINK)
    DELAY_EXCESSIVE = (Action.HAND_OVER, "The odometry becomes 120 ms later",
        "the link's delay changed by {jump:+.0f} ms each way", _FASTER_LINK)
    STALE_SETPOINTS = (Action.DETUNE, "Setpoints rest on old odometry for 0.1 s in about 2 s",
        "setpoints rest on old odometry", _FREE_COMPUTER)
    OVERLOAD = (Action.HAND_OVER, "Setpoints rest on old odometry for 0.35 s in about 2 s",
        "setpoints were late for {seconds:.2f} s of the last few: the computer is overloaded, or the link delays "
        "odometry", _FREE_COMPUTER)
    NODE_STALLED = (Action.RELEASE, "The offboard node stalls for px4.offboard_timeout",
        "the offboard node stalled for {seconds:.2f} s", _FREE_COMPUTER)
    INTERFACE_LOST = (Action.LAND, "Its interface process dies, or hangs for 3 s",
        "the process that serves the operator's requests has hung or ended",
        "Restart the nodes, and read their output.")
    NODE_STOPPING = (Action.LAND, "Ctrl-C on the nodes",
        "the offboard node was asked to stop", "Land before stopping the nodes.")
    NODE_STOPPED = (Action.HAND_OVER, "The vehicle has then stopped, or Ctrl-C comes again",
        "the offboard node was stopped", "Land before stopping the nodes.")
    ESTIMATOR_SILENT = (Action.WARN, "No forecast for 6 cycles; the NMPC flies on the filtered disturbance",
        "the estimator does not answer: flying on {source}", "Read the estimator node's events.")
    NMPC_SILENT = (Action.WARN, "No command for 12 cycles; the backup flies",
        "the NMPC node does not answer: flying on {source}", _READ_NMPC)
    SOLVER_FAILURE = (Action.WARN, "The solver fails for 6 cycles; the backup fills in",
        "the solver fails: flying on {source}", _READ_NMPC)
    SOLVER_TIMEOUT = (Action.LAND, "No command for offboard.solver_timeout",
        "the solver gave no command for {seconds:.1f} s", _READ_NMPC)
    NO_RECORDER = (Action.WARN, "No recorder 4 s into a flight",
        "no recorder is running, so this flight will have no log", "Start the recorder node.")

    # The vehicle.
    BATTERY_LOW = (Action.LAND, "The charge is under limits.landing_battery",
        "the battery is down to {charge:.0%}", "Charge it, or fly shorter.")
    BATTERY_SILENT = (Action.LAND, "No valid battery report for 2.5 s",
        "the battery's reports have stopped, so its charge is unknown", "Check PX4's power module and its cable.")
    OSCILLATION = (Action.IDENTIFY, "The tilt or climb oscillates at over 1 Hz", "{what}", _TUNE)
    OSCILLATION_LASTING = (Action.LAND, "The oscillation outlasts 1.6 s of detuning",
        "{what}, and detuning did not settle it", _TUNE)
    OSCILLATION_WILD = (Action.HAND_OVER, "The oscillation passes 23° despite detuning",
        "{what}, and detuning does not hold the vehicle", _TUNE)
    DETUNED_REPEATEDLY = (Action.LAND, "A fourth detuning in a row",
        "repeated detuning did not settle the controllers", _TUNE)
    NOT_IDENTIFIED = (Action.LAND, "Six seconds of excitation give no fit",
        "the vehicle's response to its commands could not be measured; check for vibration and loose parts, or set "
        "the lags and vehicle.identify false", "Check the vibration, or pin the lags.")
    DELAY_TOO_LONG = (Action.LAND, "The identified round trip is over 140 ms",
        "the delay to PX4 and back is too long to fly on: {response}", _FASTER_LINK)
    LAGS_TOO_LONG = (Action.LAND, "The motor lag is over 130 ms, or a rate lag over 190 ms",
        "the vehicle's lags are too long to fly on: {response}; tune PX4's rate loops", "Tune PX4's rate loops.")
    THRUST_LOSS = (Action.LAND, "Free fall despite thrust, for 0.25 s",
        "the motors give no thrust, as under the kill switch", _KILL_SWITCH)
    FELL = (Action.DISARM, "The ground ends such a fall, however short",
        "the vehicle fell to the ground without thrust, as under the kill switch", _KILL_SWITCH)
    NO_LIFT_OFF = (Action.DISARM, "High thrust leaves it on the take-off point",
        "high thrust does not lift the vehicle; check the kill switch, the propellers and vehicle.mass", _KILL_SWITCH)
    THRUST_SATURATED = (Action.LAND, "Full thrust leaves it below the path for 1 s",
        "full thrust does not raise the vehicle", _LIGHTER)

    # The limits.
    STRONG_WIND = (Action.LAND, "A take-off breaks one of the next four limits, pushed sideways by 3 m/s²",
        "a strong wind, or a cable, pushes the vehicle sideways by {push:.1f} m/s²: {limit}",
        "Take off in calmer air, or widen the limit if there is room.")
    OUTSIDE_VOLUME = (Action.LAND, "The vehicle or its load leaves the flight volume", "the {body} is {where}", _LIMIT)
    TILT_LIMIT = (Action.LAND, "Over limits.max_tilt", "a tilt of {tilt:.0f}° is over limits.max_tilt", _LIMIT)
    SPEED_LIMIT = (Action.LAND, "Over limits.max_speed", "a speed of {speed:.1f} m/s is over limits.max_speed", _LIMIT)
    TRACKING_LIMIT = (Action.LAND, "Over limits.max_tracking_error",
        "an error of {error:.2f} m is over limits.max_tracking_error", _LIMIT)
    BOUNDS_TIGHTENED = (Action.HOLD, "The NMPC's bounds change just as a path is accepted",
        "the NMPC's new bounds cannot fly the path: {problem}", "Change the bounds in a hover.")

    # The load.
    LOAD_TOO_HEAVY = (Action.LAND, "The load leaves too little thrust to steer",
        "a load of {mass:.2g} kg leaves too little thrust to steer", _LIGHTER)
    LOAD_LOST = (Action.HOLD, "A followed load drops, or has no estimate for 0.6 s",
        "{problem}", "Check the cable and the estimator node.")
    LOAD_ESTIMATE_LOST = (Action.WARN, "The load's estimate is invalid, or silent for 0.6 s; nothing damps the swing",
        "the load's estimate is {problem}, so its swing is not damped", "Read the estimator node's events.")
    LOAD_RESONANCE = (Action.WARN, "An accepted path drives the load near resonance", "{warning}", _SLOWER)
    SWING_LIMITED = (Action.WARN, "The swing limiter leaves the path",
        "the swing limiter is leaving the path, since the load's swing would break a limit", _SLOWER)
    LOAD_LAGGING = (Action.WARN, "The path is too abrupt for a followed load",
        "the path is too abrupt for the load to be kept on it", _SLOWER)
    LOAD_LOW = (Action.WARN, "The vehicle rises to keep its load off the floor",
        "flying above the path, to keep the load off the floor", "Fly higher.")

    # The flight's beginning and end. Whatever would land or hand over, abandons arming.
    TIMEOUT_UNKNOWN = (Action.WARN, "PX4's offboard timeout could not be timed",
        "PX4's offboard timeout could not be measured; check COM_OF_LOSS_T yourself", "Check COM_OF_LOSS_T.")
    ARMING_FAILED = (Action.LAND, "PX4 has not armed in 6 s", "{problem}", "Do as the message says.")
    CANCELLED = (Action.LAND, "The operator cancels arming, or a request to engage", "the operator {what}", "Nothing.")
    TAKEOFF_TIMEOUT = (Action.LAND, "A take-off waits 20 s for its measurements, or 15 s for its balance",
        "the take-off could not end: {problem}", "Take off in calmer air, and check the balance.")
    START_TIMEOUT = (Action.HOLD, "A trajectory waits 20 s for them",
        "the trajectory could not begin: {problem}", "Ask again.")
    LANDING_ASTRAY = (Action.HAND_OVER, "A descent is 1.5 m off, or on its side, for 1 s",
        "the landing could not hold its course", _FLOOR)
    NO_GROUND = (Action.HAND_OVER, "A descent passes 2 m below the take-off point",
        "the landing found no ground", _FLOOR)
    FALSE_TOUCHDOWN = (Action.LAND, "The vehicle falls once its thrust is cut", "the touchdown was false", _FLOOR)
    NOT_DISARMED = (Action.HAND_OVER, "PX4 is still armed 6 s after touchdown",
        "PX4 does not detect the landing", "Check PX4's land detector.")
    PILOT_TAKEOVER = (Action.RELEASE, "A pilot leaves offboard mode, or arms",
        "{what}", "Nothing, if that was meant. Otherwise check COM_RC_STICK_OV.")
    PX4_FAILSAFE = (Action.RELEASE, "A failsafe of PX4 begins", "{what}", _READ_PX4)
    ENGAGEMENT_DECLINED = (Action.RELEASE, "PX4 enters offboard mode when we could not take over",
        "PX4 entered offboard mode when we could not take over", "Stop other offboard programs.")
    PX4_DISARMED = (Action.RELEASE, "PX4 disarms in flight", "PX4 disarmed in flight", _READ_PX4)
    EMERGENCY_STOP = (Action.KILL, "The operator's emergency stop", "emergency stop", "Ask whoever stopped it.")
    # fmt: on

    def __new__(cls, *row: object) -> "Code":
        member = object.__new__(cls)
        member._value_ = len(cls.__members__)  # or two equal rows would be one code
        return member

    def __init__(self, action: Action, condition: str, text: str, remedy: str) -> None:
        self.action, self.condition, self.text, self.remedy = action, condition, text, remedy

    @property
    def code(self) -> str:
        """As events and logs spell it."""
        return self.name.lower()

    def __call__(self, detuning: float = 1.0, **values: object) -> Fault:
        return Fault(self.code, self.action, self.text.format(**values), detuning)


CODES = {each.code: each for each in Code}
