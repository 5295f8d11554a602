"""The solver's states and parameters, declared once.

ocp.py makes its symbols from this, controller.py its arrays, and nmpc_step.c gets it as a header.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

# A field is a count of doubles, or the name of a structure declared before it.
Fields: TypeAlias = Mapping[str, int | str]

STRUCTURES: dict[str, Fields] = {
    # spin_up is the angular acceleration in roll and pitch, and commanded their last rate commands.
    "State": {"position": 3, "velocity": 3, "attitude": 4, "thrust": 1, "rates": 3, "spin_up": 2, "commanded": 2},
    # The roots of the weights. step is the change of those commands.
    "Scales": {"position": 3, "velocity": 3, "tilt": 2, "yaw": 1, "thrust": 1, "rates": 3, "step": 1},
    # A stage's length in seconds, and what the lags do over half of it. roll and pitch are from rate_loop_step.
    "Lags": {"length": 1, "thrust_left": 1, "yaw_left": 1, "yaw_turn": 1, "roll": 6, "pitch": 6},
    # acados' parameters. An input is thrust and three rates.
    "Stage": {
        "disturbance": 3,
        "position": 3,
        "velocity": 3,
        "attitude": 4,
        "input": 4,
        "tilt_bound": 1,  # sin²(tilt / 2)
        "scales": "Scales",
        "lags": "Lags",
    },
    "Bounds": {"lower": 4, "upper": 4, "velocity": 1, "tilt": 1},
    "Tuning": {"scales": "Scales", "bounds": "Bounds", "input_leads": 4, "saturated_bandwidth": 1},
    "Problem": {"state": "State", "lead": 1, "dt": 1, "tuning": "Tuning"},
}


def record_type(name: str) -> np.dtype:
    fields = STRUCTURES[name].items()
    return np.dtype(
        [(key, record_type(kind)) if isinstance(kind, str) else (key, float, (kind,)) for key, kind in fields]
    )


def size(name: str) -> int:
    """In doubles."""
    return record_type(name).itemsize // 8


def split(name: str, vector: Any) -> dict[str, Any]:
    """The fields of a flat vector of numbers or symbols."""
    parts, start = {}, 0
    for key, kind in STRUCTURES[name].items():
        end = start + (size(kind) if isinstance(kind, str) else kind)
        parts[key] = split(kind, vector[start:end]) if isinstance(kind, str) else vector[start:end]
        start = end
    return parts


def c_header() -> str:
    def declaration(key: str, kind: int | str) -> str:
        return (
            f"{kind} {key};" if isinstance(kind, str) else f"double {key};" if kind == 1 else f"double {key}[{kind}];"
        )

    return "".join(
        f"typedef struct {{ {' '.join(declaration(*field) for field in fields.items())} }} {name};\n"
        for name, fields in STRUCTURES.items()
    )
