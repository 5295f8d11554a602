"""Time our CDR encoder against that of rosbags, on a real flight.

Run it as: python -m dekc_ros.benchmarks.timing.log_encoding LOG
"""

import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from dekc_ros.logs import read_log
from dekc_ros.logs.cdr import Codec
from dekc_ros.logs.schemas import PACKAGE, parse_schema, schema_text

Encoder = Callable[[Any], bytes | memoryview]


def library_encoder(record: type) -> Encoder:
    """It takes only its own classes, with NumPy arrays. So that it is timed at its best, the copying is compiled."""
    name, store = record.__name__, get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(schema_text(name), f"{PACKAGE}/msg/{name}"))
    messages = parse_schema(name, schema_text(name))

    def copied(kind: str, value: str, array: bool = False) -> str:
        if kind in messages:
            fields = (copied(field.type, f"{value}.{field.name}", bool(field.length)) for field in messages[kind])
            return f"{kind}({', '.join(fields)})"
        return f"asarray({value}, {kind!r})" if array and kind != "string" else value

    names = {kind: store.types[f"{PACKAGE}/msg/{kind}"] for kind in messages}
    source = f"lambda record: serialize({copied(name, 'record')}, '{PACKAGE}/msg/{name}')"
    return eval(source, {**names, "asarray": np.asarray, "serialize": store.serialize_cdr})


def microseconds(encoders: dict[type, Encoder], records: Sequence[Any]) -> float:
    """CPU time for one record, in the best of seven passes."""
    passes = []
    for _ in range(7):
        start = time.process_time()
        for record in records:
            encoders[type(record)](record)
        passes.append(time.process_time() - start)
    return 1e6 * min(passes) / len(records)


if __name__ == "__main__":
    logged = [record for _, record in read_log(Path(sys.argv[1]))]
    kinds = set(map(type, logged))
    ours = microseconds({kind: Codec(kind).encode for kind in kinds}, logged)
    theirs = microseconds({kind: library_encoder(kind) for kind in kinds}, logged)
    print(
        f"A record takes {ours:.1f} µs with ours, and {theirs:.1f} µs with rosbags: {theirs / ours:.1f} times as long."
    )
