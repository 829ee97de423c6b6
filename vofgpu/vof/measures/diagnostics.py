"""The columns of the series, and the speeds that limit the step.

Volume is the integral of the phase itself. Centroid and velocity are weighted by the filtered phase. The perimeter is
that of the 1/2 contour, and circularity compares it with the area inside the same contour. About an axis they are
the surface's area and its sphericity.
"""

import math

from vofgpu.backend.kernel import Cell, Field, helper, kernel
from vofgpu.backend.layout import BLOCK, CORNERS, STRIDE
from vofgpu.case import Case
from vofgpu.grid.geometry import Metric, Site, cell_radius, metric_at
from vofgpu.grid.grid import Components, Grid
from vofgpu.vof.control.limits import Motion
from vofgpu.vof.flow.velocity import Velocity
from vofgpu.vof.interface.base import Interface
from vofgpu.vof.measures.periodic import Laps
from vofgpu.vof.measures.probes import HeightProbes


@helper
def _larger(field: Field, cell: int, stride: int) -> float:
    return max(abs(field[cell]), abs(field[cell + stride]))


@kernel(reduce=("sum",) * 8 + ("max",) * 4)
def measure_cells(
    cell: Cell, site: Site, phase: Field, filtered: Field, velocity: Components, rate: Components
) -> tuple[float, ...]:
    metric = metric_at(site)
    volume = metric.dx * metric.dy * cell_radius(metric)
    weight = volume * filtered[cell]
    u, v = 0.5 * (velocity.x[cell] + velocity.x[cell + 1]), 0.5 * (velocity.y[cell] + velocity.y[cell + STRIDE])
    per_dx, per_dy, per_radius = 1.0 / metric.dx, 1.0 / metric.dy, 1.0 / cell_radius(metric)
    across, up = _larger(velocity.x, cell, 1) * per_dx, _larger(velocity.y, cell, STRIDE) * per_dy
    # What leaves by the outer face is a greater share of a ring, and twice as great beside the axis.
    outwards = abs(velocity.x[cell + 1]) * per_dx * (metric.radius + metric.widening) * per_radius
    speeding = max(_larger(rate.x, cell, 1) * per_dx, _larger(rate.y, cell, STRIDE) * per_dy)
    return (
        volume * phase[cell],
        weight,
        weight * (metric.x + 0.5 * metric.dx),
        weight * (metric.y + 0.5 * metric.dy),
        weight * u,
        weight * v,
        volume * u,
        volume * v,
        u * u + v * v,
        max(max(across, up), outwards),
        across + up,
        speeding * per_radius,
    )


@kernel(reduce=("max",))
def measure_flux(cell: Cell, site: Site, flux: Components) -> tuple[float]:
    """The share of a cell's volume that its busiest face passes in unit time."""
    metric = metric_at(site)
    radius = cell_radius(metric)
    return (max(_larger(flux.x, cell, 1) / metric.dx, _larger(flux.y, cell, STRIDE) / metric.dy) / radius,)


@helper
def _chord(metric: Metric, x0: float, y0: float, x1: float, y1: float) -> float:
    wide, tall = (x1 - x0) * metric.dx, (y1 - y0) * metric.dy
    return math.sqrt(wide * wide + tall * tall) * abs(metric.radius + 0.5 * (x0 + x1) * metric.widening)


