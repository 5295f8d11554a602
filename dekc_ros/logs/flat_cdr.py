"""Records straight to and from the bytes on the wire. Building a generated message costs more than sending it."""

import dataclasses
import re
import struct
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

from dekc_ros.logs.schemas import PRIMITIVES

HEADER = b"\x00\x01\x00\x00"  # little-endian CDR; alignment is counted from its end
_CODES = {**PRIMITIVES, "boolean": "?", "float": "f", "double": "d"}
_KIND = re.compile(r"(\w+)(?:\[(\d+)\])?")
_FIELD = re.compile(r"^[ \t]*(\w+(?:\[\d+\])?)[ \t]+(\w+)[ \t]*(?:#.*)?$", re.MULTILINE)


def flat_fields(definition: str) -> dict[str, str]:
    """The type of each field in a .msg file's text, in order. Constants are left out."""
    return {name: kind for kind, name in _FIELD.findall(definition)}


class FlatCodec:
    """For a message of fixed size, as PX4's are. Fields that the record lacks are skipped, and sent as zeros."""

    def __init__(self, record: type, kinds: Mapping[str, str]) -> None:
        """`kinds` holds the generated message's fields in order. Raises KeyError if one is not of fixed size."""
        names = [field.name for field in dataclasses.fields(record)]
        layout, places, taken = "<", {}, 0
        self._sent: list[tuple[str, bool, bool]] = []  # name, whether an array, whether a whole number
        self._spans: list[slice] = []  # of those fields' bytes
        for name, kind in kinds.items():
            base, length = match.groups() if (match := _KIND.fullmatch(kind)) else (kind, None)
            code, count = _CODES[base], int(length or 1)
            size = struct.calcsize(f"<{code}")
            layout += f"{-struct.calcsize(layout) % size}x"
            if name not in names:
                layout += f"{count * size}x"
                continue
            start = len(HEADER) + struct.calcsize(layout)
            self._spans.append(slice(start, start + count * size))
            layout += f"{count}{code}"
            places[name], taken = slice(taken, taken + count) if length else taken, taken + count
            self._sent.append((name, bool(length), code not in "fd?"))
        self._record, self._layout = record, struct.Struct(layout)
        self._pick = itemgetter(*(places[name] for name in names), 0)  # one more, so that it is always a tuple

    def encode(self, record: Any) -> bytes:
        flat: list[Any] = []
        for name, several, whole in self._sent:
            value = getattr(record, name)
            if several:
                flat.extend(value)
            else:
                flat.append(int(value) if whole else value)
        return HEADER + self._layout.pack(*flat)

    def overlay(self, record: Any, other: bytes) -> bytes:
        """As `encode`, with the fields that the record lacks taken from another message."""
        own, whole = self.encode(record), bytearray(other)
        for span in self._spans:
            whole[span] = own[span]
        return bytes(whole)

    def decode(self, data: bytes) -> Any:
        """Raises ValueError or struct.error if the bytes are another version's. DDS may pad them to a multiple of 4."""
        if data[:2] != HEADER[:2] or len(data) - len(HEADER) > self._layout.size + 3:
            raise ValueError("the message has another layout")
        return self._record(*self._pick(self._layout.unpack_from(data, len(HEADER)))[:-1])
