"""The implicit viscous step: solve, for a change of acceleration on the faces,

    inertia change - weight div(2 mu D(change)) = imbalance

on the full stress, in float32, by Chebyshev iteration. With the stiffness s = 8 weight nu (1/dx^2 + 1/dy^2) of the
more viscous fluid on the finest cells, the diagonal is the larger of (1 + s) inertia and the operator's
Cauchy-Schwarz bound. Eigenvalues then end at 1, and smooth fields have 1 / (1 + s) in either fluid and on every level.
The polynomial has a root there, so the tolerance bears only on rough errors, and the scheme keeps its order however
loose it is. The residual is then measured, and the iteration repeated with a larger s if mixed cells hold softer
modes than the pure fluids do.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy import float32

from vofgpu.backend.kernel import Across, Along, Axis, Block, Cell, Far, Out, Real, Single, helper, kernel
from vofgpu.case import Case
from vofgpu.errors import RunError
from vofgpu.grid.chebyshev import rooted_weights
from vofgpu.grid.geometry import Geometry, block_metric, spacing
from vofgpu.grid.grid import AXES, Grid, Pair, oriented
from vofgpu.grid.patterns import Seams
from vofgpu.vof.mixture import Mixture, Viscosity
from vofgpu.vof.sides import velocity_ghosts, velocity_seams

# Interpolation at level jumps lifts the greatest eigenvalue a little above 1.
HIGHEST = 1.06
# The stiffness is rounded up to a power of this, so that few different graphs are recorded.
RUNG = 2 ** (1 / 4)
# How fast the range narrows again, each step, after a solve that needed a second round.
FORGETTING = 0.98
LONGEST_ROUND = 256
TINY = 1e-30


class Vector(NamedTuple):
    """The components along and across a kernel's axis."""

    along: Single
    across: Single


class System(NamedTuple):
    viscosity: Viscosity
    # Zero on the faces that are not unknowns.
    inertia: Single
    imbalance: Single
    weight: float
    stiffness: float


@helper
def stress_divergence(
    cell: int, along: int, across: int, u: Real, v: Real, mu: Viscosity, per_along: Any, per_across: Any
) -> float:
    """Radius times the viscous force on a face, but for the hoop stress."""
    normal = mu.centre[cell] * (u[cell + along] - u[cell]) - mu.centre[cell - along] * (u[cell] - u[cell - along])
    above = cell + across
    upper = mu.corner[above] * ((u[above] - u[cell]) * per_across + (v[above] - v[above - along]) * per_along)
    lower = mu.corner[cell] * ((u[cell] - u[cell - across]) * per_across + (v[cell] - v[cell - along]) * per_along)
    return (normal + normal) * (per_along * per_along) + (upper - lower) * per_across


@helper
def _inverse_spacings(geometry: Geometry, block: int, axis: int) -> tuple[float32, float32]:
    metric = block_metric(geometry, block)
    return float32(1.0) / float32(spacing(metric, axis)), float32(1.0) / float32(spacing(metric, 1 - axis))


@helper
def _inverse_diagonal(
    cell: int, along: int, across: int, system: System, per_along: float32, per_across: float32
) -> float32:
    mu = system.viscosity
    normal = (mu.centre[cell] + mu.centre[cell - along]) * (per_along * per_along)
    shear = (mu.corner[cell] + mu.corner[cell + across]) * (per_across * per_across)
    inertia = system.inertia[cell]
    viscous = max(float32(4.0) * float32(system.weight) * (normal + shear), float32(system.stiffness) * inertia)
    # Written without a branch, so that its loads stay plain vector loads.
    return float32(inertia > float32(0.0)) / max(inertia + viscous, float32(TINY))


@helper
def _residual(
    cell: int, along: int, across: int, system: System, change: Vector, per_along: float32, per_across: float32
) -> float32:
    stress = stress_divergence(
        cell, along, across, change.along, change.across, system.viscosity, per_along, per_across
    )
    return system.imbalance[cell] - system.inertia[cell] * change.along[cell] + float32(system.weight) * stress


@kernel(reduce=("sum",))
def begin_viscous(
    cell: Cell,
    block: Block,
    axis: Axis,
    along: Along,
    across: Across,
    geometry: Geometry,
    system: System,
    first: Out[Single],
    zero: Out[Single],
    weights: Far[Single],
) -> tuple[float]:
    per_along, per_across = _inverse_spacings(geometry, block, axis)
    scaled = system.imbalance[cell] * _inverse_diagonal(cell, along, across, system, per_along, per_across)
    first[cell] = weights[1] * scaled
    zero[cell] = float32(0.0)
    return (np.float64(scaled) * system.imbalance[cell],)


@kernel()
def sweep_viscous(
    cell: Cell,
    block: Block,
    axis: Axis,
    along: Along,
    across: Across,
    geometry: Geometry,
    system: System,
    now: Vector,
    before: Out[Single],
    weights: Far[Single],
    sweep: int,
) -> None:
    per_along, per_across = _inverse_spacings(geometry, block, axis)
    residual = _residual(cell, along, across, system, now, per_along, per_across)
    step = weights[2 * sweep + 1] * residual * _inverse_diagonal(cell, along, across, system, per_along, per_across)
    before[cell] = now.along[cell] + weights[2 * sweep] * (now.along[cell] - before[cell]) + step


