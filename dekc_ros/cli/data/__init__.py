"""Commands for trajectory files and flight logs."""
