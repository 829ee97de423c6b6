"""The temperature."""

from vofgpu.backend.kernel import Block, Field, Lane, Lanes, Out, kernel
from vofgpu.backend.layout import GHOSTS
from vofgpu.case import Case
from vofgpu.grid.grid import Arrays, Grid
from vofgpu.grid.patterns import Ghosts, Interior
from vofgpu.vof.interface.base import Interface
from vofgpu.vof.sides.values import SHEET_SIZE, Sheet, Side, SideValues, entry_of


@kernel(vector=False)
def reflect_about_side(block: Block, lane: Lane, lanes: Lanes, given: Sheet, temperature: Out[Field]) -> None:
    for entry in range(lane, SHEET_SIZE, lanes):
        cell, value = entry_of(given, block, entry)
        temperature[cell] = 2.0 * value - temperature[cell]


class Heat:
    """`temperature` is in the case's own units, and keeps both layers of its ghosts filled, corners included."""

    def __init__(self, grid: Grid, case: Case, interface: Interface, flux: Arrays) -> None:
        self._grid, self._first = grid, case.initial.temperature
        self.temperature = grid.named.field("temperature", Interior(), Ghosts())
        grid.named.write("temperature", lambda blocks: grid.download(self.temperature, blocks=blocks).ravel())
        self._held = [
            SideValues(Side(grid, index), side.temperature.at, side.temperature.uses("t"))
            for index, side in enumerate(case.boundary.sides.values())
            if side.temperature is not None
        ]

    def start(self) -> None:
        grid, first = self._grid, self._first
        assert first is not None
        grid.upload(self.temperature, lambda blocks: first.at(grid.points(blocks=blocks)))

    def fill_ghosts(self) -> None:
        self._grid.fill(self.temperature)
        for values in self._held:
            for layer in range(1, GHOSTS + 1):
                reflect_about_side(*values.sheet(layer), self.temperature)
