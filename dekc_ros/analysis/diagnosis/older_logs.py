"""Logs from before faults had codes give a reason in words only. These patterns read them, and nothing else."""

import re

# By the key of a cause. The first that is found counts.
PATTERNS = {
    "mocap_yaw": r"mount_rotation|rigid body",
    "overload": r"stalled|setpoints were late",
    "oscillation": r"oscillat|softening the loops|repeated detuning",
    "link_delay": r"delay|round trip",
    "slow_vehicle": r"lags are too long|could not be measured",
    "mocap_loss": r"(mocap|localisation|position|odometry source) (was lost|failed|is not good)",
    "estimate": r"EKF2|odometry is unusable",
    "link_loss": r"link|odometry stopped|status stopped|hear",
    "node_stopped": r"node was stopped",
    "solver": r"solver|NMPC",
    "battery": r"battery",
    "stopped": r"^(?!.*not lift).*kill|emergency stop|disarmed in flight",
    "failsafe": r"failsafe",
    "pilot": r"pilot|somebody else|operator",
    "thrust": r"thrust|too heavy|lift",
    "load_swing": r"swing",
    "limit": r"limits\.|flight volume",
    "landing": r"landing|touchdown|fell",
    "refused": r"refuses|acknowledge|could not (begin|take over)",
}


def cause_key(reason: str) -> str:
    """What stands before a colon names the cause; the rest is detail or advice, and counts only if that does not."""
    for text in (reason.split(": ")[0], reason):
        if found := next((key for key, pattern in PATTERNS.items() if re.search(pattern, text)), None):
            return found
    return "other"
