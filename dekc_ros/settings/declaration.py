"""How a parameter is declared. Validation, ROS descriptors and the reference page all read this."""

import dataclasses
import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from dekc_ros.common.errors import InputError

T = TypeVar("T")
Triple = tuple[float, float, float]

# When a running node accepts a new value.
Change = Literal["flight", "ground", "start"]
CHANGES: dict[Change, str] = {"flight": "at any time", "ground": "while disarmed", "start": "at start-up only"}


@dataclass(frozen=True)
class Parameter:
    """One parameter. Its type is that of its default; a tuple is a fixed number of floats."""

    default: Any
    description: str
    unit: str
    bounds: tuple[float, float] | None
    choices: tuple[str, ...]
    change: Change

    @property
    def allowed(self) -> str:
        """The range, in words."""
        if self.choices:
            return ", ".join(self.choices)
        if self.bounds:
            return f"{self.bounds[0]:g} to {self.bounds[1]:g}"
        return "true, false" if isinstance(self.default, bool) else "any text"

    def checked(self, name: str, value: Any) -> Any:
        """Return `value` in this parameter's type, or raise InputError with the reason."""
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise InputError(f"{name} must be true or false, not {value!r}")
            return value
        if isinstance(self.default, str):
            if not isinstance(value, str):
                raise InputError(f"{name} must be text, not {value!r}; put it in quotes")
            if self.choices and value not in self.choices:
                raise InputError(f"{name} must be one of {self.allowed}, not {value!r}")
            return value
        if isinstance(self.default, tuple):
            if not isinstance(value, list | tuple) or len(value) != len(self.default):
                raise InputError(f"{name} must be a list of {len(self.default)} numbers, not {value!r}")
            return tuple(self._number(name, item) for item in value)
        number = self._number(name, value)
        if isinstance(self.default, int):
            if not number.is_integer():
                raise InputError(f"{name} must be a whole number, not {value!r}")
            return int(number)
        return number

    def _number(self, name: str, value: Any) -> float:
        try:
            # Text is allowed because YAML reads 1e-3 as text.
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isnan(number):
            hint = "; use a decimal point" if isinstance(value, str) and "," in value else ""
            raise InputError(f"{name} must be a number, not {value!r}{hint}")
        if self.bounds and not self.bounds[0] <= number <= self.bounds[1]:
            raise InputError(f"{name} must be from {f'{self.allowed} {self.unit}'.strip()}, not {number:g}")
        return number


def parameter(
    default: T,
    description: str,
    unit: str = "",
    bounds: tuple[float, float] | None = None,
    *,
    choices: tuple[str, ...] = (),
    change: Change = "start",
) -> T:
    """Declare a field of a settings group."""
    declared = Parameter(default, description, unit, bounds, choices, change)
    return dataclasses.field(default=default, metadata={"parameter": declared})


def parameters_of(group: Any) -> dict[str, Parameter]:
    """The parameters of a settings group, by name."""
    return {field.name: field.metadata["parameter"] for field in dataclasses.fields(group)}


def unknown_name(name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt parameter, with the nearest real one."""
    nearest = difflib.get_close_matches(name, list(known), n=1)
    return InputError(f"unknown parameter {name!r}" + (f"; did you mean {nearest[0]!r}?" if nearest else ""))
