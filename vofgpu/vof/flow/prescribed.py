"""A flux that the case prescribes, as a velocity or by a stream function."""

import numpy as np

from vofgpu.backend.kernel import Axis, Cell, Field, Out, Steps, kernel
from vofgpu.backend.layout import CUT, DIMENSION
from vofgpu.case import Case
from vofgpu.grid.geometry import Site, aperture, metric_at, per_aperture, spacing, whole_aperture
from vofgpu.grid.grid import Grid
from vofgpu.vof.flow.dynamics import Dynamics
from vofgpu.vof.flow.velocity import Velocity
from vofgpu.vof.formulas.device import DeviceFormula
from vofgpu.vof.solids.wall import wall_shift


@kernel()
def prescribe_flux(
    cell: Cell,
    axis: Axis,
    steps: Steps,
    site: Site,
    values: Field,
    flux: Out[Field],
    rate: Out[Field],
    stream_scale: float,
    dt: float,
) -> None:
    """`values` is the velocity on faces or, given a `stream_scale`, the stream function at corners."""
    metric = metric_at(site)
    new = aperture(metric, axis) * values[cell]
    if DIMENSION == 2 and stream_scale != 0.0:
        new = (1 - 2 * axis) * stream_scale * (values[cell + steps[1]] - values[cell]) / spacing(metric, 1 - axis)
        new = aperture(metric, axis) * per_aperture(new, whole_aperture(metric, axis)) if CUT else new
    if CUT:
        new -= aperture(metric, axis) * wall_shift(metric, axis)
    rate[cell] = (new - flux[cell]) / dt
    flux[cell] = new


class Prescribed(Dynamics):
    def __init__(self, grid: Grid, case: Case, velocity: Velocity) -> None:
        super().__init__(grid, velocity)
        flow, self._end = case.flow, case.time.end
        self._stream_scale = 0.0
        if flow.stream_function is not None:
            self._formulas = [DeviceFormula(grid, flow.stream_function, grid.layout.corners)]
            self._stream_scale = float(grid.box.radius(np.ones(())))
        else:
            assert flow.velocity is not None
            self._formulas = [DeviceFormula(grid, flow.velocity[axis], grid.layout.faces[axis]) for axis in grid.axes]
        grid.named.write("pressure", lambda blocks: np.zeros(grid.tree.depth[blocks].size * grid.layout.block_cells))
        self._dt = grid.backend.scalar()
        self._prescribe = grid.backend.graph(self._launch)

    def _launch(self) -> None:
        grid, velocity = self._grid, self._velocity
        for formula in self._formulas:
            formula.launch()
        for axis in grid.axes:
            fields = (self._formulas[axis % len(self._formulas)].values, velocity.flux[axis], velocity.rate[axis])
            prescribe_flux(grid.faces[axis], grid.geometry, fields, self._stream_scale, self._dt)
        velocity.settle()

    def _move_to(self, time: float, span: float) -> None:
        for formula in self._formulas:
            formula.set_time(time)
        if self._velocity.solids:
            self._velocity.solids.set_time(time)
        self._dt.value = self._span = span
        self._prescribe()

    def start(self) -> None:
        # Stepping back from just after the start gives the first acceleration.
        moment = 1e-6 * self._end
        self._move_to(moment, moment)
        self._move_to(0.0, -moment)

    def advance(self, time: float, dt: float, last_dt: float, speed: float, is_strict: bool) -> None:
        self._move_to(time + dt / 2, (last_dt + dt) / 2)
