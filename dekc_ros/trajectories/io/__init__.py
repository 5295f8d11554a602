"""Reading trajectories from files and recordings."""
