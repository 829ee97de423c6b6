"""Heat moves with the very fluxes that moved the phase, in the same sweeps.

With C the capacity of a cell's mixture, F the flux of volume and G = C0 (F - phase flux) + C1 phase flux, a sweep is

    C T += dt (C_inside T_old dF/dx - d(G T_face)/dx)

and the same without T for C itself. So a uniform temperature stays uniform, and a trace of water counts for its own
capacity, not for its volume. The `inside` terms are those of the phase's advection, and cancel between the sweeps.

T_face is QUICKEST's under the universal limiter (Leonard 1991), with the share of the donor's capacity that crosses
the face for the Courant number. Where water leaves a cell to air, that share is nearly 1, and the water goes as it is.
"""

from typing import NamedTuple

import numpy as np

from vofgpu.backend.base import Array, Scalar
from vofgpu.backend.kernel import Along, Axis, Block, Cell, Far, Field, Lane, Lanes, Out, helper, kernel
from vofgpu.backend.layout import CUT
from vofgpu.case import Case
from vofgpu.grid.geometry import Site, capacity, donor_capacity, face_area, metric_at, spacing
from vofgpu.grid.grid import Arrays, Grid
from vofgpu.grid.patterns import Ghosts, Seams
from vofgpu.vof.flow.mixture import Property, mixed
from vofgpu.vof.heat.materials import materials_of
from vofgpu.vof.heat.phases import Phases
from vofgpu.vof.heat.sides import HeatedSides
from vofgpu.vof.interface.base import Interface
from vofgpu.vof.sides.values import SHEET_SIZE, Sheet, entry_of

HELD_GHOSTS = Ghosts(depth=1, corners=False, jump="constant")


class Stream(NamedTuple):
    """The flux of the phase is known only in the blocks that were `swept`. In the others the phase is pure."""

    flux: Field
    phase_flux: Field
    swept: Far[Field]
    before: Field
    pure: Property


@helper
def _phase_flux(stream: Stream, block: int, face: int) -> float:
    # Both are read: a load under a condition costs more than it saves.
    known, pure = stream.phase_flux[face], stream.flux[face] * stream.before[face]
    return known if stream.swept[block] > 0.0 else pure


@helper
def _capacity_flux(stream: Stream, face: int, phase_flux: float) -> float:
    return stream.pure.zero * (stream.flux[face] - phase_flux) + stream.pure.one * phase_flux


@kernel()
def find_heat_flux(
    cell: Cell,
    axis: Axis,
    along: Along,
    site: Site,
    stream: Stream,
    held: Field,
    temperature: Field,
    heat_flux: Out[Field],
    dt: float,
) -> None:
    metric = metric_at(site)
    carried = _capacity_flux(stream, cell, _phase_flux(stream, site.block, cell))
    forward, lower, upper = carried > 0.0, held[cell - along], held[cell]
    content = mixed(stream.pure, lower if forward else upper) * donor_capacity(metric, axis, forward)
    # The flux that would empty the donor.
    emptying = content * (spacing(metric, axis) / dt)
    courant = min(1.0, abs(carried) / (emptying + 1e-300))
    far_below, below = temperature[cell - 2 * along], temperature[cell - along]
    above, far_above = temperature[cell], temperature[cell + along]
    donor = below if forward else above
    ahead = (above if forward else below) - donor
    behind = donor - (far_below if forward else far_above)
    third_order = (1.0 - courant) * (abs(ahead) * (2.0 - courant) + abs(behind) * (1.0 + courant)) * (1.0 / 6.0)
    limited = min(abs(carried) * min(third_order, abs(ahead)), abs(behind) * (1.0 - courant) * emptying)
    correction = limited if ahead * carried > 0.0 else -limited
    heat_flux[cell] = carried * donor + (correction if ahead * behind > 0.0 else 0.0)


@kernel(vector=False)
def admit_heat(
    block: Block, lane: Lane, lanes: Lanes, given: Sheet, stream: Stream, heat_flux: Out[Field], inward: float
) -> None:
    for entry in range(lane, SHEET_SIZE, lanes):
        face, temperature = entry_of(given, block, entry)
        if inward * stream.flux[face] > 0.0:
            heat_flux[face] = temperature * _capacity_flux(stream, face, _phase_flux(stream, block, face))


