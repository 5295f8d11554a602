"""The graph's one description, and the ways of starting it."""
