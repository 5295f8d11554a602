"""The settings that a flight was flown with, from the Parameters records in its log."""

import json
from collections.abc import Iterable
from typing import Any

from dekc_ros.common.errors import InputError
from dekc_ros.messages.records import Parameters
from dekc_ros.settings import PARAMETERS, Settings


def values_of(record: Parameters) -> dict[str, Any]:
    """One node's values, by full name."""
    try:
        values = json.loads(record.values)
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise InputError("the log's record of a node's parameters is not a JSON object")
    return values


def first_values(records: Iterable[Parameters]) -> dict[str, Any]:
    """Each parameter's value when its node started."""
    values: dict[str, Any] = {}
    for record in records:
        values = values_of(record) | values
    return values


def settings_from(values: dict[str, Any]) -> Settings:
    """Parameters that this release no longer has are left out, and those that it has gained are at their defaults."""
    try:
        return Settings().updated({name: value for name, value in values.items() if name in PARAMETERS})
    except InputError as error:
        raise InputError(f"in the log's parameters, {error}") from error
