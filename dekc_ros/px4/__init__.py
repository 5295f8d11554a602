"""PX4's frames, records and conventions."""
