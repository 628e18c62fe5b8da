"""What every workflow's result has in common."""

from __future__ import annotations

import abc
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from .._results import PathLike, save_result, stamped

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(abc.ABC):
    """A workflow's findings, with the ``parameters`` and the ``seed`` that gave them."""

    _kind: ClassVar[str]

    parameters: Mapping[str, Any] = field(repr=False)
    seed: int | None = None

    @abc.abstractmethod
    def _dataset(self) -> xr.Dataset:
        """Every finding, with labelled dimensions."""

    @abc.abstractmethod
    def summary(self) -> dict[str, Any]:
        """The main findings, as a command writes them to ``summary.json``."""

    def to_dataset(self) -> xr.Dataset:
        """Everything, as an xarray ``Dataset``."""
        return stamped(self._dataset(), kind=self._kind, parameters=self.parameters, seed=self.seed)

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file, which ``epi.io.open_result`` reads."""
        save_result(self, path)
