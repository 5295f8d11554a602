"""Faults that are found in a log's data, whatever reason the supervisor gave."""

from collections.abc import Iterator

import numpy as np

from dekc_ros.analysis.data.flight_data import tilt
from dekc_ros.analysis.data.signals import running_mean, stretches
from dekc_ros.analysis.data.sorties import Leg, Sortie
from dekc_ros.analysis.diagnosis.causes import CAUSES, Finding
from dekc_ros.analysis.diagnosis.oscillation import oscillations
from dekc_ros.analysis.diagnosis.yaw_misalignment import twisted_body
from dekc_ros.common.types import Array

_MOCAP_GAP = 0.35  # s; its status comes at 10 Hz
_FULL = 0.93  # of the most thrust that the controllers may use
_SHORT_OF_THRUST = 0.4  # s
_LATE = 0.055  # s between setpoints, which only a stalled node lets pass
_SLOWER = 0.035  # s by which the round trip must grow
_WIDE_SWING, _WILD_SWING = 45.0, 70.0  # degrees
_ROUGH = 0.4  # rad/s RMS from one rate command to the next; public logs of real NMPCs have up to 0.29
_HARD, _ON_ITS_SIDE, _LOW = 1.5, 50.0, 0.25  # m/s, degrees, m above the take-off point


def findings(sortie: Sortie) -> list[Finding]:
    """Every fault found in the sortie, in the order in which they began."""
    detectors = (twisted_body, oscillations, _lost_mocap, _weak_thrust, _overload, _slow_link, _wide_swing)
    return sorted((each for detect in detectors for each in detect(sortie)), key=lambda finding: finding.begin)


def mocap_gaps(sortie: Sortie) -> list[tuple[float, float]]:
    """From the last good status before each gap to the first after it. Empty if the flight had no mocap."""
    if not len(mocap := sortie.rows(sortie.flight.mocap)):
        return []
    stamps, good = np.append(mocap["stamp"], sortie.end), np.append(mocap["ok"] > 0, True)
    bad = ~good[1:] | ~good[:-1] | (np.diff(stamps) > _MOCAP_GAP)
    return [(float(stamps[part.start]), float(stamps[part.stop])) for part in stretches(bad)]


def _lost_mocap(sortie: Sortie) -> Iterator[Finding]:
    poses = sortie.poses
    for begin, end in mocap_gaps(sortie):
        if end - begin > _MOCAP_GAP and len(poses.time):
            x, y, z = poses.position[min(int(np.searchsorted(poses.time, begin)), len(poses.time) - 1)]
            lasted = "and none came again" if end >= sortie.end else f"for {end - begin:.1f} s"
            yield Finding(
                cause=CAUSES["mocap_loss"],
                begin=begin,
                end=end,
                evidence=f"Good poses stopped at x = {x:.1f}, y = {y:.1f}, z = {z:.1f} m, {lasted}.",
                plain=end - begin > sortie.flight.setting("offboard.mocap_timeout"),
            )


def _weak_thrust(sortie: Sortie) -> Iterator[Finding]:
    flight = sortie.flight
    cycles = sortie.rows(flight.cycles)
    curve, share = flight.setting("vehicle.thrust_curve"), flight.setting("nmpc.max_thrust_share")
    throttle = cycles["throttle"]
    full = (throttle * (curve * throttle + 1 - curve) > _FULL * min(share, 0.9)) & (cycles["flying"] > 0)
    for part in stretches(running_mean(full.astype(float), 15) > 0.4):
        held = cycles[part]
        lasted, below = np.ptp(held["sent"]), (held["reference"] - held["position"])[held["follows_load"] == 0, 2]
        # A vehicle on its side sinks at full throttle too, and is not short of thrust.
        if lasted > _SHORT_OF_THRUST and np.median(tilt(held["attitude"])) < 35:
            lost = below.max(initial=0.0)
            yield Finding(
                cause=CAUSES["thrust"],
                begin=float(held["stamp"][0]),
                end=float(held["stamp"][-1]),
                evidence=f"The throttle stayed at its ceiling of {held['throttle'].max():.2f} for {lasted:.1f} s"
                + (f", and the vehicle was still up to {lost:.2f} m too low." if lost > 0.05 else "."),
                plain=bool(lost > 0.15),
            )


