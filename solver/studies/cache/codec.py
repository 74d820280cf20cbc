"""Arrays as bytes: a checksum, a JSON header and raw floats. Nothing is ever unpickled."""

import json
import math
import struct
import zlib
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from solver.core import Array

Record: TypeAlias = Mapping[str, Array]

_TYPES = ("<f4", "<f8")
_UINT32 = struct.Struct("<I")


def _checksum(key: str, body: bytes) -> bytes:
    # With the key in it, an intact value under the wrong key fails too.
    return _UINT32.pack(zlib.crc32(body, zlib.crc32(key.encode())))


def encode(key: str, record: Record) -> bytes:
    """Pack a record into bytes, with a checksum that ties them to the key."""
    arrays = {
        name: np.asarray(value, dtype="<f4" if value.dtype == np.float32 else "<f8")
        for name, value in record.items()
    }
    header = json.dumps([[name, a.dtype.str, a.shape] for name, a in arrays.items()]).encode()
    body = b"".join([_UINT32.pack(len(header)), header, *(a.tobytes() for a in arrays.values())])
    return _checksum(key, body) + body


def decode(key: str, data: bytes) -> Record | None:
    """Unpack a record, or give None if the bytes are damaged in any way."""
    body = data[_UINT32.size :]
    if data[: _UINT32.size] != _checksum(key, body):
        return None
    try:
        offset = _UINT32.size + _UINT32.unpack_from(body)[0]
        record = {}
        for name, dtype, shape in json.loads(body[_UINT32.size : offset]):
            if dtype not in _TYPES:
                return None
            flat = np.frombuffer(body, dtype, math.prod(shape), offset)
            record[name] = flat.reshape(shape).copy()
            offset += flat.nbytes
    except (ValueError, TypeError, OverflowError, RecursionError, struct.error):
        return None
    return record if offset == len(body) else None
