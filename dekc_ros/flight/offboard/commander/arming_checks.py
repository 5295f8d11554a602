"""The checks before arming. Each failure says how to fix it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum

from dekc_ros.flight.offboard.commander.position_checks import localisation_failures
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages import topics
from dekc_ros.messages.topics import Topic
from dekc_ros.models.rotations import tilt_of
from dekc_ros.settings import Settings

CHECKS = (
    "publishers",
    "odometry",
    "status",
    "system id",
    "battery",
    "link",
    "offboard timeout",
    "mocap",
    "fusion",
    "agreement",
    "vehicle",
    "estimator",
    "nmpc",
    "priority",
)


class Scope(IntEnum):
    """What a failed check stands in the way of."""

    TAKEOFF = 1  # only that
    DISARMED = 2  # also a request to engage, unless the vehicle is armed and it is too late
    ALWAYS = 3


class Problem(str):
    """A failed check's text, with its scope."""

    scope = Scope.ALWAYS


def limited(scope: Scope, text: str) -> Problem:
    problem = Problem(text)
    problem.scope = scope
    return problem


Failure = tuple[str, str]  # the check, and its text, which is a Problem where its scope is limited


def preflight_problems(
    senses: VehicleStatus, settings: Settings, signatures: Mapping[str, str], now: float, more: Iterable[Failure] = ()
) -> list[str]:
    """Every failed check, as "check: what is wrong and what to do".

    `signatures` are the hashes of the settings that each node must share with us. `more` are failures found elsewhere.
    """
    failures = [
        *_publishers(senses),
        *_link(senses, settings, now),
        *more,
        *localisation_failures(senses, settings, _missing(senses, topics.FUSION, now), now),
        *((check, limited(Scope.TAKEOFF, text)) for check, text in _vehicle(senses, settings, now)),
        *_nodes(senses, signatures, now),
        *_priority(senses, settings, now),
    ]
    return [limited(getattr(text, "scope", Scope.ALWAYS), f"{check}: {text}") for check, text in failures]


def _publishers(senses: VehicleStatus) -> Iterator[Failure]:
    remedies: list[tuple[Topic, str]] = [
        (topics.ODOMETRY, "give each vehicle a namespace (uxrce_dds_client start -n NAME) or a ROS domain"),
        (topics.VISION, "stop the other mocap bridge"),
        (topics.SETPOINT, "stop the other offboard program"),
        (topics.HEARTBEAT, "stop the other offboard program"),
    ]
    for topic, remedy in remedies:
        if (count := senses.publishers.get(topic.name, 0)) > 1:
            yield "publishers", f"{topic.name} has {count} publishers; {remedy}"


def _missing(senses: VehicleStatus, topic: Topic, now: float) -> str:
    """Why nothing arrives on one of PX4's topics, as far as the ROS graph tells."""
    name = senses.expected_names.get(topic.name, topic.name)
    others = [other for other, count in senses.publishers.items() if count and topic.name in other and other != name]
    if versions := [other for other in others if other.startswith(topic.name)]:
        remedy = f"PX4 publishes {versions[0]}, a different message version; use the px4_msgs of your firmware"
    elif senses.autopilot.just_linked(now):
        return f"nothing has come on {name} yet; wait a moment"
    elif senses.publishers.get(name) or (topic is not topics.ODOMETRY and senses.meter.latest):
        remedy = "the likely cause is a message version mismatch; use the px4_msgs of your firmware"
    elif others:
        remedy = f"there is {others[0]}; launch in that namespace"
    else:
        remedy = (
            "start MicroXRCEAgent on this computer, with PX4's UXRCE_DDS_PTCFG at 1, and check its link to PX4, "
            "the namespace and ROS_DOMAIN_ID"
        )
    return f"nothing readable on {name}: {remedy}"


def _link(senses: VehicleStatus, settings: Settings, now: float) -> Iterator[Failure]:
    autopilot, rate = senses.autopilot, senses.odometry.arrivals.rate(now)
    if senses.odometry.problem:
        yield "odometry", f"{senses.odometry.problem}; wait for EKF2 to align, or reboot PX4"
    elif senses.without_odometry(now) == math.inf:
        yield "odometry", _missing(senses, topics.ODOMETRY, now)
    elif senses.without_odometry(now) > 0.1:
        yield "odometry", "it has stopped; check the agent and its link to PX4, which may need a reboot"
    elif rate < 1.2 * settings.loop.rate and rate < 90:
        remedy = "raise the baud rate to 921600 or more, or use Ethernet"
        slow = f"{rate:.0f} Hz is too slow for control at {settings.loop.rate:g} Hz; {remedy}"
        yield "odometry", "it has only just begun; wait a moment" if autopilot.just_linked(now) else slow
    if senses.without_odometry(now) > 1:
        return  # nothing else can be known about PX4
    if autopilot.status is None or not autopilot.has_status(now):
        yield "status", _missing(senses, topics.VEHICLE_STATUS, now)
    elif (actual := autopilot.status.system_id) != (ours := settings.px4.system_id):
        yield (
            "system id",
            f"PX4 is system {actual} and would ignore commands for {ours}; set px4.system_id to {actual}",
        )
    if autopilot.has_status(now) and (problem := autopilot.timeout.problem(now)):
        yield "offboard timeout", limited(Scope.DISARMED, problem) if autopilot.timeout.measuring else problem
    if not autopilot.has_battery(now):
        yield "battery", f"{_missing(senses, topics.BATTERY, now)}, or set up PX4's power module"
    elif autopilot.charge < settings.limits.takeoff_battery:
        low = f"{autopilot.charge:.0%} is below limits.takeoff_battery; change the battery"
        yield "battery", limited(Scope.DISARMED, low)


def _vehicle(senses: VehicleStatus, settings: Settings, now: float) -> Iterator[Failure]:
    vehicle, fusion = senses.ekf2, senses.autopilot.fusion
    if senses.autopilot.armed:
        yield "vehicle", "it is already armed; land and disarm it"
    elif fusion and not fusion.cs_tilt_align:
        return  # the fusion check fails, and the velocity means nothing yet
    elif vehicle and (math.hypot(*vehicle.velocity) > 0.2 or tilt_of(vehicle.attitude) > math.radians(15)):
        yield "vehicle", "it is moving or tilted; stand it on level ground"
    elif vehicle and (top := vehicle.position[2] + settings.offboard.takeoff_height) > settings.limits.volume_max[2]:
        yield "vehicle", f"it would climb to {top:.1f} m, above the volume; lower offboard.takeoff_height"


def _nodes(senses: VehicleStatus, signatures: Mapping[str, str], now: float) -> Iterator[Failure]:
    for node, signature in signatures.items():
        health = senses.health(node, now)
        if health is None:
            yield node, "the node is not running, or is still building and warming up; see its output"
        elif not health.ok:
            yield node, f"{health.message}; see the node's output"
        elif health.signature != signature:
            yield (
                node,
                "its vehicle or loop parameters differ from the offboard node's; give both the same file",
            )


def _priority(senses: VehicleStatus, settings: Settings, now: float) -> Iterator[Failure]:
    reports = (senses.health(node, now) for node in ("offboard", "mocap", "estimator", "nmpc"))
    if settings.offboard.require_realtime and (denied := [each.node for each in reports if each and not each.priority]):
        yield (
            "priority",
            f"real-time priority was denied to {', '.join(denied)}; allow rtprio 30 in /etc/security/limits.conf or "
            "with systemd's LimitRTPRIO, and on a kernel with CONFIG_RT_GROUP_SCHED set the sysctl "
            "kernel.sched_rt_runtime_us to -1. offboard.require_realtime false flies without it",
        )
