"""The pressure at an outflow, and what the interface adds to it there.

The ghosts beyond the side mirror the pressure about the given value. That value belongs to the fluid outside, so a
bubble that leaves keeps its Laplace jump above it, or it would be sucked out. Where the given pressure holds up a heavy
fluid, a light one that lies there instead continues its own weight, or it would be blown along the side.
"""

from typing import NamedTuple

import numpy as np

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Block, Far, Field, Lane, Lanes, Out, Table, kernel
from vofgpu.backend.layout import BLOCK, BLOCK_SIZE, ORIGIN, STRIDE, WHOLE
from vofgpu.case import Case
from vofgpu.case.outlets import outlet_pressure, outlet_varies
from vofgpu.errors import RunError
from vofgpu.grid.geometry import Floats
from vofgpu.grid.grid import Grid
from vofgpu.vof.forces.taming import NO_CURVATURE
from vofgpu.vof.interface.base import Interface
from vofgpu.vof.sides.outlet_jumps import OutletJumps
from vofgpu.vof.sides.values import Side


class Row(NamedTuple):
    """The cells along a side: each block's place in their order, its first one, and the step to the next."""

    places: Table
    first: int
    tangent: int


@kernel(vector=False)
def read_outlet(
    block: Block, lane: Lane, lanes: Lanes, row: Row, phase: Field, curvature: Field, seen: Out[Far[Field]]
) -> None:
    for entry in range(lane, BLOCK, lanes):
        cell, at = block * BLOCK_SIZE + row.first + entry * row.tangent, 2 * (row.places[block] * BLOCK + entry)
        seen[at], seen[at + 1] = phase[cell], 0.0 if curvature[cell] == NO_CURVATURE else curvature[cell]


@kernel(vector=False)
def hold_outlet(
    block: Block, lane: Lane, lanes: Lanes, row: Row, outward: int, given: Far[Field], pressure: Out[Field]
) -> None:
    for entry in range(lane, BLOCK, lanes):
        cell = block * BLOCK_SIZE + row.first + entry * row.tangent
        pressure[cell + outward] = 2.0 * given[row.places[block] * BLOCK + entry] - pressure[cell]


class Outlet:
    def __init__(self, grid: Grid, case: Case, index: int, interface: Interface, unit: float) -> None:
        backend, self.side = grid.backend, Side(grid, index)
        self._grid, self._interface, self._unit = grid, interface, unit
        self._profile, self._varies = outlet_pressure(case, index), outlet_varies(case, index)
        self._jumps = OutletJumps(case, index)
        normal, tangent = (STRIDE, 1) if self.side.normal else (1, STRIDE)
        self._row = Row(grid.field(np.int32, 1), ORIGIN + (BLOCK - 1) * normal * self.side.is_upper, tangent)
        self._outward = normal if self.side.is_upper else -normal
        self._seen, self._given = backend.array(1), backend.array(1)
        self._read = backend.graph(self._launch_reading)
        grid.on_change(self._locate)

    def _locate(self) -> None:
        side, tree, middles = self.side, self._grid.tree, np.arange(BLOCK) + 0.5
        edge = [BLOCK * side.is_upper]
        ticks = (middles, edge) if side.normal else (edge, middles)
        x, y = np.broadcast_arrays(*self._grid.box.points(tree, *ticks))
        self._blocks = side.members[np.argsort((x if side.normal else y)[side.members, 0, 0])]
        self._points: tuple[Floats, Floats] = x[self._blocks].ravel(), y[self._blocks].ravel()
        sides = np.outer(self._grid.box.finest, np.repeat(tree.span[self._blocks], BLOCK))
        self._jumps.locate(np.array(self._points), sides)
        places = np.zeros(len(tree), int)
        places[self._blocks] = np.arange(self._blocks.size)
        self._row.places.upload(places)
        self._seen.reserve(2 * BLOCK * self._blocks.size)
        self._given.reserve(BLOCK * self._blocks.size)
        self._outside: Floats | None = None
        self._held: Floats | None = None

    def _launch_reading(self) -> None:
        interface = self._interface
        read_outlet(self.side.blocks.over(WHOLE), self._row, interface.filtered, interface.curvature, self._seen)

    def update(self, time: float) -> None:
        """Call once the curvature is known."""
        if self._outside is None or self._varies:
            self._outside = np.broadcast_to(self._profile(self._points, time), self._points[0].shape)
            if not np.isfinite(self._outside).all():
                raise RunError(f"boundary.{self.side.name}.pressure is not finite at t = {time:.6g}.")
        pressure = self._outside
        if self._jumps.matter or self._grid.in_band[self._blocks].any():
            self._read()
            seen = self._seen.download(2 * pressure.size)
            phase, curvature = seen[::2], seen[1::2]
            purity = self._interface.purity
            phase = np.where(np.abs(phase - 0.5) >= 0.5 - purity, np.rint(phase), phase)
            pressure = pressure + self._jumps.pressure(phase, curvature, time)
        if pressure is not self._held:
            self._held = pressure
            self._given.upload(pressure / self._unit)

    def launch(self, pressure: Array) -> None:
        hold_outlet(self.side.blocks.over(WHOLE), self._row, self._outward, self._given, pressure)
