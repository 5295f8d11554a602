"""Records straight to and from the bytes on the wire. Building a generated message costs more than sending it."""

import dataclasses
import re
import struct
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

from dekc_ros.logs.schemas import PRIMITIVES

_HEADER = b"\x00\x01\x00\x00"  # little-endian CDR; alignment is counted from its end
_CODES = {**PRIMITIVES, "boolean": "?", "float": "f", "double": "d"}
_KIND = re.compile(r"(\w+)(?:\[(\d+)\])?")


class FlatCodec:
    """For a message of fixed size, as PX4's are. Fields that the record lacks are skipped, and sent as zeros."""

    def __init__(self, record: type, kinds: Mapping[str, str]) -> None:
        """`kinds` holds the generated message's fields in order. Raises KeyError if one is not of fixed size."""
        names = [field.name for field in dataclasses.fields(record)]
        layout, places, taken = "<", {}, 0
        self._sent: list[tuple[str, bool, bool]] = []  # name, whether an array, whether a whole number
        for name, kind in kinds.items():
            base, length = match.groups() if (match := _KIND.fullmatch(kind)) else (kind, None)
            code, count = _CODES[base], int(length or 1)
            size = struct.calcsize(f"<{code}")
            layout += f"{-struct.calcsize(layout) % size}x"
            if name not in names:
                layout += f"{count * size}x"
                continue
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
        return _HEADER + self._layout.pack(*flat)

    def decode(self, data: bytes) -> Any:
        """Raises ValueError or struct.error if the bytes are another version's. DDS may pad them to a multiple of 4."""
        if data[:2] != _HEADER[:2] or len(data) - len(_HEADER) > self._layout.size + 3:
            raise ValueError("the message has another layout")
        return self._record(*self._pick(self._layout.unpack_from(data, len(_HEADER)))[:-1])
