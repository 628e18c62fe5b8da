"""Packs a sweep's job for a process that has none of the user's files."""

from __future__ import annotations

import pickle
import zlib
from typing import Any


def pack(value: Any) -> bytes:
    import cloudpickle

    return zlib.compress(cloudpickle.dumps(value), 1)


def unpack(parcel: bytes) -> Any:
    return pickle.loads(zlib.decompress(parcel))
