"""Give the place of a removed drop the pressure around it, layer by layer from the outside in.

The drop's own pressure would push on the next step with no surface tension left to hold it. The projection takes that
push back only in part, once it has passed through the viscous solve.
"""

import numpy as np

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Cell, Field, Out, kernel
from vofgpu.backend.layout import AXES, STEP
from vofgpu.grid.geometry import Geometry
from vofgpu.grid.grid import Grid
from vofgpu.vof.interface.base import Interface
from vofgpu.vof.measures.drops.labels import NEIGHBOURS, is_open

UNKNOWN = 1e300
# A cell that held a smaller share of the drop felt next to none of its pressure.
FELT = 1e-6


@kernel()
def open_gaps(cell: Cell, phase: Field, filtered: Field, pressure: Field, known: Out[Field]) -> None:
    """`filtered` still holds the drop."""
    is_gap = (phase[cell] * (1.0 - phase[cell]) == 0.0) & (abs(filtered[cell] - phase[cell]) > FELT)
    known[cell] = UNKNOWN if is_gap else pressure[cell]


@kernel(reduce=("sum",), vector=False)
def close_gaps(cell: Cell, geometry: Geometry, known: Field, grown: Out[Field], pressure: Out[Field]) -> tuple[float]:
    """Returns how many cells have got their pressure."""
    grown[cell] = known[cell]
    if known[cell] != UNKNOWN:
        return (0.0,)
    total = count = 0.0
    for d in AXES:
        for upper in range(2):
            beside = known[cell + (2 * upper - 1) * STEP[d]]
            if beside != UNKNOWN and is_open(geometry, cell, 2 * d + upper):
                total, count = total + beside, count + 1.0
    if count > 0.0:
        grown[cell] = pressure[cell] = total / count
    return (min(count, 1.0),)


class Healing:
    def __init__(self, grid: Grid, interface: Interface, pressure: Array) -> None:
        self._grid, self._pressure, self._closed = grid, pressure, grid.backend.scalar()
        self._fields = grid.scratch(np.float64, 2)
        fields = interface.phase, interface.filtered, pressure, self._fields[0]
        self._open = grid.backend.graph(lambda: open_gaps(grid.cells, fields))
        self._close = grid.backend.graph(self._launch_closing)

    def apply(self) -> None:
        """Call between a removal and the next filtration. The pressure's ghosts are left to the caller."""
        self._open()
        self._close()
        while self._closed.value:
            self._close()

    def _launch_closing(self) -> None:
        for known, grown in (self._fields, self._fields[::-1]):
            self._grid.fill(known, NEIGHBOURS)
            close_gaps(self._grid.cells, self._grid.geometry, known, grown, self._pressure, into=[self._closed])
