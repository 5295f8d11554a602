"""A stand-in for PX4 that keeps its contract with an offboard program."""
