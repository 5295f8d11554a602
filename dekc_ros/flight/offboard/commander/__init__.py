"""The flight's phases: the state machine, the operator's requests, and the checks before arming."""
