"""References: the built-in curves, users' files, and moves between points."""
