"""Errors, files and the build cache, shared by every layer."""
