"""An output folder, read back. It may belong to a run that is still going."""

import json
import os
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.case import Case, load_case
from vofgpu.errors import InputError
from vofgpu.io import folder
from vofgpu.io.fields import Fields, InterfaceShape
from vofgpu.io.file_series import Entry, read_entries
from vofgpu.io.files import FORMAT_VERSIONS, newest
from vofgpu.io.tables import read_interfaces, read_table
from vofgpu.io.vtkhdf import read_fields, read_interface, read_surface
from vofgpu.surface import Surface

if TYPE_CHECKING:
    import pyvista


class Result:
    """What a run wrote. Each part is read when first asked for; open the folder again to see more."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        summary = self.path / folder.SUMMARY
        try:
            self.summary: dict[str, Any] = json.loads(newest(summary).read_bytes())
            self.status: str = self.summary["status"]
            is_newer = self.summary["format_version"] > max(FORMAT_VERSIONS.values())
        except OSError as error:
            raise InputError(f"{path} holds no run ({summary.name}: {error.strerror})") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{summary} is damaged, or was not written by vofgpu") from None
        if is_newer:
            raise InputError(f"{path} has a newer format than this release reads; upgrade vofgpu")

    def __repr__(self) -> str:
        return f"<Result {self.path}: {self.status}>"

    @cached_property
    def case(self) -> Case:
        return load_case(self.path / folder.CASE)

    @cached_property
    def series(self) -> dict[str, NDArray[np.float64]]:
        """The columns of `series.csv`."""
        return read_table(self.path / folder.SERIES)

    @cached_property
    def drops(self) -> dict[str, NDArray[np.float64]]:
        """The columns of `drops.csv`."""
        if folder.DROPS not in self.summary.get("tables", ()):
            raise InputError(f"{self.path} has no {folder.DROPS}; run the case with output.drops = true")
        return read_table(self.path / folder.DROPS)

    @cached_property
    def interfaces(self) -> Mapping[float, InterfaceShape]:
        """The interface at times spread over the run, kept even without field files."""
        if self.summary["format_version"] >= FORMAT_VERSIONS[3] and self.case.domain.dimension == 3:
            return _Surfaces(self.path)
        return read_interfaces(self.path / folder.INTERFACE)

    @property
    def times(self) -> NDArray[np.float64]:
        """The time of each field file."""
        return np.array([entry.time for entry in self._entries])

    def fields(self, index: int = -1) -> Fields:
        """The field file at `times[index]`."""
        stored = read_fields(field_file(self, index))
        return Fields(stored.time, stored.snapshot, stored.interface, partial(getattr, self, "case"))

    def mesh(self, index: int = -1) -> "pyvista.UnstructuredGrid":
        """The field file at `times[index]`, as a pyvista dataset."""
        return self.fields(index).mesh()

    def interface(self, index: int = -1) -> InterfaceShape:
        """The interface at `times[index]`: (n, 2) polylines, a closed one repeating its first point, or a Surface."""
        return read_interface(field_file(self, index))

    @cached_property
    def _entries(self) -> list[Entry]:
        return read_entries(self.path, folder.FIELDS)


class _Surfaces(Mapping[float, Surface]):
    """Each is read when it is asked for, since a long run has more than memory holds."""

    def __init__(self, path: Path) -> None:
        # Users short of space delete files, even during a run whose report is still to be drawn.
        entries = read_entries(path, folder.SURFACES)
        self._files = {entry.time: path / entry.name for entry in entries if (path / entry.name).exists()}

    def __getitem__(self, time: float) -> Surface:
        return read_surface(self._files[time])

    def __iter__(self) -> Iterator[float]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)


def field_file(result: Result, index: int) -> Path:
    count = len(result._entries)
    if count == 0:
        raise InputError(f"{result.path} has no field files; run the case with output.fields = true")
    if not -count <= index < count:
        raise IndexError(f"{result.path} has {count} field files, so there is no number {index}")
    return result.path / result._entries[index].name


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open an output folder; raises InputError if it holds no run."""
    return Result(path)
