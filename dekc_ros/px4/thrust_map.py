"""Between thrust and PX4's normalised throttle."""

import math

from dekc_ros.settings.groups import VehicleSettings


def full_thrust(vehicle: VehicleSettings, voltage: float = math.nan) -> float:
    """Thrust at full throttle, in newtons. A voltage that is unknown or far off is not corrected for."""
    ratio = voltage / vehicle.reference_voltage if vehicle.reference_voltage else 1.0
    return vehicle.max_thrust * (ratio**vehicle.voltage_exponent if 0.6 < ratio < 1.4 else 1.0)


def thrust_at(vehicle: VehicleSettings, throttle: float, voltage: float = math.nan) -> float:
    """Total thrust in newtons: full · (idle + (1 − idle) · (curve · u² + (1 − curve) · u))."""
    curve, idle = vehicle.thrust_curve, vehicle.idle_thrust
    return full_thrust(vehicle, voltage) * (idle + (1 - idle) * throttle * (curve * throttle + 1 - curve))


def throttle_for(vehicle: VehicleSettings, thrust_newtons: float, voltage: float = math.nan) -> float:
    """The throttle, from 0 to 1, that comes nearest to this thrust."""
    curve, idle = vehicle.thrust_curve, vehicle.idle_thrust
    share = (thrust_newtons / full_thrust(vehicle, voltage) - idle) / (1 - idle)
    if share <= 0:
        return 0.0
    # This form of the quadratic's root also holds for a linear curve.
    return min(1.0, 2 * share / (1 - curve + math.sqrt((1 - curve) ** 2 + 4 * curve * share)))


def slope_at(vehicle: VehicleSettings, throttle: float, voltage: float = math.nan) -> float:
    """The derivative of `thrust_at` by the throttle, in newtons."""
    curve = vehicle.thrust_curve
    return full_thrust(vehicle, voltage) * (1 - vehicle.idle_thrust) * (2 * curve * throttle + 1 - curve)


def curve_through(vehicle: VehicleSettings, throttle: float, thrust_newtons: float, voltage: float = math.nan) -> float:
    """The thrust_curve, from 0 to 1, that comes nearest to this thrust at this throttle."""
    share = (thrust_newtons / full_thrust(vehicle, voltage) - vehicle.idle_thrust) / (1 - vehicle.idle_thrust)
    return min(max((throttle - share) / max(throttle * (1 - throttle), 1e-9), 0.0), 1.0)
