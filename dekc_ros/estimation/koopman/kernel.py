"""The compiled kernel, and its state as NumPy arrays."""

import ctypes
import functools
import platform
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.common.native import load_library
from dekc_ros.common.types import Array

LANES = 4

_SOURCE = Path(__file__).with_name("kernel.c")
_FIELD = re.compile(r"^    (int64_t|double|lanes) (\*?)(\w+);(?: +/\* ((?:\[\w+\])*))?", re.MULTILINE)
_FIELDS = _FIELD.findall(_SOURCE.with_suffix(".h").read_text().partition("} State;")[0])
_CACHE_LINE = 64  # bytes


class _State(ctypes.Structure):
    _fields_ = [
        (name, ctypes.c_void_p if pointer else ctypes.c_int64 if kind == "int64_t" else ctypes.c_double)
        for kind, pointer, name, _ in _FIELDS
    ]


@functools.cache
def _compiled_step() -> Callable[..., None]:
    # Every aarch64 processor has the vector unit that matters, and big.LITTLE confuses -march=native.
    native = ["-march=native"] if platform.machine() == "x86_64" else []
    step = load_library(_SOURCE, ["-ffp-contract=fast", "-fno-math-errno", *native]).dekc_step
    step.restype = None
    return step


class Kernel:
    """The `State` of kernel.h: its numbers are attributes of `state`, and its arrays are in `arrays`."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        """Set the fields that `values` names, which include every size. The rest start at zero."""
        self.state = _State(**{name: values[name] for _, array, name, _ in _FIELDS if not array and name in values})
        self.arrays: dict[str, Array] = {}
        for kind, pointer, name, sizes in _FIELDS:
            if pointer:
                shape = [int(size) if size.isdigit() else values[size] for size in re.findall(r"\w+", sizes)]
                array = _aligned_zeros(shape + [LANES] * (kind == "lanes"), kind == "int64_t")
                array[...] = values.get(name, 0)
                self.arrays[name] = array
                setattr(self.state, name, array.ctypes.data)
        self.step = functools.partial(_compiled_step(), ctypes.byref(self.state))

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        """Let a copy have arrays of its own, where a plain one would point into these."""
        numbers = {name: getattr(self.state, name) for _, pointer, name, _ in _FIELDS if not pointer}
        return Kernel, (numbers | self.arrays,)


def _aligned_zeros(shape: list[int], whole: bool) -> Array:
    size = int(np.prod(shape))
    spare = np.zeros(size + _CACHE_LINE // 8, np.int64 if whole else np.float64)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)
