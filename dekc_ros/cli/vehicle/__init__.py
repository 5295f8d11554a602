"""Commands for a running vehicle."""
