"""What the dekc estimator has learned, as versioned JSON."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.outputs import claim_path
from dekc_ros.common.text import MB, read_text
from dekc_ros.common.types import Array
from dekc_ros.estimation.base import Dimensions
from dekc_ros.estimation.koopman.kernel import Kernel
from dekc_ros.estimation.wind.jet_fit import HIGHEST, LOWEST
from dekc_ros.estimation.wind.jets import MOST_JETS, SIZE, WindMap

_FORMAT = "dekc checkpoint"
_VERSION = 2  # Raise it whenever design.py or jets.py changes what a number means.
_READABLE = (1, 2)  # Version 1 is the same without the wind map, whose key is "room".
_MAX_BYTES = 200 * MB  # A flight's is 0.2 MB.
_LEARNED = ("weights", "input_mean", "input_square", "input_count", "gram", "cross", "count", "agreement", "boldness")
_NEVER_NEGATIVE = ("input_square", "input_count", "count", "boldness")


def save_checkpoint(wanted: Path, dimensions: Dimensions, kernel: Kernel, room: WindMap | None = None) -> Path:
    """Write to `wanted`, or beside it if that is taken, and return the path."""
    sizes = {name: np.asarray(value).item() for name, value in vars(dimensions).items()}
    learned = {name: kernel.arrays[name].tolist() for name in _LEARNED}
    learned["room"] = room and {"mass": room.mass, "jets": room.jets.tolist(), "information": room.information.tolist()}
    path = claim_path(wanted)
    try:
        path.write_text(json.dumps({"format": _FORMAT, "version": _VERSION, **sizes, **learned}))
    except OSError as error:
        path.unlink(missing_ok=True)
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return path


def load_checkpoint(path: Path, dimensions: Dimensions, kernel: Kernel) -> WindMap | None:
    """Fill a new kernel from a file that was made for the same dimensions, and return its wind map if it has one."""
    document = _document(path)
    for name, ours in vars(dimensions).items():
        theirs = document.get(name)
        if not isinstance(theirs, int | float) or not math.isclose(min(abs(theirs), 1e9), ours, rel_tol=1e-6):
            raise InputError(f"{path} was made for {name} = {theirs}, and this estimator has {name} = {ours}")
    for name in _LEARNED:
        values = _numbers(document.get(name))
        valid = np.isfinite(values).all() and not (name in _NEVER_NEGATIVE and (values < 0).any())
        if not valid or values.shape != kernel.arrays[name].shape or (name == "gram" and not _is_gram(values)):
            raise InputError(f"{path} is damaged: its {name!r} is missing or wrong")
        kernel.arrays[name][...] = values
    return None if document.get("room") is None else _wind_map(path, document["room"])


def _numbers(stored: Any) -> Array:
    try:
        return np.array(stored, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return np.array(math.nan)


def _wind_map(path: Path, stored: Any) -> WindMap:
    fields = stored if isinstance(stored, dict) else {}
    mass, jets, information = (_numbers(fields.get(name)) for name in ("mass", "jets", "information"))
    if jets.shape == information.shape == (0,):
        jets, information = jets.reshape(0, SIZE), information.reshape(0, SIZE, SIZE)
    valid = (
        (mass.shape, jets.shape[1:], information.shape) == ((), (SIZE,), (*jets.shape, SIZE))
        and len(jets) <= MOST_JETS
        and 1e-3 < mass < 1e3
        and ((jets >= LOWEST) & (jets <= HIGHEST)).all()
        and (np.abs(information) < 1e12).all()
        and np.allclose(information, information.swapaxes(1, 2), atol=1e-4)
        and (np.linalg.eigvalsh(information) > 1e-5).all()
    )
    if not valid:
        raise InputError(f"{path} is damaged: its 'room' is wrong")
    return WindMap(float(mass), jets, information)


def _document(path: Path) -> dict[str, Any]:
    text = read_text(path, _MAX_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f"{path} is not a whole checkpoint; dekc train makes one")
    if document.get("version") not in _READABLE:
        raise InputError(
            f"{path} is a checkpoint of version {document.get('version')}, "
            f"and this release reads versions up to {_VERSION}; make it again with dekc train"
        )
    return document


def _is_gram(packed: Array) -> bool:
    """Whether every lane's triangle is that of a positive semi-definite matrix."""
    triangles = packed.swapaxes(1, 2).reshape(-1, packed.shape[1])
    size = math.isqrt(2 * triangles.shape[1])
    matrices = np.zeros((len(triangles), size, size))
    rows, columns = np.tril_indices(size)
    matrices[:, rows, columns] = triangles
    with np.errstate(all="ignore"):
        scales = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2) + 1e-200)
        correlations = matrices / scales[:, :, None] / scales[:, None, :]
    return bool(np.isfinite(correlations).all() and np.linalg.eigvalsh(correlations).min() > -1e-9)
