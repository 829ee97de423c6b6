"""The fields on the host: as a mesh of quadrilaterals, and the interface as polylines."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.layout import BLOCK
from vofgpu.grid.geometry import Floats
from vofgpu.grid.grid import Grid
from vofgpu.grid.named import Reader
from vofgpu.solver import BlockFields
from vofgpu.vof.interface.base import Interface


def blocks(grid: Grid, interface: Interface, written: Mapping[str, Reader]) -> BlockFields:
    tree, box = grid.tree, grid.box

    def corners(chosen: slice) -> Floats:
        phase = grid.download(interface.phase, grid.layout.rimmed, chosen)
        for axis in grid.axes:
            phase = 0.5 * (np.delete(phase, 0, 1 + axis) + np.delete(phase, -1, 1 + axis))
        return phase.ravel()

    def level(chosen: slice) -> NDArray[np.int8]:
        return np.repeat(box.base_level + tree.depth[chosen], grid.layout.block_cells).astype(np.int8)

    layout = np.array(box.lower), np.array(box.finest), BLOCK, (BLOCK * tree.place * tree.span).T, tree.span
    return BlockFields(*layout, {**written, "level": level}, {"phase": corners})


def _joined(pieces: list[Floats]) -> list[Floats]:
    """Chain pieces of one orientation, where one ends as another starts."""

    def key(point: NDArray[Any]) -> tuple[int, int]:
        return round(point[0] * 1e5), round(point[1] * 1e5)

    starting: dict[tuple[int, int], list[Floats]] = {}
    for piece in pieces:
        starting.setdefault(key(piece[0]), []).append(piece)
    ends = {key(piece[-1]) for piece in pieces}
    lines = []
    # Open lines first, from their true starts; what is then left is closed.
    for start in sorted(starting, key=lambda point: point in ends):
        while starting[start]:
            chain = [starting[start].pop()]
            while starting.get(key(chain[-1][-1])):
                chain.append(starting[key(chain[-1][-1])].pop()[1:])
            line = np.concatenate(chain)
            if key(line[-1]) == start:
                line[-1] = line[0]
            lines.append(line)
    return lines


def polylines(grid: Grid, interface: Interface) -> list[Floats]:
    from contourpy import contour_generator

    if grid.layout.dimension == 3:
        return []
    tree, box = grid.tree, grid.box
    levels = grid.download(interface.launch_level(), grid.layout.rimmed)
    cut = grid.in_band.copy()
    cut[cut] = (levels[cut].min(axis=(1, 2)) <= 0.5) & (levels[cut].max(axis=(1, 2)) > 0.5)
    if not cut.any():
        return []
    # The blocks are contoured as one tall strip, with a masked row after each. A block draws up to its upper
    # neighbours' first centres, and from beyond the box's lower sides.
    strip = np.pad(levels[cut], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    i, j = tree.place[:, cut]
    strip[i > 0, :, 0] = strip[j > 0, 0, :] = np.nan
    rows, columns = np.indices(strip.shape[1:]) - 0.5
    x, y = BLOCK * i[:, None, None] + columns, BLOCK * j[:, None, None] + rows
    generator = contour_generator(*(part.reshape(-1, BLOCK + 2) for part in (x, y, strip)), corner_mask=False)
    pieces: list[Any] = list(generator.lines(0.5))
    return [np.clip(line * box.finest + box.lower, box.lower, box.upper) for line in _joined(pieces)]
