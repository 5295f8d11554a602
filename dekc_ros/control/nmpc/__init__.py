"""DEKC-MPC: the optimal control problem, its generated solver, and the controller that calls it."""
