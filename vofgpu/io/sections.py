"""Three-dimensional fields and surfaces, cut by a plane across an axis."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from vofgpu.case import Case
from vofgpu.io.blocks import batches, reader_of, whole
from vofgpu.io.boxes import BlockBoxes
from vofgpu.io.fields import Fields
from vofgpu.io.quantities import BlockQuantity
from vofgpu.solver import BlockFields, Polylines
from vofgpu.surface import Surface

# In cells: a plane this near to a face is on it, whatever its position rounds to.
_ON_FACE = 1e-6


class Plane(NamedTuple):
    """`shown` are the two other axes: the one drawn across, and the one drawn upwards."""

    axis: int
    position: float
    shown: tuple[int, int]

    def __str__(self) -> str:
        return f"{'xyz'[self.axis]} = {self.position:.4g}"


def finest_layer(fields: BlockFields, plane: Plane) -> int:
    """The number of the layer of finest cells that the plane passes through."""
    place = (plane.position - fields.lower[plane.axis]) / fields.finest[plane.axis] + _ON_FACE
    return min(int(place), int((fields.origins[:, plane.axis] + fields.side * fields.spans).max()) - 1)


def section(
    time: float, fields: BlockFields, surface: Surface, plane: Plane, names: Collection[str], case: Case | None = None
) -> Fields:
    """The cells that the plane passes through, or those above it where it lies on faces, as plane fields.

    Vectors keep all three components. Only the blocks that are cut are read, and only for `names`. With the `case`
    these may be formulas, whose gradients reach into the next blocks.
    """
    side, shown = fields.side, list(plane.shown)
    layers = (finest_layer(fields, plane) - fields.origins[:, plane.axis]) // fields.spans
    is_cut = (layers >= 0) & (layers < side)
    strides = side ** np.arange(3)
    in_layer = (strides[shown[1]] * np.arange(side)[:, None] + strides[shown[0]] * np.arange(side)).ravel()

    def rows(blocks: slice) -> np.ndarray:
        firsts = side**3 * np.arange(blocks.stop - blocks.start) + strides[plane.axis] * layers[blocks]
        return (firsts[:, None] + in_layer).ravel()

    data = {}
    for name in names:
        if case is None or name in fields.cell_data:
            values = np.concatenate([fields.cell_data[name](run)[rows(run)] for run in batches(fields, is_cut)])
        else:
            cells = np.concatenate([run.start * side**3 + rows(run) for run in batches(fields, is_cut)])
            values = BlockQuantity(name, fields, case, BlockBoxes(fields), cells)(fields, time)
        data[name] = reader_of(values, int(is_cut.sum()))
    origins, spans = fields.origins[is_cut][:, shown], fields.spans[is_cut]
    flat = BlockFields(fields.lower[shown], fields.finest[shown], side, origins, spans, data)
    return Fields(time, whole(flat), outline(surface, plane))


def outline(surface: Surface, plane: Plane) -> Polylines:
    """A segment for each triangle that the plane cuts, in the coordinates that are shown."""
    heights = surface.points[:, plane.axis] - plane.position
    # Where the plane is a side of the box, the surface ends on it and does not cross it.
    above = (heights > 0 if (heights > 0).any() else heights >= 0)[surface.triangles]
    triangles, corners = np.nonzero(above != np.roll(above, -1, axis=1))
    start, end = surface.triangles[triangles, corners], surface.triangles[triangles, (corners + 1) % 3]
    shares = heights[start] / (heights[start] - heights[end])
    points = surface.points[start] + shares[:, None] * (surface.points[end] - surface.points[start])
    return list(points[:, plane.shown].reshape(-1, 2, 2))
