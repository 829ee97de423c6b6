"""The interface of a three-dimensional flow."""

from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from vofgpu.errors import InputError

if TYPE_CHECKING:
    import pyvista


def import_pyvista() -> ModuleType:
    try:
        import pyvista
    except ImportError:
        raise InputError("pyvista is not installed; run pip install 'vofgpu[viz]'") from None
    return pyvista


@dataclass(frozen=True, eq=False)
class Surface:
    """`triangles` are rows of three indices into `points`, anticlockwise as seen from fluid 0."""

    points: NDArray[Any]
    triangles: NDArray[Any]

    def mesh(self) -> "pyvista.PolyData":
        """The same triangles as a pyvista dataset."""
        datasets = import_pyvista().PolyData
        return datasets.from_regular_faces(self.points, self.triangles, deep=True) if len(self.points) else datasets()
