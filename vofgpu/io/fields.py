"""The fields at one time, as users meet them."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vofgpu.errors import InputError
from vofgpu.io.sampling import BoxSampler, TriangleSampler
from vofgpu.solver import VTK_HEXAHEDRON, VTK_QUADRATIC_TRIANGLE, Polylines, Snapshot
from vofgpu.surface import Surface, import_pyvista

if TYPE_CHECKING:
    import pyvista

# Polylines or a Surface. A union would make every typed program narrow what it already knows from its case.
InterfaceShape = Any


def in_three_dimensions(values: NDArray[Any]) -> NDArray[Any]:
    """VTK's points and vectors have three components."""
    return np.pad(values, ((0, 0), (0, 1))) if values.shape[1:] == (2,) else values


class Fields:
    """NumPy arrays by name, with the mesh that they live on and the interface: polylines, or a Surface in 3D."""

    def __init__(self, time: float, snapshot: Snapshot, interface: Polylines | Surface) -> None:
        self.time, self.snapshot = time, snapshot
        self.interface: InterfaceShape = interface
        self._dimension = 3 if snapshot.cell_type == VTK_HEXAHEDRON else 2
        self._arrays = {**snapshot.point_data, **snapshot.cell_data}

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A row per cell if the field has cell values, else a row per point."""
        self._check_name(name)
        return self._arrays[name]

    def _check_name(self, name: str) -> None:
        if name not in self._arrays:
            raise KeyError(f"no field '{name}'; there are {', '.join(self)}")

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._arrays))

    @property
    def points(self) -> NDArray[Any]:
        return self.snapshot.points[:, : self._dimension]

    @property
    def cells(self) -> NDArray[Any]:
        """Rows of indices into `points`: four for a VOF cell, or eight in 3D, and six for a curved triangle."""
        return self.snapshot.cells

    def positions(self, name: str) -> NDArray[Any]:
        """The position of each row of `self[name]`."""
        self._check_name(name)
        if name not in self.snapshot.cell_data:
            return self.points
        return np.asarray(sum(self.points[corner] for corner in self.cells.T)) / self.cells.shape[1]

    def sample(self, name: str, points: ArrayLike) -> NDArray[np.float64]:
        """The field interpolated at points of shape (..., 2), or (..., 3) in 3D; NaN outside the mesh."""
        where, components = np.asarray(points, np.float64), self[name].shape[1:]
        if where.shape[-1:] != (dimension := self._dimension,):
            kind = "(x, y) pairs" if dimension == 2 else "(x, y, z) triples"
            raise InputError(f"points are {kind}, of shape (..., {dimension}), not {where.shape}")
        return self._sampler.sample(name, where.reshape(-1, dimension)).reshape(where.shape[:-1] + components)

    @cached_property
    def _sampler(self) -> BoxSampler | TriangleSampler:
        return (TriangleSampler if self.snapshot.cell_type == VTK_QUADRATIC_TRIANGLE else BoxSampler)(self.snapshot)

    def mesh(self) -> "pyvista.UnstructuredGrid":
        """The same data as a pyvista dataset."""
        cells = {self.snapshot.cell_type: self.cells.astype(np.int64)}
        grid = import_pyvista().UnstructuredGrid(cells, in_three_dimensions(self.points))
        for name, values in self.snapshot.cell_data.items():
            grid.cell_data[name] = in_three_dimensions(values)
        for name, values in self.snapshot.point_data.items():
            grid.point_data[name] = in_three_dimensions(values)
        return grid
