"""The variables of NumPy, MATLAB and HDF5 files, as named arrays. No pickle is ever loaded."""

from __future__ import annotations

import io
import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..codegen.text import decode
from ._files import MAX_ARRAY_BYTES, check_size, open_archive, read_member, report

Variables = dict[str, NDArray[Any]]

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER = 512  # bytes before the HDF5 content of a version 7.3 file
_PICKLE = "holds Python objects, and a pickle is never loaded since it can run code"


def read_variables(file: Path) -> Variables | None:
    """Fields of a structure are named ``outer.inner``. None for text, whatever its extension."""
    with file.open("rb") as stream:
        head = stream.read(_MATLAB_HEADER + len(_HDF5))
    if head.startswith(b"\x93NUMPY"):
        if (array := _numpy_array(file.read_bytes(), str(file))) is None:
            raise ValueError(f"{file} {_PICKLE}. Save an array of numbers.")
        return {file.stem: array}
    if head.startswith(b"PK\x03\x04"):
        return _numpy_archive(file)
    try:
        if head.startswith(_HDF5) or head.endswith(_HDF5):
            return _hdf5(file)
        version_4 = file.suffix.lower() == ".mat" and head[2:4] == head[6:8][::-1] == b"\0\0"
        if (head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")) or version_4:
            return _matlab(file)
    except (OSError, EOFError, TypeError, IndexError, KeyError, zlib.error) as error:
        raise ValueError(f"{file} is damaged: {error}") from None
    return None


def _numpy_array(data: bytes, source: str) -> NDArray[Any] | None:
    try:
        array: NDArray[Any] = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        if "allow_pickle" in str(error):
            return None
        raise ValueError(f"{source} is damaged: {error}") from None
    return _as_text(array) if array.dtype.kind == "S" else array


def _numpy_archive(file: Path) -> Variables | None:
    variables: Variables = {}
    with open_archive(file) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            return None
        check_size(sum(member.file_size for member in members), MAX_ARRAY_BYTES, str(file))
        for member in members:
            name = member.filename.removesuffix(".npy")
            data = read_member(archive, member.filename, MAX_ARRAY_BYTES)
            if (array := _numpy_array(data, f"{name} in {file}")) is not None:
                variables[name] = array
            elif len(members) == 1:
                raise ValueError(f"{name} in {file} {_PICKLE}. Save an array of numbers.")
            else:
                report(f"{name} in {file} was left out: it {_PICKLE}")
    if {"format", "shape", "data"} <= variables.keys():
        from scipy.sparse import load_npz

        return {file.stem: _dense(load_npz(file), str(file))}
    return variables


def _dense(matrix: Any, source: str) -> NDArray[Any]:
    check_size(8 * math.prod(matrix.shape), MAX_ARRAY_BYTES, source)
    return np.asarray(matrix.toarray())


def _as_text(array: NDArray[Any]) -> NDArray[np.str_]:
    texts = [decode(item) if isinstance(item, bytes) else str(item) for item in array.flat]
    return np.array(texts, dtype=str).reshape(array.shape)


def _matlab(file: Path) -> Variables:
    from scipy.io import loadmat, matlab, whosmat

    damage = (matlab.MatReadError, ValueError)
    try:
        listing = whosmat(file)
    except damage as error:
        raise OSError(error) from None
    for name, shape, kind in listing:
        if kind != "sparse":
            check_size(8 * math.prod(shape), MAX_ARRAY_BYTES, f"{name} in {file}")
    try:
        content = loadmat(file, simplify_cells=True)
    except damage as error:
        raise OSError(error) from None
    named = {name: value for name, value in content.items() if not name.startswith("__")}
    return dict(_fields(named, "", file))


def _fields(structure: dict[str, Any], prefix: str, file: Path) -> Iterator[tuple[str, Any]]:
    for name, value in structure.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.", file)
        elif hasattr(value, "toarray"):
            yield prefix + name, _dense(value, f"{name} in {file}")
        elif not isinstance(value, list):
            array = np.asarray(value)
            if array.dtype.kind in "biufc":
                yield prefix + name, array
            elif array.dtype.kind in "OU" and all(isinstance(item, str) for item in array.flat):
                yield prefix + name, np.char.strip(_as_text(array))


def _hdf5(file: Path) -> Variables:
    import h5py

    items: dict[str, Any] = {}
    variables: Variables = {}
    with h5py.File(file, "r") as root:
        root.visititems(items.__setitem__)
        # A dataset that is stored elsewhere would read some other file on the user's disk.
        datasets = {
            name: item
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and item.shape is not None
        }
        if any(item.external or item.is_virtual for item in datasets.values()):
            raise ValueError(f"{file} keeps its data in other files; save it as one file")
        check_size(sum(item.nbytes for item in datasets.values()), MAX_ARRAY_BYTES, str(file))
        for name, item in items.items():
            if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
                continue
            if "MATLAB_sparse" in item.attrs:
                array = _dense(_matlab_sparse(item), f"{name} in {file}")
            elif name not in datasets:
                continue
            elif "MATLAB_class" in item.attrs or root.userblock_size == _MATLAB_HEADER:
                array = _matlab_dataset(item)
            else:
                array = np.asarray(item[()])
                array = _as_text(array) if h5py.check_string_dtype(item.dtype) else array
            if array.dtype.kind in "biufcU" and array.size:
                variables[name.replace("/", ".")] = array
    return variables


def _matlab_sparse(group: Any) -> Any:
    from scipy.sparse import csc_array

    starts = group["jc"][()]
    shape = (int(group.attrs["MATLAB_sparse"]), len(starts) - 1)
    if "data" not in group:
        return csc_array(shape)
    matrix = csc_array((group["data"][()], group["ir"][()], starts), shape=shape)
    matrix.check_format()
    return matrix


def _matlab_dataset(item: Any, *, nested: bool = False) -> NDArray[Any]:
    kind = item.attrs.get("MATLAB_class", b"")
    if item.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in item.attrs:
        return np.empty(0)
    # MATLAB stores columns first, so HDF5 shows every matrix transposed.
    array = np.asarray(item[()]).T
    if kind in (b"char", "char"):
        rows = [row.astype("<u2").tobytes().decode("utf-16-le") for row in np.atleast_2d(array)]
        return np.array([row.strip() for row in rows])
    if array.dtype.kind == "O" and not nested:
        cells = [item.file[reference] for reference in array.flat]
        if all(cell.attrs.get("MATLAB_class") in (b"char", "char") for cell in cells):
            return np.array(["".join(_matlab_dataset(cell, nested=True)) for cell in cells])
    return array.squeeze()
