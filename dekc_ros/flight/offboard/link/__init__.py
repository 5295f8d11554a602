"""The link to PX4: what goes over it, how long that takes, and whether its news is fresh."""