def _overload(sortie: Sortie) -> Iterator[Finding]:
    cycles = sortie.rows(sortie.flight.cycles)
    sent, intervals = cycles["sent"][1:], np.diff(cycles["sent"])
    late = (intervals > _LATE) & (cycles["flying"][1:] > 0) & (cycles["flying"][:-1] > 0)
    for part in stretches(running_mean(late.astype(float), 51) > 1e-6):
        if (count := int(late[part].sum())) >= 3:
            times, worst = sent[part][late[part]], intervals[part][late[part]].max()
            yield Finding(
                cause=CAUSES["overload"],
                begin=float(times[0]),
                end=float(times[-1]),
                evidence=f"{count} setpoints were late, with up to {1000 * worst:.0f} ms between two.",
                plain=count >= 10,
            )
    if (silent := sortie.silent_from) is not None:
        evidence = "It wrote nothing more, while the other nodes went on."
        yield Finding(cause=CAUSES["node_stopped"], begin=silent, end=sortie.end, evidence=evidence)


def _slow_link(sortie: Sortie) -> Iterator[Finding]:
    dynamics = sortie.rows(sortie.flight.dynamics)
    if len(known := dynamics[dynamics["identified"] > 0]):
        trips = known["round_trip"]
        usual = float(np.median(trips[:6]))
        for part in stretches(trips > usual + _SLOWER):
            yield Finding(
                cause=CAUSES["link_delay"],
                begin=float(known["stamp"][part.start]),
                end=float(known["stamp"][part.stop - 1]),
                evidence=f"Its round trip grew from {1000 * usual:.0f} to {1000 * trips[part].max():.0f} ms.",
            )


def _wide_swing(sortie: Sortie) -> Iterator[Finding]:
    times, angles = sortie.flight.swing
    if len(wide := np.flatnonzero((angles > _WIDE_SWING) & (times >= sortie.begin) & (times <= sortie.end))):
        for rows in np.split(wide, np.flatnonzero(np.diff(times[wide]) > 2.0) + 1):
            yield Finding(
                cause=CAUSES["load_swing"],
                begin=float(times[rows[0]]),
                end=float(times[rows[-1]]),
                evidence=f"The cable reached {angles[rows].max():.0f}° from the vertical.",
                plain=bool(angles[rows].max() > _WILD_SWING),
            )


def rough_commands(sortie: Sortie, flown: list[Leg]) -> list[Finding]:
    """A finding for the roughest of these trajectories, if it is too rough."""
    leg = max(flown, key=lambda each: each.tracking.rate_roughness, default=None)
    if leg is None or not leg.tracking.rate_roughness > _ROUGH:
        return []
    evidence = f"The rate commands stepped by {leg.tracking.rate_roughness:.2f} rad/s RMS."
    if np.isfinite(vibration := sortie.flight.vibration).all():
        evidence += " The IMU's vibration was {:.1f} m/s² and {:.2f} rad/s.".format(*vibration)
    return [Finding(cause=CAUSES["rough_commands"], begin=leg.begin, end=leg.begin + leg.duration, evidence=evidence)]


def _hard(speeds: Array) -> Array:
    """The simulator does not count a fall by the kill switch as our crash, but its owner would call it one."""
    return (speeds > _HARD) & (speeds != speeds[0])


def impact(sortie: Sortie) -> tuple[float, str] | None:
    """When and how it crashed, if it did: from the simulator's truth, or else from the last poses."""
    truths, poses = sortie.rows(sortie.flight.truths), sortie.poses
    if len(truths):
        if not len(hits := truths[(truths["crashed"] > truths["crashed"][0]) | _hard(truths["touchdown_speed"])]):
            return None
        speed = hits["touchdown_speed"][0]
        return float(hits["stamp"][0]), f"hit the ground at {speed:.1f} m/s" if speed > _HARD else "fell over"
    # Earlier, it may fly as low as it stood, for the take-off point need not be the floor.
    cruised = [end for _, end, who in sortie.pilots if who.startswith("NMPC")]
    late = poses.time > max(cruised, default=sortie.begin) - 1.0
    low = poses.position[:, 2] < sortie.ground + _LOW
    fast, over = low & (poses.climb < -_HARD), poses.tilt > np.where(low, _ON_ITS_SIDE, 110.0)
    if not len(rows := np.flatnonzero(late & (fast | over))):
        return None
    if (late & fast).any():
        return float(poses.time[rows[0]]), f"came down at {-poses.climb[late & fast].min():.1f} m/s"
    return float(poses.time[rows[0]]), f"turned over, to {poses.tilt[rows].max():.0f}° from upright"
