"""DEKC: an online Koopman disturbance forecast for NMPC on PX4 quadrotors."""
