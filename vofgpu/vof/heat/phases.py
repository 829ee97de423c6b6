"""The phase as heat's kernels read it. A block in which it cannot change holds one fluid, and is known by one number.

These kernels wait on memory, and most blocks of a sharp interface's grid are such.
"""

from typing import NamedTuple

from vofgpu.backend.kernel import Block, Far, Field, Lane, Lanes, Out, helper, kernel
from vofgpu.backend.layout import BLOCK_SIZE, CUT, ORIGIN
from vofgpu.grid.grid import Grid, copy_field
from vofgpu.vof.interface.base import Interface

# The advection visits a SWEPT block. A STILL one may hold both fluids, with a solid between them.
SWEPT, STILL = -1.0, -2.0


class Phase(NamedTuple):
    """`blocks` has the phase of each pure block, and SWEPT or STILL for the others."""

    cells: Field
    blocks: Far[Field]


@helper
def phase_at(phase: Phase, block: int, cell: int) -> float:
    if phase.blocks[block] >= 0.0:
        return phase.blocks[block]
    return phase.cells[cell]


@kernel(vector=False)
def mark_blocks(block: Block, lane: Lane, lanes: Lanes, phase: Field, is_swept: int, blocks: Out[Far[Field]]) -> None:
    for _ in range(lane, 1, lanes):
        blocks[block] = SWEPT if is_swept else STILL if CUT else phase[block * BLOCK_SIZE + ORIGIN]


class Phases:
    """`now` is the interface's own phase, and `before` that from which its last advection set out."""

    def __init__(self, grid: Grid, interface: Interface, is_alone: bool) -> None:
        self._grid, self.blocks = grid, grid.field(width=1)
        # One fluid alone has an empty band.
        self.region = grid.band if is_alone else interface.region
        self.is_frozen = not (interface.moves or is_alone)
        self.now, self.before = (interface.phase, self.blocks), (grid.field(), self.blocks)

    def launch_marking(self) -> None:
        """After any change of the band."""
        mark_blocks(self._grid.whole, self.now[0], False, self.blocks)
        mark_blocks(self.region.whole, self.now[0], True, self.blocks)
        copy_field(self._grid.over(self._grid.layout.rimmed), self.now[0], self.before[0])

    def launch_remembering(self) -> None:
        copy_field(self.region.over(self._grid.layout.rimmed), self.now[0], self.before[0])
