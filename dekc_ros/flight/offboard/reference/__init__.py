"""The reference that is flown, and how the next one joins it."""
