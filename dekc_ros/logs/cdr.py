"""Records to and from the bytes that ROS 2 sends (little-endian CDR), without ROS.

This is our own because rosbags, the library for it, takes over twice as long to encode a flight's records
(`benchmarks/timing/log_encoding.py`), and because older logs must decode by field name. The tests check its bytes
against those of rosbags.
"""

import dataclasses
import math
import struct
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from dekc_ros.logs.schemas import PRIMITIVES, SEQUENCE, Field, parse_schema, schema_text
from dekc_ros.messages import records

_HEADER = b"\x00\x01\x00\x00"  # Alignment is counted from the end of this.
_COUNT = struct.Struct("<I")


class Codec:
    """Fixed arrays and lists of text decode to tuples, and lists of numbers to NumPy arrays.

    Given the `schema` from a log, it decodes by field name: a field that the record has since gained is
    blank (NaN, zero or empty), and one that it has lost is dropped.
    """

    def __init__(self, record: type, schema: str | None = None) -> None:
        name = record.__name__
        ours = schema_text(name)
        self.schema = schema or ours
        leaves = list(_leaves(parse_schema(name, self.schema), name))
        self._parts: list[_Run | _Variable] = []
        run: list[Field] = []
        for field in leaves:
            if field.type in PRIMITIVES and field.length != SEQUENCE:
                run.append(field)
            else:
                self._parts += [_Run(run), _Variable(field)] if run else [_Variable(field)]
                run = []
        self._parts += [_Run(run)] if run else []
        places = {(field.name, field.length): index for index, field in enumerate(leaves)}
        self._build = _builder(parse_schema(name, ours), name, places)

    def encode(self, record: Any) -> bytes:
        data = bytearray(_HEADER)
        for part in self._parts:
            part.write(record, data)
        return bytes(data)

    def decode(self, data: bytes) -> Any:
        """Raises ValueError or struct.error if the bytes do not fit the schema."""
        if data[:2] != _HEADER[:2]:
            raise ValueError("the message is not little-endian CDR")
        values: list[Any] = []
        offset = len(_HEADER)
        for part in self._parts:
            offset = part.read(data, offset, values)
        return self._build(values)


class _Run:
    """Neighbouring fields of fixed size. Their padding depends on where they start: 8 layouts."""

    def __init__(self, fields: list[Field]) -> None:
        self._get = _several(attrgetter, [field.name for field in fields])
        self._arrays = [index for index, field in enumerate(fields) if field.length is not None][::-1]
        self._layouts = [self._layout(fields, (offset - len(_HEADER)) % 8) for offset in range(8)]
        places: list[int | slice] = []
        start = 0
        for field in fields:
            places.append(start if field.length is None else slice(start, start + field.length))
            start += field.length or 1
        self._pick = _several(itemgetter, places)

    @staticmethod
    def _layout(fields: list[Field], position: int) -> struct.Struct:
        layout = "<"
        for field in fields:
            code, count = PRIMITIVES[field.type], field.length or 1
            size = struct.calcsize(f"<{code}")
            layout += f"{-position % size}x{count}{code}"
            position += -position % size + count * size
        return struct.Struct(layout)

    def write(self, record: Any, data: bytearray) -> None:
        flat = list(self._get(record))
        for index in self._arrays:
            flat[index : index + 1] = flat[index]
        data += self._layouts[len(data) % 8].pack(*flat)

    def read(self, data: bytes, offset: int, values: list[Any]) -> int:
        layout = self._layouts[offset % 8]
        values += self._pick(layout.unpack_from(data, offset))
        return offset + layout.size


class _Variable:
    """A field that begins with its length: text, a list of texts, or a list of numbers."""

    def __init__(self, field: Field) -> None:
        self._get, self._single = attrgetter(field.name), field.length is None
        self._dtype = None if field.type == "string" else np.dtype("<" + PRIMITIVES[field.type])

    def write(self, record: Any, data: bytearray) -> None:
        value = self._get(record)
        if self._single:
            _write_text(value, data)
        elif self._dtype is None:
            _write_count(len(value), data)
            for text in value:
                _write_text(text, data)
        else:
            numbers = np.asarray(value, self._dtype)
            _write_count(numbers.size, data)
            if numbers.size:
                data += bytes((len(_HEADER) - len(data)) % numbers.itemsize) + numbers.tobytes()

    def read(self, data: bytes, offset: int, values: list[Any]) -> int:
        if self._single:
            return _read_text(data, offset, values)
        count, offset = _read_count(data, offset)
        if self._dtype is None:
            texts: list[str] = []
            for _ in range(count):
                offset = _read_text(data, offset, texts)
            values.append(tuple(texts))
            return offset
        if count:
            offset += (len(_HEADER) - offset) % self._dtype.itemsize
        values.append(np.frombuffer(data, self._dtype, count, offset).copy())
        return offset + count * self._dtype.itemsize


def _several(getter: Callable[..., Callable[[Any], Any]], keys: Sequence[Any]) -> Callable[[Any], Any]:
    """An attrgetter or itemgetter that returns a tuple, even for one key."""
    get = getter(*keys)
    return get if len(keys) > 1 else lambda source: (get(source),)


def _write_count(count: int, data: bytearray) -> None:
    data += bytes(-len(data) % 4) + _COUNT.pack(count)


def _read_count(data: bytes, offset: int) -> tuple[int, int]:
    offset += -offset % 4
    return _COUNT.unpack_from(data, offset)[0], offset + 4


def _write_text(text: str, data: bytearray) -> None:
    encoded = text.encode(errors="replace") + b"\0"
    _write_count(len(encoded), data)
    data += encoded


def _read_text(data: bytes, offset: int, values: list[Any]) -> int:
    size, offset = _read_count(data, offset)
    if offset + size > len(data):
        raise ValueError("a text runs past the end of its message")
    values.append(data[offset : offset + size - 1].decode(errors="replace"))
    return offset + size


def _leaves(messages: dict[str, list[Field]], name: str, prefix: str = "") -> Iterator[Field]:
    """Every field in wire order, those of nested messages under dotted names."""
    for field in messages[name]:
        if field.type in messages:
            yield from _leaves(messages, field.type, f"{prefix}{field.name}.")
        else:
            yield dataclasses.replace(field, name=prefix + field.name)


def _builder(
    messages: dict[str, list[Field]], name: str, places: dict[tuple[str, int | None], int], prefix: str = ""
) -> Callable[[list[Any]], Any]:
    """A function from the decoded leaves to the record."""
    found = [places.get((prefix + field.name, field.length)) for field in messages[name]]
    others = [
        (index, _builder(messages, field.type, places, f"{prefix}{field.name}."))
        if field.type in messages
        else (index, _blank(field))
        for index, field in enumerate(messages[name])
        if found[index] is None
    ]
    record, pick = getattr(records, name), _several(itemgetter, [place or 0 for place in found])

    def build(values: list[Any]) -> Any:
        arguments = list(pick(values))
        for index, make in others:
            arguments[index] = make(values)
        return record(*arguments)

    return build


def _blank(field: Field) -> Callable[[list[Any]], Any]:
    value: Any = {"string": "", "bool": False, "float32": math.nan, "float64": math.nan}.get(field.type, 0)
    if field.length == SEQUENCE:
        value = () if field.type == "string" else np.empty(0, PRIMITIVES[field.type])
    elif field.length:
        value = (value,) * field.length
    return lambda _: value
