"""Settings from files and from --set. A file is in our format, or is a ROS 2 parameter file or dump."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import InputError
from dekc_ros.common.outputs import claim_path
from dekc_ros.common.text import line_error, shown
from dekc_ros.settings import GROUPS, NODE_GROUPS, PARAMETERS, Settings, ros_names
from dekc_ros.settings.declaration import unknown_name
from dekc_ros.settings.yaml_entries import Entry, read_entries

VERSION = 1

_LOG = logging.getLogger(__name__)
_ROS_SECTION = "ros__parameters"
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DECIMAL_COMMA = re.compile(r"(?![+-]?[1-9]\d{0,2},\d{3}$)[+-]?\d+,\d+([eE][+-]?\d+)?")  # 1,250 is ambiguous


@dataclass(frozen=True)
class _Given:
    value: Any
    origin: str
    wildcard: bool = False  # given to every node, so that a node's own value wins


def load_settings(configs: Sequence[Path], assignments: Sequence[str], base: Settings | None = None) -> Settings:
    """Apply each file, then each NAME=VALUE, to `base` or the defaults. Later ones win."""
    given = _gather(configs, assignments)
    try:
        settings = (base or Settings()).updated({name: item.value for name, item in given.items()})
        settings.vehicle.check_plausible()
    except InputError as error:
        # Each value is valid by itself, so some of them disagree.
        origins = [item.origin for name, item in given.items() if name in str(error)]
        raise InputError(f"{' and '.join(origins)}: {error}") from error
    if "vehicle.mass" in given and "vehicle.max_thrust" not in given:
        origin, thrust = given["vehicle.mass"].origin, settings.vehicle.max_thrust
        _LOG.warning("warning: %s gives vehicle.mass but no vehicle.max_thrust, which stays at %g N", origin, thrust)
    return settings


def settings_changes(configs: Sequence[Path], assignments: Sequence[str]) -> dict[str, Any]:
    """Only the values that the files and assignments give, by full name, each checked by itself."""
    return {name: item.value for name, item in _gather(configs, assignments).items()}


def find_config(name: Path) -> Path:
    """The file that `name` means. A bare name that is no file, such as x500, is a shipped vehicle."""
    path = Path(name).expanduser()
    if len(path.parts) != 1 or path.is_file():
        return path
    shipped = {file.stem: file for file in sorted(asset("config").glob("*.yaml"))}
    if file := shipped.get(path.name.lower().removesuffix(".yaml")):
        return file
    raise InputError(f"{path} is neither a file nor a shipped vehicle ({', '.join(shipped)})")


def write_settings(values: Mapping[str, Any], wanted: Path, comment: str = "") -> Path:
    """Save values, by full name, at `wanted` or beside it if that is taken, and return the path."""
    groups: dict[str, dict[str, Any]] = {}
    for name, value in values.items():
        group, key = name.split(".")
        value = PARAMETERS[name].checked(name, value)
        groups.setdefault(group, {})[key] = list(value) if isinstance(value, tuple) else value
    heading = "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in comment.splitlines())
    text = heading + yaml.safe_dump({"version": VERSION, **groups}, sort_keys=False, allow_unicode=True)
    path = claim_path(wanted)
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        path.unlink(missing_ok=True)
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return path


def _gather(configs: Sequence[Path], assignments: Sequence[str]) -> dict[str, _Given]:
    given: dict[str, _Given] = {}
    for config in configs:
        given.update(_read_file(find_config(config)))
    for assignment in assignments:
        given.update(_read_assignment(assignment))
    return given


def _read_assignment(assignment: str) -> dict[str, _Given]:
    origin = f"--set {shown(assignment)}"
    name, equals, text = assignment.partition("=")
    if not equals:
        raise InputError(f"{origin}: expected NAME=VALUE, as in estimator.learning_rate=0.02")
    try:
        name = _full_name(name.strip().removesuffix(":").lower())  # ROS users type :=
        return {name: _Given(_typed(name, text), origin)}
    except InputError as error:
        raise InputError(f"{origin}: {error}") from error


def _read_file(path: Path) -> dict[str, _Given]:
    given: dict[str, _Given] = {}
    # The version goes first: a newer file's other entries may mean nothing to us.
    for entry in sorted(read_entries(path), key=lambda entry: entry.keys != ("version",)):
        try:
            names, wildcard = _names(entry)
            for name in names:
                new = _Given(_typed(name, entry.value), f"{path}, line {entry.line}", wildcard)
                given[name] = _winner(name, given.get(name, new), new)
        except InputError as error:
            raise line_error(path, entry.line, str(error)) from error
    return given


def _winner(name: str, old: _Given, new: _Given) -> _Given:
    if old.wildcard != new.wildcard:
        return new if old.wildcard else old
    if old.value != new.value:
        raise InputError(f"{name} is {new.value} here, but {old.value} in {old.origin}")
    return new


def _names(entry: Entry) -> tuple[list[str], bool]:
    """The full names that an entry sets, and whether it is addressed to every node."""
    keys = entry.keys
    if keys == ("version",):
        _check_version(entry.value)
        return [], False
    if entry.value is None and (keys[-1] in GROUPS or keys[-1] == _ROS_SECTION):
        return [], False  # A group whose entries are all commented out.
    if _ROS_SECTION not in keys[1:]:
        return [_full_name(".".join(keys))], False
    section = keys.index(_ROS_SECTION, 1)
    node, name = keys[section - 1].rsplit("/", 1)[-1], ".".join(keys[section + 1 :])
    if name.split(".")[0] in _ROS_OWN:
        return [], False
    wildcard = node in ("*", "**")
    if not wildcard and node not in NODE_GROUPS:
        raise InputError(f"unknown node {shown(node)}; the nodes are {', '.join(NODE_GROUPS)}")
    tables = [ros_names(each) for each in (NODE_GROUPS if wildcard else [node])]
    found = {full for table in tables for short, full in table.items() if name in (short, full)}
    if not found:
        raise unknown_name(name[:80], [short for table in tables for short in table])
    return sorted(found), wildcard


def _check_version(value: object) -> None:
    if not isinstance(value, str) or not re.fullmatch(r"[1-9][0-9]{0,5}(\.0)?", value):
        raise InputError(f"version must be a whole number from 1, not {value!r}")
    if float(value) > VERSION:
        raise InputError(f"this file is version {value}, and this release reads up to {VERSION}; upgrade dekc_ros")


def _full_name(name: str) -> str:
    if name in PARAMETERS:
        return name
    if name in GROUPS:
        raise InputError(f"{name} is a group; its parameters go under it, as 'name: value'")
    in_other_groups = [full for full in PARAMETERS if full.endswith(f".{name.rsplit('.', 1)[-1]}")]
    if in_other_groups:
        raise InputError(f"unknown parameter {shown(name)}; did you mean {' or '.join(in_other_groups)}?")
    raise unknown_name(name[:80], PARAMETERS)


def _typed(name: str, value: str | list[str] | None) -> Any:
    """The checked value that this text stands for. The parameter's own type says how to read it."""
    declared = PARAMETERS[name]
    typed: Any = value
    if value is None:
        if not isinstance(declared.default, str):
            raise InputError(f"{name} has no value")
        typed = ""
    elif isinstance(value, list):
        typed = [_with_point(item) for item in value]
    elif isinstance(declared.default, str):
        typed = next((choice for choice in declared.choices if choice.lower() == value.strip().lower()), value)
    elif isinstance(declared.default, bool):
        typed = _TRUTH.get(value.strip().lower(), value)
    elif isinstance(declared.default, tuple):
        typed = value.strip("[]() ").replace(",", " ").split()
    else:
        typed = _with_point(value.strip())
    return declared.checked(name, typed)


def _with_point(text: str) -> str:
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text
