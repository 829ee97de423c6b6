"""Curvature where the interface is too tightly curved, or too near itself, to have heights.

A parabola is fitted through the middles of the lines around such a cell, weighted by their lengths (Popinet 2009).
The mean of the neighbours' height curvatures is more accurate, and is taken instead unless the fit shows that the
cell bends quite otherwise, as the nose of a film does. No radius may be smaller than a cell.
"""

import math

from vofgpu.backend.kernel import Cell, Field, Out, helper, kernel
from vofgpu.backend.layout import STRIDE
from vofgpu.grid.geometry import Metric, Site, cell_radius, metric_at
from vofgpu.vof.geometric.heights import touches_interface
from vofgpu.vof.geometric.lines import is_mixed, normal_of, offset_of
from vofgpu.vof.interface import NO_CURVATURE

# Below this determinant the points are too few, or too bunched, to fix a parabola.
DEGENERATE = 1e-6
# What the fit may be off by on a smooth interface, over the cell's side.
FIT_NOISE = 0.1


@helper
def _segment(phase: float, a: float, b: float) -> tuple[float, float, float]:
    """The middle and the length of a cell's line."""
    offset, square = offset_of(phase, a, b), a * a + b * b
    x, y = a * offset / square, b * offset / square
    # The line is (x, y) + s (-b, a); clip s to the cell.
    first, last = -2.0, 2.0
    if abs(b) > 1e-12:
        first, last = max(first, x / b - 0.5 / abs(b)), min(last, x / b + 0.5 / abs(b))
    if abs(a) > 1e-12:
        first, last = max(first, -y / a - 0.5 / abs(a)), min(last, -y / a + 0.5 / abs(a))
    middle = 0.5 * (first + last)
    return x - b * middle, y + a * middle, max(last - first, 0.0) * math.sqrt(square)


@helper
def _fitted_curvature(phase: Field, cell: int, metric: Metric) -> float:
    aspect = metric.dy / metric.dx
    own_a, own_b = normal_of(phase, cell)
    size = math.sqrt(own_a * own_a + own_b * own_b / (aspect * aspect))
    normal_x, normal_y = own_a / size, own_b / (aspect * size)
    # Sums of weight s^k and weight s^k z, with s along the interface and z out of fluid 1, in units of dx.
    s0 = s1 = s2 = s3 = s4 = z0 = z1 = z2 = 0.0
    for neighbour in range(9):
        i, j = neighbour % 3 - 1, neighbour // 3 - 1
        other = cell + i + j * STRIDE
        if not is_mixed(phase[other]):
            continue
        a, b = normal_of(phase, other)
        # A line that faces the other way is the far side of a film.
        if a * own_a + b * own_b > 0.0:
            x, y, weight = _segment(phase[other], a, b)
            x, y = x + i, (y + j) * aspect
            s, z = y * normal_x - x * normal_y, x * normal_x + y * normal_y
            s0, s1, s2 = s0 + weight, s1 + weight * s, s2 + weight * s * s
            s3, s4 = s3 + weight * s * s * s, s4 + weight * s * s * s * s
            z0, z1, z2 = z0 + weight * z, z1 + weight * s * z, z2 + weight * s * s * z
    if s0 <= 0.0:
        return NO_CURVATURE
    linear, both, quadratic = s2 - s1 * s1 / s0, s3 - s1 * s2 / s0, s4 - s2 * s2 / s0
    determinant = linear * quadratic - both * both
    if determinant < DEGENERATE:
        return NO_CURVATURE
    z1, z2 = z1 - s1 * z0 / s0, z2 - s2 * z0 / s0
    slope, bend = (quadratic * z1 - both * z2) / determinant, (linear * z2 - both * z1) / determinant
    stretch = math.sqrt(1.0 + slope * slope)
    curvature = -2.0 * bend / (stretch * stretch * stretch)
    if metric.widening > 0.0:
        height = (z0 - slope * s1 - bend * s2) / s0
        cells_from_axis = cell_radius(metric) / metric.widening + height * normal_x
        curvature += (normal_x + slope * normal_y) / (stretch * max(cells_from_axis, 0.5))
    return curvature / metric.dx


@helper
def _mean_around(curvature: Field, cell: int) -> float:
    total = count = 0.0
    for neighbour in range(9):
        other = curvature[cell + neighbour % 3 - 1 + (neighbour // 3 - 1) * STRIDE]
        if other != NO_CURVATURE:
            total, count = total + other, count + 1.0
    return total / count if count else NO_CURVATURE


@kernel(vector=False)
def complete_curvature(cell: Cell, site: Site, phase: Field, first: Field, curvature: Out[Field]) -> None:
    value = first[cell]
    if value != NO_CURVATURE or touches_interface(phase, cell):
        metric = metric_at(site)
        sharpest = 1.0 / min(metric.dx, metric.dy)
        if value == NO_CURVATURE:
            value, mean = _fitted_curvature(phase, cell, metric), _mean_around(first, cell)
            # A cell that the interface barely cuts has too short a line to be believed.
            belief = 4.0 * phase[cell] * (1.0 - phase[cell])
            if value == NO_CURVATURE or (mean != NO_CURVATURE and belief * abs(value - mean) < FIT_NOISE * sharpest):
                value = mean
        if value != NO_CURVATURE:
            value = max(-sharpest, min(sharpest, value))
    curvature[cell] = value
