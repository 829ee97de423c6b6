"""The fields on the host: as a mesh of quadrilaterals, and the interface as polylines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.layout import BLOCK, FACES, RIMMED
from vofgpu.grid.geometry import Floats
from vofgpu.grid.grid import AXES, Grid
from vofgpu.io.blocks import reader_of
from vofgpu.solver import BlockFields
from vofgpu.vof.flow.velocity import Velocity
from vofgpu.vof.forces.taming import NO_CURVATURE
from vofgpu.vof.interface.base import Interface


def _auxiliary(grid: Grid, interface: Interface) -> dict[str, Floats]:
    """Gradient and curvature exist only on the band, and are zero elsewhere."""
    in_band = grid.in_band[:, None, None]
    interface.launch_curvature()
    curvature = grid.download(interface.curvature)
    smooth = np.where(in_band, interface.smoothed_phase(), 0.0).astype(float)
    dx, dy = grid.box.finest
    gradient = (
        (smooth[:, 1:-1, 2:] - smooth[:, 1:-1, :-2]) / (2 * dx),
        (smooth[:, 2:, 1:-1] - smooth[:, :-2, 1:-1]) / (2 * dy),
    )
    return {
        "filtered_phase": grid.download(interface.filtered).ravel(),
        "phase_gradient": np.stack(gradient, axis=-1).reshape(-1, 2),
        "curvature": np.where(in_band & (curvature != NO_CURVATURE), curvature, 0.0).ravel(),
    }


def blocks(grid: Grid, interface: Interface, velocity: Velocity, pressure: Floats, auxiliary: bool) -> BlockFields:
    tree, box = grid.tree, grid.box
    phase = grid.download(interface.phase, RIMMED)
    corners = 0.25 * (phase[:, 1:, 1:] + phase[:, 1:, :-1] + phase[:, :-1, 1:] + phase[:, :-1, :-1])
    u, v = (grid.download(velocity.present[axis], FACES[axis]) for axis in AXES)
    data = {
        "phase": phase[:, 1:-1, 1:-1].ravel(),
        "velocity": 0.5 * np.stack((u[:, :, 1:] + u[:, :, :-1], v[:, 1:] + v[:, :-1]), axis=-1).reshape(-1, 2),
        "pressure": pressure.ravel(),
        "level": np.repeat(box.base_level + tree.depth, BLOCK**2).astype(np.int8),
        **(_auxiliary(grid, interface) if auxiliary else {}),
    }
    origins = BLOCK * np.column_stack([tree.i, tree.j]) * tree.span[:, None]
    readers = {name: reader_of(values, len(tree)) for name, values in data.items()}
    layout = np.array(box.lower), np.array(box.finest), BLOCK, origins, tree.span
    return BlockFields(*layout, readers, {"phase": reader_of(corners, len(tree))})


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

    tree, box = grid.tree, grid.box
    levels = grid.download(interface.launch_level(), RIMMED)
    cut = grid.in_band.copy()
    cut[cut] = (levels[cut].min(axis=(1, 2)) <= 0.5) & (levels[cut].max(axis=(1, 2)) > 0.5)
    if not cut.any():
        return []
    # The blocks are contoured as one tall strip, with a masked row after each. A block draws up to its upper
    # neighbours' first centres, and from beyond the box's lower sides.
    strip = np.pad(levels[cut], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    i, j = tree.i[cut], tree.j[cut]
    strip[i > 0, :, 0] = strip[j > 0, 0, :] = np.nan
    rows, columns = np.indices(strip.shape[1:]) - 0.5
    x, y = BLOCK * i[:, None, None] + columns, BLOCK * j[:, None, None] + rows
    generator = contour_generator(*(part.reshape(-1, BLOCK + 2) for part in (x, y, strip)), corner_mask=False)
    pieces: list[Any] = list(generator.lines(0.5))
    return [np.clip(line * box.finest + box.lower, box.lower, box.upper) for line in _joined(pieces)]
