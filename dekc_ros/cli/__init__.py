"""The dekc command."""
