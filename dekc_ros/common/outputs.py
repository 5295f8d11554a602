"""Where results are written, without overwriting earlier ones."""

import itertools
from pathlib import Path

from dekc_ros.common.errors import InputError


def claim_path(wanted: Path) -> Path:
    """Create an empty file at `wanted`, or at name-2, name-3... if that is taken, and return its path."""
    try:
        wanted.parent.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            path = wanted if number == 1 else wanted.with_name(f"{wanted.stem}-{number}{wanted.suffix}")
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                continue
            break
    except OSError as error:
        raise InputError(f"cannot write in {wanted.parent}: {error.strerror}") from error
    return path
