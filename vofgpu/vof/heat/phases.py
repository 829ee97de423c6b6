"""The phase before and after its advection, and the blocks which that visited."""

from vofgpu.backend.kernel import Block, Far, Field, Lane, Lanes, Out, kernel
from vofgpu.grid.grid import Grid, copy_field
from vofgpu.vof.interface.base import Interface


@kernel(vector=False)
def mark_blocks(block: Block, lane: Lane, lanes: Lanes, value: float, blocks: Out[Far[Field]]) -> None:
    for _ in range(lane, 1, lanes):
        blocks[block] = value


class Phases:
    """`now` is the interface's own phase, and `before` that from which its last advection set out."""

    def __init__(self, grid: Grid, interface: Interface, is_alone: bool) -> None:
        self._grid, self.now, self.before, self.swept = grid, interface.phase, grid.field(), grid.field(width=1)
        # One fluid alone has an empty band.
        self._region = grid.band if is_alone else interface.region
        self.is_frozen = not (interface.moves or is_alone)

    def launch_marking(self) -> None:
        """After any change of the band."""
        mark_blocks(self._grid.whole, 0.0, self.swept)
        mark_blocks(self._region.whole, 1.0, self.swept)
        copy_field(self._grid.over(self._grid.layout.rimmed), self.now, self.before)

    def launch_remembering(self) -> None:
        copy_field(self._region.over(self._grid.layout.rimmed), self.now, self.before)
