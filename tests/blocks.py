"""Blocks that hold formulas, and what can be said of a surface without its solver."""

from dataclasses import replace

import numpy as np

from vofgpu.solver import BlockFields


def random_layout(seed, dimension, side=2, splits=6):
    """Oblong cells, in a box that is off the origin, with no balance between levels."""
    random = np.random.default_rng(seed)
    leaves = [(8 * place, 8) for place in np.argwhere(np.ones(random.integers(1, 3, dimension)))]
    for _ in range(splits):
        place, span = leaves.pop(random.choice([number for number, leaf in enumerate(leaves) if leaf[1] > 1]))
        leaves += [(place + span // 2 * child, span // 2) for child in np.argwhere(np.ones([2] * dimension))]
    places, spans = map(np.array, zip(*leaves, strict=True))
    return BlockFields(random.normal(size=dimension), random.uniform(0.01, 0.1, dimension), side, side * places, spans)


def uniform_layout(across, side):
    """The unit cube."""
    places = np.argwhere(np.ones([across] * 3))
    return BlockFields(np.zeros(3), np.full(3, 1 / (across * side)), side, side * places, np.ones(len(places), int))


def extent(layout):
    return (layout.origins + layout.side * layout.spans[:, None]).max(axis=0) * layout.finest


def positions(layout, blocks, ticks):
    """As [block, (z,) y, x, axis], for `ticks` in cells from each block's corner."""
    local = np.stack(np.meshgrid(*[ticks] * len(layout.lower), indexing="ij")[::-1], axis=-1)
    pairs = zip(layout.origins[blocks], layout.spans[blocks], strict=True)
    cells = np.reshape([origin + span * local for origin, span in pairs], (-1, *local.shape))
    return layout.lower + layout.finest * cells


def with_formulas(layout, cell_data, corner_data):
    def on_cells(formula):
        ticks = np.arange(layout.side) + 0.5
        return lambda blocks: formula(positions(layout, blocks, ticks).reshape(-1, len(layout.lower)))

    def on_corners(formula):
        return lambda blocks: formula(positions(layout, blocks, np.arange(layout.side + 1)))

    return replace(
        layout,
        cell_data={name: on_cells(formula) for name, formula in cell_data.items()},
        corner_data={name: on_corners(formula) for name, formula in corner_data.items()},
    )


def rimmed(layout, formula):
    return lambda blocks: formula(positions(layout, blocks, np.arange(-1, layout.side + 1) + 0.5))


def open_edges(triangles):
    """Those that no other triangle runs back along. No two may run the same way."""
    edges = [tuple(edge) for edge in np.stack([triangles, np.roll(triangles, -1, axis=1)], -1).reshape(-1, 2).tolist()]
    assert len(set(edges)) == len(edges) > 0
    return np.array(sorted(set(edges) - {edge[::-1] for edge in edges}), int)


def area_vectors(surface):
    first, second, third = surface.points[surface.triangles.T]
    return np.cross(second - first, third - first) / 2


def enclosed_volume(surface):
    return (surface.points[surface.triangles[:, 0]] * area_vectors(surface)).sum() / 3
