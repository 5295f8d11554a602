"""Type names shared across layers."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray

# Short vectors are tuples in the control loop, where NumPy's call overhead outweighs the sums.
Vector: TypeAlias = Sequence[float]

UNKNOWN = (math.nan, math.nan, math.nan)  # a vector that has not been measured
