"""Nominal dynamics and rotations. Frames are ENU and FLU, units SI, quaternions (w, x, y, z)."""