@kernel(reduce=("sum", "sum"))
def sweep_heat(
    cell: Cell,
    axis: Axis,
    along: Along,
    site: Site,
    stream: Stream,
    heat_flux: Field,
    old: Field,
    temperature: Field,
    held: Field,
    left: Out[Field],
    moved: Out[Field],
    dt: float,
    swells: float,
) -> tuple[float, float]:
    """Returns the capacity and the heat that enter in unit time, with what a fluid that `swells` brings.

    `held` is the phase that the sweep finds, and `left` that which it leaves.
    """
    metric, own, upper = metric_at(site), temperature[cell], cell + along
    phase_in, phase_out = _phase_flux(stream, site.block, cell), _phase_flux(stream, site.block, upper)
    entering, leaving = _capacity_flux(stream, cell, phase_in), _capacity_flux(stream, upper, phase_out)
    inside, spreading = (
        1.0 if stream.before[cell] > 0.5 else 0.0,
        stream.flux[upper] - stream.flux[cell],
    )
    swelling, rate = mixed(stream.pure, inside) * spreading, dt / (spacing(metric, axis) * capacity(metric) + 1e-100)
    phase = max(0.0, min(1.0, held[cell] + rate * (inside * spreading + phase_in - phase_out)))
    left[cell], before = phase, old[cell]
    kept = own if CUT and abs(rate * spreading) > 0.5 else before
    gain = (heat_flux[cell] - entering * own) - (heat_flux[upper] - leaving * own) + swelling * (kept - own)
    # A sliver beside a solid may be flushed several times over.
    content = max(mixed(stream.pure, phase), rate * (max(entering, 0.0) - min(leaving, 0.0)))
    below, above = temperature[cell - along], temperature[upper]
    least, most = min(min(below, above), min(own, old[cell])), max(max(below, above), max(own, old[cell]))
    moved[cell] = max(least, min(most, own + rate * gain / content))
    area, made = face_area(metric, axis), swells * swelling
    return area * (entering - leaving + made), area * (heat_flux[cell] - heat_flux[upper] + made * kept)


class Transport:
    """`launch` must follow the phase's advection at once."""

    def __init__(
        self, grid: Grid, case: Case, interface: Interface, flux: Arrays, phases: Phases, sides: HeatedSides
    ) -> None:
        self._grid, self._interface, self._phases, self._sides = grid, interface, phases, sides
        pure = materials_of(case).capacity
        self._streams = [
            (flux[axis], interface.phase_flux[axis], phases.swept, phases.before, pure) for axis in grid.axes
        ]
        # A prescribed velocity may well have a divergence, and then the heat should change.
        self._swells = float(case.flow.velocity is not None)
        self._gains = [grid.backend.scalars(2) for _ in grid.axes]

    def gained(self) -> tuple[float, float]:
        """The capacity and the heat that came into the box in unit time."""
        return sum(one.value for one, _ in self._gains), sum(one.value for _, one in self._gains)

    def _launch_heat_flux(self, axis: int, held: Array, temperature: Array, heat_flux: Array, dt: Scalar) -> None:
        grid, interface, stream = self._grid, self._interface, self._streams[axis]
        if self._phases.is_frozen:
            interface.launch_phase_flux(axis, dt, True)
            grid.fill(interface.phase_flux[axis], Seams(axis, jump="gather"))
        find_heat_flux(grid.faces[axis], grid.geometry, stream, held, temperature, heat_flux, dt)
        for values in self._sides.held:
            if values.side.normal == axis and interface.contours.borders.passable >> values.side.index & 1:
                inward = -1.0 if values.side.is_upper else 1.0
                admit_heat(*values.sheet(0, on_faces=True), stream, heat_flux, inward)
        if grid.box.min_depth < grid.box.forest.max_depth:
            grid.fill(heat_flux, Seams(axis, jump="gather"))

    def launch(self, temperature: Array, dt: Scalar, backwards: int) -> Array:
        """Returns the moved temperature, in a scratch field."""
        grid, now, held = self._grid, temperature, self._phases.before
        heat_flux, *buffers = grid.scratch(np.float64, 5, keeping=self._interface.phase_flux)
        for index, axis in enumerate(grid.axes[::-1] if backwards else grid.axes):
            if index:
                self._sides.fill(now, corners=False)
                grid.fill(held, HELD_GHOSTS)
            self._launch_heat_flux(axis, held, now, heat_flux, dt)
            left, moved = buffers[index % 2 :: 2]
            fields = self._streams[axis], heat_flux, temperature, now, held, left, moved
            sweep_heat(grid.along[axis], grid.geometry, fields, dt, self._swells, into=self._gains[axis])
            now, held = moved, left
        return now
