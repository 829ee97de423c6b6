"""The fields at one time, as users meet them."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vofgpu.errors import InputError
from vofgpu.io.sampling import QuadSampler, TriangleSampler
from vofgpu.solver import VTK_QUAD, Snapshot

if TYPE_CHECKING:
    import pyvista


def in_three_dimensions(values: NDArray[Any]) -> NDArray[Any]:
    """VTK's points and vectors have three components."""
    return np.pad(values, ((0, 0), (0, 1))) if values.shape[1:] == (2,) else values


class Fields:
    """NumPy arrays by name, with the mesh that they live on and the interface as (n, 2) polylines."""

    def __init__(self, time: float, snapshot: Snapshot, interface: list[NDArray[Any]]) -> None:
        self.time, self.snapshot, self.interface = time, snapshot, interface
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
        return self.snapshot.points[:, :2]

    @property
    def cells(self) -> NDArray[Any]:
        """Rows of indices into `points`: four for a VOF cell, six for a curved triangle."""
        return self.snapshot.cells

    def positions(self, name: str) -> NDArray[Any]:
        """The (x, y) of each row of `self[name]`."""
        self._check_name(name)
        return self.points[self.cells].mean(axis=1) if name in self.snapshot.cell_data else self.points

    def sample(self, name: str, points: ArrayLike) -> NDArray[np.float64]:
        """The field interpolated at points of shape (..., 2); NaN outside the mesh."""
        where, components = np.asarray(points, np.float64), self[name].shape[1:]
        if where.shape[-1:] != (2,):
            raise InputError(f"points are (x, y) pairs, of shape (..., 2), not {where.shape}")
        return self._sampler.sample(name, where.reshape(-1, 2)).reshape(where.shape[:-1] + components)

    @cached_property
    def _sampler(self) -> QuadSampler | TriangleSampler:
        return (QuadSampler if self.snapshot.cell_type == VTK_QUAD else TriangleSampler)(self.snapshot)

    def mesh(self) -> "pyvista.UnstructuredGrid":
        """The same data as a pyvista dataset."""
        try:
            import pyvista
        except ImportError:
            raise InputError("pyvista is not installed; run pip install 'vofgpu[viz]'") from None
        cells = {self.snapshot.cell_type: self.cells.astype(np.int64)}
        grid = pyvista.UnstructuredGrid(cells, in_three_dimensions(self.points))
        for name, values in self.snapshot.cell_data.items():
            grid.cell_data[name] = in_three_dimensions(values)
        for name, values in self.snapshot.point_data.items():
            grid.point_data[name] = in_three_dimensions(values)
        return grid
