"""Opens saved results."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import xarray as xr

from .. import __version__
from .._results import FORMAT_VERSION, PathLike, save_result

__all__ = ["open_result", "save_result"]


def open_result(path: PathLike) -> xr.Dataset:
    """Read a saved result into memory, as an xarray ``Dataset``.

    Its attributes hold ``kind``, ``parameters`` (JSON text), ``seed`` and ``package_version``.
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"there is no file {file}")
    try:
        # A unit such as "seconds" must stay a number.
        dataset = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"{file} is damaged, or is not a NetCDF-4 file") from error
    version = dataset.attrs.get("format_version")
    if not isinstance(version, int | np.integer):
        raise ValueError(f"{file} is not a result of tvb-epi-ext: it has no format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{file} has format version {version}, but tvb-epi-ext {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade the package."
        )
    return dataset
