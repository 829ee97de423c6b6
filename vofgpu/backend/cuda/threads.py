"""How a launch's shape becomes a block of CUDA threads."""

from vofgpu.backend.kernel import Variant
from vofgpu.backend.layout import BLOCK_SIZE, Shape

WARP = 32
# Kernels are assembled to launch with this many threads: one for each value of a block, in whole warps.
MOST_THREADS = -(-BLOCK_SIZE // WARP) * WARP
# Team kernels share out rows or the cells of one edge, of which there are seldom more than this.
TEAM_LANES = 32


def most_threads(kernel: Variant) -> int:
    """The fewer there are, the more registers each may have."""
    return TEAM_LANES if kernel.is_team else MOST_THREADS


def thread_block(kernel: Variant, shape: Shape) -> tuple[int, int]:
    if kernel.is_team:
        if (shape.width, shape.height) != (WHOLE.width, WHOLE.height):
            raise TypeError(f"{kernel.name} is a team kernel, so it runs once for each block")
        return TEAM_LANES, 1
    # A whole warp folds a block's results, so a small shape gets idle rows.
    least_rows = -(-WARP // shape.width) if kernel.reduce else 1
    return shape.width, max(shape.height, least_rows)


def maxima(kernel: Variant) -> int:
    """A bit for each of a kernel's results that is a maximum rather than a sum."""
    return sum(1 << index for index, how in enumerate(kernel.reduce) if how == "max")
