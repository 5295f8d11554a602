"""Flatten a YAML file to its values, each with its keys and its line.

Values stay as the text that was typed. YAML's own typing would turn the name 01 into 1, and `no` into false.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml

from dekc_ros.common.errors import InputError
from dekc_ros.common.text import KB, UNDECODED, line_error, read_text, shown

MAX_BYTES = 200 * KB
_MAX_VALUES = 10_000  # with aliases expanded
_MAX_DEPTH = 16
_MERGE, _NULL = "tag:yaml.org,2002:merge", "tag:yaml.org,2002:null"
# Words alone, not ending in a number: nothing that could be a setting with its colon left out.
_TITLE = re.compile(r"\A(\s*)[^\W\d][\w(),'-]*( [\w(),'-]+)* (?![\d-])[\w()'-]+ *(?=\n)")


@dataclass(frozen=True)
class Entry:
    keys: tuple[str, ...]  # in lower case
    value: str | list[str] | None  # None where nothing was written
    line: int


def read_entries(path: Path) -> list[Entry]:
    """Every value in every document of the file."""
    text = _TITLE.sub(r"\1", read_text(path, MAX_BYTES).expandtabs(4), count=1)
    try:
        _check_depth(path, text)
        documents = list(yaml.compose_all(text, Loader=yaml.SafeLoader))
    except yaml.MarkedYAMLError as error:
        # A missing colon or quote is noticed later than where it is missing.
        began = error.context_mark and (error.context or "").startswith("while scanning")
        mark = error.context_mark if began else error.problem_mark
        raise line_error(path, mark.line + 1, f"this is not valid YAML: {error.problem}") from error
    except yaml.reader.ReaderError as error:
        raise line_error(path, text.count("\n", 0, error.position) + 1, "it has a control character") from error
    walker = _Walker(path)
    entries = [entry for root in documents if root.tag != _NULL for entry in walker.entries(root, (), 1)]
    if not entries:
        raise InputError(f"{path} holds no settings")
    return entries


def _check_depth(path: Path, text: str) -> None:
    depth = 0
    for event in yaml.parse(text, Loader=yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH:
            raise line_error(path, event.start_mark.line + 1, f"it nests more than {_MAX_DEPTH} deep")


class _Walker:
    """Follows aliases on a budget, since a few lines of them can stand for billions of values."""

    def __init__(self, path: Path) -> None:
        self._path, self._budget = path, _MAX_VALUES

    def entries(self, node: yaml.Node, keys: tuple[str, ...], line: int) -> Iterator[Entry]:
        if isinstance(node, yaml.MappingNode):
            for name, (key, value) in self._pairs(node, len(keys)).items():
                yield from self.entries(value, (*keys, name), key.start_mark.line + 1)
        elif not keys:
            raise self._error(node, "expected 'name: value'")
        elif isinstance(node, yaml.SequenceNode):
            yield Entry(keys, [self._text(item) for item in node.value], line)
        else:
            yield Entry(keys, None if node.tag == _NULL else self._text(node), line)

    def _pairs(self, node: yaml.Node, depth: int) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        self._spend(node)
        if depth > _MAX_DEPTH:
            raise self._error(node, f"its aliases nest more than {_MAX_DEPTH} deep")
        if not isinstance(node, yaml.MappingNode):
            raise self._error(node, "<< must refer to a group of settings")
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key, value in node.value:
            name = self._text(key).strip().lower()
            if key.tag == _MERGE:
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    merged = self._pairs(source, depth + 1) | merged
            elif name in own:
                raise self._error(key, f"{shown(name)} was given on line {own[name][0].start_mark.line + 1} too")
            else:
                own[name] = key, value
        return merged | own

    def _text(self, node: yaml.Node) -> str:
        self._spend(node)
        if not isinstance(node, yaml.ScalarNode):
            raise self._error(node, "expected a single value here; lists of lists or of aliases are refused")
        if UNDECODED in node.value:
            raise self._error(node, f"{shown(node.value)} is in an unknown encoding; save the file as UTF-8")
        return node.value

    def _spend(self, node: yaml.Node) -> None:
        self._budget -= 1
        if self._budget < 0:
            raise self._error(node, f"with its aliases expanded, the file has over {_MAX_VALUES:,} values")

    def _error(self, node: yaml.Node, cause: str) -> InputError:
        return line_error(self._path, node.start_mark.line + 1, cause)
