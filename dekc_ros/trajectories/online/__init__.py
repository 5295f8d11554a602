"""References that arrive in flight: streamed paths, goals and velocities."""
