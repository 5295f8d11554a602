"""Health monitors and flight limits."""
