"""Plain facts and named arrays as bytes: a JSON header that describes each array, then their contents.

Nothing in it is executable. Records are described field by field, so a later release can read them by name.
"""

import json
import math
import zlib
from functools import lru_cache
from typing import Any

import numpy as np

from ..detectors.core.snapshot import Snapshot


def layout(arrays: Snapshot) -> list[tuple[str, str, tuple[int, ...]]]:
    return [(name, _describe(array.dtype), array.shape) for name, array in arrays.items()]


def inside(arrays: Snapshot, prefix: str) -> Snapshot:
    """Those whose names begin with `prefix`, without it."""
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def pack(facts: dict[str, Any], arrays: Snapshot) -> bytes:
    header = json.dumps({"facts": facts, "arrays": layout(arrays)}, separators=(",", ":")).encode()
    body = b"".join([len(header).to_bytes(4, "little"), header, *(array.tobytes() for array in arrays.values())])
    return zlib.crc32(body).to_bytes(4, "little") + body


def unpack(packed: bytes) -> tuple[dict[str, Any], Snapshot]:
    """The arrays are read-only views of `packed`."""
    if zlib.crc32(packed[4:]) != int.from_bytes(packed[:4], "little") or len(packed) < 8:
        raise ValueError("its checksum is wrong")
    offset = 8 + int.from_bytes(packed[4:8], "little")
    header, arrays = json.loads(packed[8:offset]), {}
    for name, description, shape in header["arrays"]:
        arrays[name] = np.frombuffer(packed, _dtype(description), math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    return header["facts"], arrays


@lru_cache(maxsize=256)
def _describe(dtype: np.dtype[Any]) -> str:
    """Such as "<f8", or "16 count:<i8:0 recent:<f4:8:2" for a record: its size, then name:type:offset[:length]."""
    if dtype.fields is None:
        return dtype.str
    fields = (
        ":".join(map(str, (name, kind.base.str, at, *kind.shape))) for name, (kind, at, *_) in dtype.fields.items()
    )
    return " ".join([str(dtype.itemsize), *fields])


@lru_cache(maxsize=256)
def _dtype(description: str) -> np.dtype[Any]:
    size, *rest = description.split()
    if not rest:
        return np.dtype(description)
    fields = [field.split(":") for field in rest]
    return np.dtype({
        "names": [field[0] for field in fields],
        "formats": [(field[1], tuple(map(int, field[3:]))) for field in fields],
        "offsets": [int(field[2]) for field in fields],
        "itemsize": int(size),
    })  # fmt: skip
