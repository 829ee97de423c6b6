"""Curvature before its filter: -div(psi / |psi|), with psi the filtered gradient of the phase, at corners.

The filter and the gradient commute, so psi is taken as the gradient of the filtered phase: one solve, not two.
"""

import math

from numpy import float32

from vofgpu.backend.kernel import Along, Block, Cell, Column, Field, Out, Single, helper, kernel
from vofgpu.backend.layout import STRIDE
from vofgpu.grid.geometry import Geometry, Site, block_metric, spacing
from vofgpu.grid.patterns import Ghosts
from vofgpu.vof.interface.contours import Membership, rounded
from vofgpu.vof.sides.borders import Borders, outward, sides_near
from vofgpu.vof.sides.wetting import Angles

NORMAL_GHOSTS = Ghosts(depth=1, jump="constant")
# The square of a difference of phase that is lost in float32's rounding.
FLAT = 1e-13


@helper
def _normal(phase: Single, corner: int, aspect: float32) -> tuple[float32, float32]:
    rising, falling = phase[corner] - phase[corner - STRIDE - 1], phase[corner - STRIDE] - phase[corner - 1]
    x, y = rising + falling, (rising - falling) * aspect
    scale = float32(1.0) / math.sqrt(x * x + y * y + float32(FLAT))
    return x * scale, y * scale


@kernel()
def normal_divergence(
    cell: Cell, block: Block, column: Column, geometry: Geometry, phase: Single, curvature: Out[Single]
) -> None:
    metric = block_metric(geometry, block)
    dx, dy, widening = float32(metric.dx), float32(metric.dy), float32(metric.widening)
    lower_left, lower_right = _normal(phase, cell, dx / dy), _normal(phase, cell + 1, dx / dy)
    upper_left, upper_right = _normal(phase, cell + STRIDE, dx / dy), _normal(phase, cell + STRIDE + 1, dx / dy)
    left, right = lower_left[0] + upper_left[0], lower_right[0] + upper_right[0]
    rise = (upper_left[1] + upper_right[1]) - (lower_left[1] + lower_right[1])
    radius = float32(metric.radius) + (float32(column) + float32(0.5)) * widening
    hoop = float32(0.5) * (left + right) * widening / radius
    curvature[cell] = float32(-0.5) * ((right - left + hoop) / dx + rise / dy)


@kernel(vector=False)
def add_contact_angles(cell: Cell, site: Site, borders: Borders, angles: Angles, curvature: Out[Single]) -> None:
    """The normal's flux through a wall, which the mirrored phase leaves at zero."""
    walls = sides_near(borders, site.block, site.column, site.row, 1) & angles.sides
    for side in range(4 if walls else 0):
        if walls >> side & 1:
            metric = block_metric(site.geometry, site.block)
            widening, area = float32(metric.widening), float32(1.0)
            if side < 2:
                left = float32(metric.radius) + float32(site.column) * widening
                area = (left + float32(side) * widening) / (left + float32(0.5) * widening)
            curvature[cell] -= angles.cosine[cell + outward(side)] * area / float32(spacing(metric, side // 2))


@kernel()
def wet_faces_by_means(cell: Cell, along: Along, members: Membership, wetted: Out[Field]) -> None:
    wetted[cell] = 0.5 * (rounded(members, cell - along) + rounded(members, cell))
