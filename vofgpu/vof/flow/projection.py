"""The incremental projection: find the change of pressure that frees the flux of divergence.

    div(grad change / rho) = div u / dt,    u -= dt grad change / rho,    p += change - (2 / n) mu div u

The last term is the rotational form (Timmermans, Minev and van de Vosse 1996); without it the pressure lags in
viscous flow. A free thread or drop that swells alike in its n directions (2 in a plane, 3 about an axis) resists with
just that pressure, and a greater factor would overshoot and grow.

The solve is scaled to Courant numbers, so its tolerance has no units: no cell may gain or lose more than that share
of what the fastest face carries.
"""

import math

from numpy import float32

from vofgpu.backend.kernel import Along, Axis, Block, Cell, Column, Field, Out, Single, kernel
from vofgpu.backend.layout import STRIDE
from vofgpu.case import Case
from vofgpu.grid.geometry import Geometry, Site, block_metric, cell_radius, metric_at, spacing
from vofgpu.grid.grid import AXES, Components, Grid
from vofgpu.grid.poisson import LEAST_ITERATIONS, Poisson
from vofgpu.vof.flow.mixture import Mixture
from vofgpu.vof.flow.velocity import Velocity
from vofgpu.vof.sides.rules import open_sides

# A flux within this factor of the expected one needs no second projection.
SHRINKING = 4.0
MOST_PASSES = 4
# A strict solve goes this much below the tolerance, and takes at least one iteration more.
STRICTER = 0.05


@kernel()
def find_conductance(
    cell: Cell, block: Block, column: Column, axis: Axis, geometry: Geometry, density: Single, conductance: Out[Single]
) -> None:
    metric = block_metric(geometry, block)
    dx, dy = float32(metric.dx), float32(metric.dy)
    radius = float32(metric.radius) + (float32(column) + float32(0.5) * float32(axis)) * float32(metric.widening)
    conductance[cell] = radius * (dx / dy if axis else dy / dx) / density[cell]


@kernel(reduce=("sum", "max"))
def find_source(
    cell: Cell, block: Block, geometry: Geometry, flux: Components, source: Out[Single], scale: float
) -> tuple[float, float]:
    metric = block_metric(geometry, block)
    inflow = (flux.x[cell] - flux.x[cell + 1]) * metric.dy + (flux.y[cell] - flux.y[cell + STRIDE]) * metric.dx
    source[cell] = scale * inflow
    carried = max(
        max(abs(flux.x[cell]), abs(flux.x[cell + 1])) * metric.dy,
        max(abs(flux.y[cell]), abs(flux.y[cell + STRIDE])) * metric.dx,
    )
    return scale * inflow, scale * carried / metric.size


@kernel()
def correct_pressure(
    cell: Cell,
    site: Site,
    flux: Components,
    viscosity: Single,
    potential: Field,
    pressure: Out[Field],
    scale: float,
    dt: float,
) -> None:
    metric = metric_at(site)
    outflow = (flux.x[cell + 1] - flux.x[cell]) / metric.dx + (flux.y[cell + STRIDE] - flux.y[cell]) / metric.dy
    radius = cell_radius(metric)
    resistance = viscosity[cell] * (2.0 / 3.0 if metric.widening > 0.0 else 1.0)
    pressure[cell] += potential[cell] / (scale * dt) - resistance * outflow / (radius * radius)


@kernel()
def correct_flux(
    cell: Cell,
    block: Block,
    axis: Axis,
    along: Along,
    geometry: Geometry,
    conductance: Single,
    potential: Field,
    flux: Out[Field],
    rate: Out[Field],
    scale: float,
    dt: float,
) -> None:
    length = spacing(block_metric(geometry, block), 1 - axis)
    correction = conductance[cell] * (potential[cell] - potential[cell - along]) / (scale * length)
    flux[cell] -= correction
    rate[cell] -= correction / dt


class Projection:
    def __init__(self, grid: Grid, case: Case, velocity: Velocity, mixture: Mixture) -> None:
        backend = grid.backend
        self._grid, self._velocity, self._mixture = grid, velocity, mixture
        self.poisson = Poisson(grid, open_sides(case), case.flow.max_iterations)
        self._most_iterations = max(case.flow.max_iterations, LEAST_ITERATIONS)
        # In units of the mixture's density.
        self.pressure = grid.field()
        self._dt, self._scale = backend.scalars(2)
        self._begin, self._correct = backend.graph(self._launch_beginning), backend.graph(self._launch_correction)

    def _launch_beginning(self) -> None:
        grid, poisson = self._grid, self.poisson
        for axis in AXES:
            find_conductance(grid.faces[axis], grid.geometry, self._mixture.density[axis], poisson.conductance[axis])
        sums = [poisson.total, poisson.scale]
        find_source(grid.cells, grid.geometry, self._velocity.flux, poisson.source, self._scale, into=sums)
        poisson.prepare()
        poisson.begin()

    def _launch_correction(self) -> None:
        grid, poisson, velocity, steps = self._grid, self.poisson, self._velocity, (self._scale, self._dt)
        grid.fill(poisson.solution, poisson.ghosts)
        viscosity = self._mixture.viscosity.centre
        correct_pressure(grid.cells, grid.geometry, velocity.flux, viscosity, poisson.solution, self.pressure, steps)
        for axis in AXES:
            faces = velocity.flux[axis], velocity.rate[axis]
            correct_flux(grid.faces[axis], grid.geometry, poisson.conductance[axis], poisson.solution, faces, steps)
        self.fill_ghosts()

    def fill_ghosts(self) -> None:
        self._grid.fill(self.pressure, self.poisson.ghosts)

    def apply(self, dt: float, tolerance: float, speed: float = math.inf, is_strict: bool = False) -> None:
        """`speed` is about the greatest that the result should have.

        Where a heavy fluid has just left a cell, its pressure gives the light one a flux far beyond that, which
        would make the tolerance meaningless. The projection is then repeated until the flux stops shrinking.
        """
        dx, dy = self._grid.box.finest
        self._dt.value, self._scale.value = dt, dt / (dx * dy)
        self.poisson.tolerance.value = tolerance * (STRICTER if is_strict else 1.0)
        self.poisson.least.value = min(LEAST_ITERATIONS + is_strict, self._most_iterations)
        before = None
        for _ in range(MOST_PASSES):
            self._begin()
            self.poisson.finish()
            courant = self.poisson.scale.value
            self._correct()
            if courant <= SHRINKING * speed * dt / min(dx, dy) or (before and before <= SHRINKING * courant):
                return
            before = courant
