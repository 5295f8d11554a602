"""Reading our logs and PX4's into arrays."""
