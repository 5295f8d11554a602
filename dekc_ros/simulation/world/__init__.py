"""What surrounds PX4 in simulation: the vehicle, the air, motion capture and the link."""