@kernel(reduce=("sum", "sum"), vector=False)
def measure_contour(cell: Cell, site: Site, level: Field, phase: Field) -> tuple[float, float]:
    """Marching squares about a corner: the contour's length, and the area inside it less the phase's."""
    lower_left, lower_right, upper_left = cell - STRIDE - 1, cell - STRIDE, cell - 1
    mean = 0.25 * ((phase[lower_left] + phase[lower_right]) + (phase[upper_left] + phase[cell]))
    if mean == 0.0 or mean == 1.0:
        return 0.0, 0.0
    metric = metric_at(site)
    length = area = 0.0
    entry_x = entry_y = exit_x = exit_y = 0.0
    has_left = entered_first = False
    x, y, value = -0.5, -0.5, level[lower_left] - 0.5
    for edge in range(4):
        next_x, next_y = (0.5 if edge < 2 else -0.5), (0.5 if 0 < edge < 3 else -0.5)
        following = level[lower_left + (edge < 2) + STRIDE * (0 < edge < 3)] - 0.5
        if value > 0.0 and following > 0.0:
            area += 0.25
        elif value > 0.0 or following > 0.0:
            share = value / (value - following)
            cross_x, cross_y = x + share * (next_x - x), y + share * (next_y - y)
            area += 0.25 * (share if value > 0.0 else 1.0 - share)
            if value > 0.0:
                exit_x, exit_y, has_left = cross_x, cross_y, True
            elif has_left:
                length += _chord(metric, exit_x, exit_y, cross_x, cross_y)
                area += 0.5 * (exit_x * cross_y - exit_y * cross_x)
            else:
                entry_x, entry_y, entered_first = cross_x, cross_y, True
        x, y, value = next_x, next_y, following
    if entered_first:
        length += _chord(metric, exit_x, exit_y, entry_x, entry_y)
        area += 0.5 * (exit_x * entry_y - exit_y * entry_x)
    # Blocks share the corners on their edges.
    part = (0.5 if site.column % BLOCK == 0 else 1.0) * (0.5 if site.row % BLOCK == 0 else 1.0)
    return part * length, part * (area - mean) * metric.dx * metric.dy * metric.radius


class Diagnostics:
    """`launch` goes at the end of a step; the rest read what it found."""

    def __init__(self, grid: Grid, case: Case, interface: Interface, velocity: Velocity) -> None:
        backend = grid.backend
        self._grid, self._interface, self._velocity = grid, interface, velocity
        self._cells, self._contour, self._busiest = backend.scalars(12), backend.scalars(2), backend.scalars(1)
        self._probes = HeightProbes(grid, case)
        self.laps = Laps(grid)
        self._measure_flux = backend.graph(
            lambda: measure_flux(interface.region.cells, grid.geometry, velocity.flux, into=self._busiest)
        )

    def launch(self) -> None:
        grid, interface, velocity = self._grid, self._interface, self._velocity
        fields = interface.phase, interface.filtered, velocity.present, velocity.rate
        measure_cells(grid.cells, grid.geometry, fields, into=self._cells)
        level = interface.launch_level()
        measure_contour(grid.band.over(CORNERS), grid.geometry, level, interface.phase, into=self._contour)
        self._probes.launch(interface.phase)
        self.laps.launch(interface.filtered)

    def courant_rate(self) -> float:
        """The Courant number of a unit step with the present flux, wherever the phase can change."""
        self._measure_flux()
        return max(self._busiest[0].value, 0.0)

    def max_speed(self) -> float:
        # A maximum can hide a NaN, but a sum cannot.
        all_u, all_v, squared_speed = (scalar.value for scalar in self._cells[6:9])
        return math.sqrt(squared_speed) if math.isfinite(all_u + all_v) else math.nan

    def volume(self) -> float:
        """In the units of `Metric.radius`."""
        return self._cells[0].value

    def motion(self) -> Motion:
        return Motion(*(scalar.value for scalar in self._cells[9:]))

    def totals(self) -> dict[str, float]:
        revolution = self._grid.box.revolution
        return {
            "velocity_x": revolution * self._cells[6].value,
            "velocity_y": revolution * self._cells[7].value,
            "contour_area": revolution * (self._cells[0].value + self._contour[1].value),
        }

    def columns(self) -> dict[str, float]:
        box = self._grid.box
        volume, weight, *moments = (scalar.value for scalar in self._cells[:6])
        x, y, u, v = (moment / weight if weight > 0 else 0.0 for moment in moments)
        perimeter = box.revolution * self._contour[0].value
        enclosed = max(self.totals()["contour_area"], 0.0)
        ideal = (36 * math.pi * enclosed**2) ** (1 / 3) if box.axisymmetric else math.sqrt(4 * math.pi * enclosed)
        return {
            "cells": len(self._grid.tree) * BLOCK**2,
            "max_speed": self.max_speed(),
            "volume": box.revolution * volume,
            "centroid_x": self.laps.followed(0, x),
            "centroid_y": self.laps.followed(1, y),
            "velocity_x": u,
            "velocity_y": v,
            "perimeter": perimeter,
            "circularity": ideal / perimeter if perimeter > 0 else 0.0,
            **self._probes.columns(),
        }
