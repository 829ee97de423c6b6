"""Which sides of the box a cell lies on, as a set of bits that kernels can test."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vofgpu.backend.kernel import Table, helper
from vofgpu.backend.layout import BLOCK, STRIDE
from vofgpu.case import Case
from vofgpu.case.physics import Side
from vofgpu.grid.grid import Grid

LEFT, RIGHT, BOTTOM, TOP = 1, 2, 4, 8


class Borders(NamedTuple):
    """The sides that each block touches, and the sides of each kind.

    `solid` sides are all but the periodic ones. Fluid can cross the `passable` ones, among them the `outlets`.
    """

    blocks: Table
    solid: int
    passable: int
    outlets: int


@helper
def sides_near(borders: Borders, block: int, column: int, row: int, reach: int) -> int:
    """The sides that have this cell among their first `reach` rows."""
    lower = LEFT * (column < reach) + BOTTOM * (row < reach)
    upper = RIGHT * (column >= BLOCK - reach) + TOP * (row >= BLOCK - reach)
    return borders.blocks[block] & (lower + upper)


@helper
def spans_box(sides: int) -> bool:
    return sides & (LEFT + RIGHT) == LEFT + RIGHT or sides & (BOTTOM + TOP) == BOTTOM + TOP


@helper
def outward(side: int) -> int:
    """The step from a cell towards the side numbered 0 to 3."""
    return (STRIDE if side >= 2 else 1) * (1 if side & 1 else -1)


def sides_where(case: Case, holds: Callable[[int, Side], bool]) -> int:
    return sum(1 << index for index, side in enumerate(case.boundary.sides.values()) if holds(index, side))


def find_borders(grid: Grid, case: Case) -> Borders:
    """The table follows the grid through every regrid."""
    blocks = grid.field(np.int32, width=1)

    def follow() -> None:
        tree = grid.tree
        last_i, last_j = ((count << tree.depth) - 1 for count in tree.forest.blocks)
        lower = LEFT * (tree.i == 0) + BOTTOM * (tree.j == 0)
        blocks.upload(lower + RIGHT * (tree.i == last_i) + TOP * (tree.j == last_j))

    def is_passable(index: int, side: Side) -> bool:
        if case.flow.prescribed:
            return side.type != "periodic"
        return side.type == "outflow" or side.velocity[index // 2].constant != 0

    grid.on_change(follow)
    solid = sides_where(case, lambda _, side: side.type != "periodic")
    outlets = sides_where(case, lambda _, side: side.type == "outflow")
    return Borders(blocks, solid, sides_where(case, is_passable), outlets)