@kernel(reduce=("sum",))
def measure_viscous(
    cell: Cell, block: Block, axis: Axis, along: Along, across: Across, geometry: Geometry, system: System, now: Vector
) -> tuple[float]:
    per_along, per_across = _inverse_spacings(geometry, block, axis)
    residual = _residual(cell, along, across, system, now, per_along, per_across)
    scaled = residual * _inverse_diagonal(cell, along, across, system, per_along, per_across)
    return (np.float64(scaled) * residual,)


class ViscousSolver:
    """Set `inertia`, `imbalance` and `weight`; `solve` returns the change. All but `weight` are scratch fields."""

    def __init__(self, grid: Grid, case: Case, mixture: Mixture) -> None:
        backend = grid.backend
        self._grid, self._settings = grid, case.flow
        fields = grid.scratch(float32, *range(8))
        self.imbalance, self.inertia, *self._buffers = ((fields[at], fields[at + 1]) for at in range(0, 8, 2))
        self.weight, self._stiffness = backend.scalars(2)
        self._systems = [
            (mixture.viscosity, self.inertia[axis], self.imbalance[axis], self.weight, self._stiffness) for axis in AXES
        ]
        closed = velocity_seams(case, 0).closed
        self._known = [Seams(axis, closed, "zero") for axis in AXES]
        # The change is of the order of the step, so first order at level jumps is enough for it.
        self._seams = [Seams(axis, jump="constant") for axis in AXES]
        self._ghosts = [replace(velocity_ghosts(case, axis, depth=1), jump="constant") for axis in AXES]
        diffusivity = max(mu / rho for mu, rho in zip(mixture.pure_viscosity, mixture.pure_density, strict=True))
        self._unit_stiffness = 8 * diffusivity * sum(side**-2 for side in grid.box.finest)
        self._weights = backend.array(2 * LONGEST_ROUND, float32)
        self._planned, self._degree = -1.0, 0
        self._initial, self._final = backend.scalars(2), backend.scalars(2)
        self._round = backend.graph(self._launch_round)
        self.widening = 1.0
        self.sweeps = 0

    def _plan(self, weight: float) -> int:
        stiffness = weight * self._unit_stiffness * self.widening
        if stiffness > 0:
            stiffness = RUNG ** math.ceil(math.log(stiffness, RUNG))
        if stiffness != self._planned:
            weights = rooted_weights(1 / (1 + stiffness), HIGHEST, self._settings.viscous_tolerance, LONGEST_ROUND)
            self._weights.upload(weights)
            self._stiffness.value = self._planned = stiffness
            self._degree = len(weights)
        return self._degree

    def _launch_round(self, degree: int, start: int | None) -> None:
        """Sweep from zero, or from the buffer numbered `start`."""
        grid, geometry = self._grid, self._grid.geometry
        now, before = oriented(self._buffers, start or 0)
        if start is None:
            for axis in AXES:
                grid.fill(self.inertia[axis], self._known[axis])
            for axis in AXES:
                system, into = self._systems[axis], self._initial[axis : axis + 1]
                begin_viscous(grid.faces[axis], geometry, system, now[axis], before[axis], self._weights, into=into)
        for sweep in range(start is None, degree):
            self._fill(now)
            for axis in AXES:
                system = self._systems[axis]
                sweep_viscous(
                    grid.faces[axis], geometry, system, oriented(now, axis), before[axis], self._weights, sweep
                )
            now, before = before, now
        self._fill(now)
        for axis in AXES:
            into = self._final[axis : axis + 1]
            measure_viscous(grid.faces[axis], geometry, self._systems[axis], oriented(now, axis), into=into)

    def _fill(self, change: Pair) -> None:
        if self._grid.box.min_depth < self._grid.box.forest.max_depth:
            for axis in AXES:
                self._grid.fill(change[axis], self._seams[axis])
        for axis in AXES:
            self._grid.fill(change[axis], self._ghosts[axis])

    def solve(self, weight: float) -> Pair:
        self.widening = max(1.0, self.widening * FORGETTING)
        self.sweeps = 0
        current = None
        for _ in range(self._settings.max_iterations):
            degree = self._plan(weight)
            self._round(degree, current)
            current = (degree - 1 if current is None else current + degree) % 2
            self.sweeps += degree
            initial, final = (sum(scalar.value for scalar in pair) for pair in (self._initial, self._final))
            if not math.isfinite(initial + final):
                raise RunError("The flow is no longer finite: the viscous solve met NaN or infinity.")
            if final <= self._settings.viscous_tolerance**2 * initial:
                return self._buffers[current]
            if degree < LONGEST_ROUND:
                self.widening *= 1.5
        raise RunError(
            f"The viscous solve did not converge in {self.sweeps} sweeps. Raise flow.max_iterations or "
            f"flow.viscous_tolerance, or lower time.max_step."
        )
