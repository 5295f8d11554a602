"""The errors that a user can mend. The command line prints them as one line and exits with status 2."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """A file, option or parameter is wrong. The message names the cause."""


class MissingDependency(RuntimeError):
    """A program or package is absent or failed to build. The message says what to install."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional module, or say which extra of this package brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependency(
            f"cannot import {module} ({error}). Install dekc_ros with its '{extra}' extra: "
            f"pip install '.[{extra}]' in a checkout, or the same suffix on the wheel."
        ) from error
