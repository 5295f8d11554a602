"""Message definitions in the ros2msg form that MCAP carries: a .msg file, then those that it uses."""

import re
from dataclasses import dataclass

from dekc_ros.common.assets import asset

PACKAGE = "dekc_msgs"
PRIMITIVES = {
    "bool": "?",
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}
SEQUENCE = -1

_DIVIDER = "=" * 80
_FIELD = re.compile(r"(?:\w+/)*(\w+)(?:\[(\d{0,4})\])?\s+(\w+)(\s*=)?")


@dataclass(frozen=True)
class Field:
    name: str
    type: str  # a primitive, "string", or a message of our package
    length: int | None  # None for a single value, SEQUENCE for an array of any length


def schema_text(message: str) -> str:
    """The definition of one of our messages, from msg/."""
    texts, waiting = {}, [message]
    while waiting:
        name = waiting.pop()
        texts[name] = asset(f"msg/msg/{name}.msg").read_text(encoding="utf-8")
        waiting += sorted({field.type for field in _fields(texts[name])} - {*PRIMITIVES, "string", *texts})
    main = texts.pop(message)
    return main + "".join(f"{_DIVIDER}\nMSG: {PACKAGE}/{name}\n{text}" for name, text in texts.items())


def parse_schema(message: str, text: str) -> dict[str, list[Field]]:
    """The fields of the message and of each that it uses, by name."""
    main, *others = text.split(f"{_DIVIDER}\nMSG: ")
    parts = (other.partition("\n") for other in others)
    return {message: _fields(main)} | {name.rsplit("/", 1)[-1]: _fields(body) for name, _, body in parts}


def _fields(text: str) -> list[Field]:
    fields = []
    for line in filter(None, (line.partition("#")[0].strip() for line in text.splitlines())):
        match = _FIELD.match(line)
        if not match:
            raise ValueError(f"cannot parse the message field {line!r}")
        kind, length, name, constant = match.groups()
        if not constant:
            fields.append(Field(name, kind, None if length is None else int(length or SEQUENCE)))
    return fields
