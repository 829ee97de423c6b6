"""Where a block's cells lie in a field, and which of them a kernel visits.

A field is one flat array of equal blocks. A block holds BLOCK x BLOCK cells inside GHOSTS layers of ghost
cells, and one more row and column so that its faces have as many ghosts above as below. The face with a
cell's index is the one on that cell's lower side.
"""

from typing import NamedTuple

BLOCK = 16
GHOSTS = 2
STRIDE = BLOCK + 2 * GHOSTS + 1
BLOCK_SIZE = STRIDE * STRIDE
ORIGIN = GHOSTS * STRIDE + GHOSTS


class Shape(NamedTuple):
    """A rectangle of a block's cells from (start, start), and the direction that a kernel works along."""

    width: int
    height: int
    start: int = 0
    axis: int = 0

    @property
    def along(self) -> int:
        return STRIDE if self.axis else 1

    @property
    def across(self) -> int:
        return 1 if self.axis else STRIDE


CELLS = (Shape(BLOCK, BLOCK), Shape(BLOCK, BLOCK, axis=1))
FACES = (Shape(BLOCK + 1, BLOCK), Shape(BLOCK, BLOCK + 1, axis=1))
CORNERS = Shape(BLOCK + 1, BLOCK + 1)
# Cells with their first ghost layer, and with both.
RIMMED = Shape(BLOCK + 2, BLOCK + 2, start=-1)
PADDED = Shape(BLOCK + 2 * GHOSTS, BLOCK + 2 * GHOSTS, start=-GHOSTS)
# One call for each block: a team kernel loops by itself.
WHOLE = Shape(1, 1)
