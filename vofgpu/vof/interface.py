"""What both interface methods share: the phase, and its bounded, conservative advection.

Each direction is swept in turn, in alternating order (Weymouth and Yue 2010):

    phase += dt (inside d(flux)/dx - d(phase flux)/dx),     inside = 1 where the step began with phase > 1/2

The `inside` terms of the two sweeps cancel as far as the flux is free of divergence. What the pressure solve's
tolerance leaves of them, and what clipping to [0, 1] takes, is added up and returned to the mixed cells, so the
volume holds to round-off at any tolerance.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.base import Array, Scalar
from vofgpu.backend.kernel import Along, Axis, Block, Cell, Field, Lane, Lanes, Out, kernel
from vofgpu.backend.layout import CELLS, GHOSTS, STRIDE
from vofgpu.case import Case, Expression
from vofgpu.grid.geometry import Geometry, Site, block_metric, cell_radius, metric_at, spacing
from vofgpu.grid.grid import AXES, Grid, Pair, Region
from vofgpu.grid.patterns import Seams
from vofgpu.vof.boundary import SET, Line, Side, SideValues, entry_of, inlet_phase
from vofgpu.vof.sides import PHASE_GHOSTS

NO_CURVATURE = 1e300
# A phase this near to 0 or 1 is round-off, and is made pure.
PURITY = 1e-12


@kernel(reduce=("sum", "sum"))
def sweep_phase(
    cell: Cell,
    axis: Axis,
    along: Along,
    site: Site,
    flux: Field,
    phase_flux: Field,
    before: Field,
    phase: Out[Field],
    dt: float,
) -> tuple[float, float]:
    """Returns the volume that clipping adds, and the volume of phase (1 - phase)."""
    metric = metric_at(site)
    inside = 1.0 if before[cell] > 0.5 else 0.0
    gain = (inside * flux[cell + along] - phase_flux[cell + along]) - (inside * flux[cell] - phase_flux[cell])
    moved = phase[cell] + gain * (dt / spacing(metric, axis)) / cell_radius(metric)
    clipped = 0.0 if moved < PURITY else 1.0 if moved > 1.0 - PURITY else moved
    phase[cell] = clipped
    volume = metric.dx * metric.dy * cell_radius(metric)
    return (clipped - moved) * volume, clipped * (1.0 - clipped) * volume


@kernel(reduce=("sum",))
def find_dilatation(
    cell: Cell, block: Block, geometry: Geometry, x: Field, y: Field, before: Field, dt: float
) -> tuple[float]:
    metric = block_metric(geometry, block)
    outflow = (x[cell + 1] - x[cell]) * metric.dy + (y[cell + STRIDE] - y[cell]) * metric.dx
    return (dt * outflow if before[cell] > 0.5 else 0.0,)


@kernel()
def return_excess(cell: Cell, phase: Out[Field], first: float, second: float, dilatation: float, room: float) -> None:
    share = max(-1.0, min(1.0, (first + second + dilatation) / room)) if room > 0.0 else 0.0
    phase[cell] -= share * phase[cell] * (1.0 - phase[cell])


@kernel(vector=False)
def admit_phase(
    block: Block, lane: Lane, lanes: Lanes, inlet: Line, flux: Field, phase_flux: Out[Field], inward: float
) -> None:
    for entry in range(lane, STRIDE, lanes):
        face, phase = entry_of(inlet, block, entry)
        if inward * flux[face] > 0.0:
            phase_flux[face] = phase * flux[face]


class Interface(ABC):
    """`filtered` is the phase that sets density and viscosity. It and `phase` keep their ghosts filled."""

    # Where the phase can change, and whether it does at all.
    region: Region
    moves = True
    # A cell belongs to the interface if its phase lies this far inside (0, 1), or its neighbour's differs by more.
    visible: float

    def __init__(self, grid: Grid, case: Case, flux: Pair) -> None:
        self._grid, self._flux = grid, flux
        self._has_tension = case.interface.surface_tension > 0 and not case.flow.prescribed
        # A prescribed velocity may well have a divergence, and then the volume should change.
        self._is_solenoidal = case.flow.velocity is None
        self.phase, self.filtered, self.curvature = grid.field(), grid.field(), grid.field()
        self.tension_phase = self.filtered
        self.phase_flux = grid.scratch(np.float64, 2, 3)
        self._dt, self._dilatation = grid.backend.scalars(2)
        self._clipped = [grid.backend.scalars(2) for _ in AXES]
        self._inlets: list[SideValues] = []
        self._angles: list[SideValues] = []
        for index, settings in enumerate(case.boundary.sides.values()):
            if settings.type == "inflow":
                self._inlets.append(inlet_phase(Side(grid, index), settings.phase, settings.velocity[index // 2]))
            elif settings.is_wall and settings.contact_angle.constant != 90:
                self._angles.append(self._wetting(Side(grid, index), settings.contact_angle))
        self._advect = grid.backend.graph(self._launch_advection)
        self._curve = grid.backend.graph(self.launch_curvature)
        self.sweeps = 0
        self.inlet_time = 0.0
        self.threshold = 0.5

    def _wetting(self, side: Side, angle: Expression) -> SideValues:
        return SideValues(side, lambda x, y, t: self.wall_term(side, np.radians(angle(x, y, t))), angle.uses("t"))

    def set_time(self, time: float) -> bool:
        """Set the time of what enters by inflows, and say whether there are any."""
        self.inlet_time = time
        for inlet in self._inlets:
            inlet.set_time(time)
        return bool(self._inlets)

    def fill_ghosts(self, region: Region | None = None) -> None:
        (region or self._grid).fill(self.phase, PHASE_GHOSTS)
        for inlet in self._inlets:
            for layer in range(1, GHOSTS + 1):
                inlet.impose(self.phase, SET, layer)

    def advect(self, time: float, dt: float) -> None:
        """Move the phase by a step whose Courant number is at most 1/2."""
        if self.moves:
            self.set_time(time + dt / 2)
            self._dt.value = dt
            self._advect(self.sweeps % 2)
            self.sweeps += 1

    def _launch_advection(self, first: int) -> None:
        grid, region = self._grid, self.region
        if self._inlets:
            self.fill_ghosts(region)
        for axis in (first, 1 - first):
            self.launch_phase_flux(axis, self._dt)
            for inlet in self._inlets:
                if inlet.side.normal == axis:
                    inward = -1.0 if inlet.side.is_upper else 1.0
                    admit_phase(*inlet.line(0, on_faces=True), self._flux[axis], self.phase_flux[axis], inward)
            if region is grid:
                grid.fill(self.phase_flux[axis], Seams(axis, jump="gather"))
            fields = self._flux[axis], self.phase_flux[axis], self.filtered, self.phase
            sweep_phase(region.over(CELLS[axis]), grid.geometry, fields, self._dt, into=self._clipped[axis])
            if axis == first:
                self.fill_ghosts(region)
        if self._is_solenoidal:
            find_dilatation(grid.cells, grid.geometry, self._flux, self.filtered, self._dt, into=[self._dilatation])
        (early, _), (late, room) = self._clipped[first], self._clipped[1 - first]
        return_excess(region.cells, self.phase, early, late, self._dilatation, room)
        self.fill_ghosts(region)

    def find_curvature(self, time: float) -> None:
        if self._has_tension:
            for angle in self._angles:
                angle.set_time(time)
            self._curve()

    def smooth_initial(self) -> None:  # noqa: B027
        """Prepare the sampled phase, once the band is known."""

    def regularise(self, step: int) -> None:  # noqa: B027
        """Whatever the method does to the phase now and then."""

    def weighted_flux(self) -> tuple[Array, ...]:
        """Launch what gives the last advection's flux of `filtered`, on the band."""
        return self.phase_flux

    @abstractmethod
    def launch_phase_flux(self, axis: int, dt: Scalar) -> None: ...

    @abstractmethod
    def launch_filtration(self, region: Region) -> None: ...

    @abstractmethod
    def launch_curvature(self) -> None:
        """Set `curvature` on the band, ghosts included; NO_CURVATURE marks the cells that have none."""

    @abstractmethod
    def launch_level(self) -> Array:
        """A field on the band, with one layer of ghosts, whose 1/2 contour is the interface."""

    @abstractmethod
    def wall_term(self, side: Side, angle: NDArray[Any]) -> NDArray[Any]:
        """What the method's curvature needs from a contact angle, in radians."""

    @abstractmethod
    def smoothed_phase(self) -> NDArray[Any]:
        """The field whose gradient gives the normal, over RIMMED. Valid after `launch_curvature`."""
