"""The import hook that serves `OLD_NAMES`. It imports nothing until an old name is asked for."""

import importlib
import importlib.util
import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from dekc_ros.compat.old_names import OLD_NAMES

_PACKAGE = "dekc_ros."
MOVED = {old: new for old, new in OLD_NAMES.items() if ":" not in old}
_MEMBERS: dict[str, dict[str, str]] = defaultdict(dict)  # by present module: each old member, and "module:name"
for _old, _new in OLD_NAMES.items():
    _module, _, _member = _old.partition(":")
    if _member:
        _MEMBERS[_module][_member] = _new if ":" in _new else f"{_module}:{_new}"
_PARENTS = {old.rpartition(".")[0] for old in MOVED}


def _load(target: str) -> Any:
    module, _, name = target.partition(":")
    found = importlib.import_module(_PACKAGE + module)
    return getattr(found, name) if name else found


class _OldMethod:
    """A class attribute that stands for a function or property in another module."""

    def __init__(self, target: str) -> None:
        self._target = target

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return _load(self._target).__get__(instance, owner)


class _Alias:
    """Loads an old path as the very module that it names now."""

    def __init__(self, new: str) -> None:
        self._new = _PACKAGE + new

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._new)

    def get_code(self, name: str) -> CodeType:
        """For `python -m`."""
        return importlib.util.find_spec(self._new).loader.get_code(self._new)  # type: ignore[union-attr]


class _WithOldNames(SourceFileLoader):
    """Loads a present module, and has it answer to the names that it had."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        path = module.__name__.removeprefix(_PACKAGE)
        members = {name: target for name, target in _MEMBERS.get(path, {}).items() if "." not in name}
        for name, target in _MEMBERS.get(path, {}).items():
            if name not in members:
                owner, method = name.split(".")
                setattr(getattr(module, owner), method, _OldMethod(target))

        def old_name(name: str) -> Any:
            if name == "__all__":  # for `import *`
                source = _load(MOVED[path]) if path in MOVED else module
                return [each for each in (*vars(source), *members) if not each.startswith("_")]
            if target := members.get(name) or MOVED.get(f"{path}.{name}"):
                return _load(target)
            if path in MOVED and not name.startswith("__") and not PathFinder.find_spec(name, module.__path__):
                return getattr(_load(MOVED[path]), name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = old_name


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        own = name.removeprefix(_PACKAGE)
        if own == name or not (own in MOVED or own in _MEMBERS or own in _PARENTS):
            return None
        if own in MOVED and not MOVED[own].startswith(f"{own}."):
            return ModuleSpec(name, _Alias(MOVED[own]))  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
        return spec


def keep_old_paths() -> None:
    """It goes first, or a moved package's modules would be found under their old paths and loaded twice."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
