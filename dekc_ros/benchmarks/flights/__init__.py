"""Closed-loop experiments on the simulated quadrotor."""
