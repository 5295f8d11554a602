"""Carry a load to a point and around a figure of eight, in simulation. With Vehicle() it flies a real one."""

from dekc_ros.client import Vehicle

with Vehicle.simulated(payload=0.26) as vehicle:
    vehicle.take_off()
    vehicle.go_to((1.0, 0.0, 1.5))
    print("At {:.2f}, {:.2f}, {:.2f}".format(*vehicle.position))
    vehicle.fly("lemniscate", duration=5)
    vehicle.land()
    print(f"The flight ended as {vehicle.status.outcome}")
