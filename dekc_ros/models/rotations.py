"""Quaternion arithmetic on tuples, for the control loop. Hamilton, (w, x, y, z), body to world."""

import math

from dekc_ros.common.types import Vector

Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

IDENTITY = (1.0, 0.0, 0.0, 0.0)


def multiply(a: Vector, b: Vector) -> Quaternion:
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def conjugate(q: Vector) -> Quaternion:
    return (q[0], -q[1], -q[2], -q[3])


def normalised(q: Vector) -> Quaternion:
    w, x, y, z = q
    norm = math.hypot(w, x, y, z)
    return (w / norm, x / norm, y / norm, z / norm)


def rotate(q: Vector, v: Vector) -> Triple:
    """Express a body vector in the world."""
    (w, x, y, z), (a, b, c) = q, v
    own, along = w * w - x * x - y * y - z * z, 2 * (x * a + y * b + z * c)
    return (
        own * a + along * x + 2 * w * (y * c - z * b),
        own * b + along * y + 2 * w * (z * a - x * c),
        own * c + along * z + 2 * w * (x * b - y * a),
    )


def body_z(q: Vector) -> Triple:
    """The thrust axis, in the world."""
    w, x, y, z = q
    return (2 * (x * z + w * y), 2 * (y * z - w * x), w * w - x * x - y * y + z * z)


def turned(q: Vector, rates: Vector, dt: float) -> Quaternion:
    """The attitude after turning at these body rates for a short time."""
    half = 0.5 * dt
    return normalised(multiply(q, (1.0, rates[0] * half, rates[1] * half, rates[2] * half)))


def turn_between(before: Vector, after: Vector) -> Vector:
    """The small turn from one attitude to the next, about the body's axes, in rad."""
    w, *axis = multiply(conjugate(before), after)
    return [math.copysign(2.0, w) * part for part in axis]


def about(axis: int, angle: float) -> Quaternion:
    """A rotation about x (0), y (1) or z (2)."""
    s = math.sin(angle / 2)
    return (math.cos(angle / 2), s * (axis == 0), s * (axis == 1), s * (axis == 2))


def yaw_of(q: Vector) -> float:
    """The turn about z that is left when the tilt is taken out by the shortest way."""
    return wrapped(2 * math.atan2(q[3], q[0]))


def tilt_of(q: Vector) -> float:
    return math.acos(max(-1.0, min(1.0, body_z(q)[2])))


def angle_between(a: Vector, b: Vector) -> float:
    return 2 * math.acos(min(1.0, abs(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3])))


def wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi
