"""The jumps of pressure that the interface makes across faces: by surface tension, and by its share of the weight.

    jump = (sigma curvature + (rho1 - rho0) head) (difference of the phase)

It shares its difference with the pressure, so the two can balance exactly. It is zero away from the band.
"""

from vofgpu.backend.kernel import Along, Axis, Cell, Field, Out, kernel
from vofgpu.case import Case
from vofgpu.grid.geometry import Site, metric_at, spacing
from vofgpu.grid.grid import AXES, Grid, Pair, fill_field
from vofgpu.vof.interface import Interface
from vofgpu.vof.mixture import Mixture
from vofgpu.vof.operations import Operand, operand_at
from vofgpu.vof.taming import NO_CURVATURE
from vofgpu.vof.weight import Gravity, Heads, Weight, face_head


@kernel()
def jump_by_tension(
    cell: Cell, along: Along, phase: Field, wetted: Field, curvature: Field, jump: Out[Field], tension: float
) -> None:
    lower, upper = curvature[cell - along], curvature[cell]
    lower, upper = (upper if lower == NO_CURVATURE else lower), (lower if upper == NO_CURVATURE else upper)
    both = lower * (phase[cell] - phase[cell - along]) + (upper - lower) * (phase[cell] - wetted[cell])
    jump[cell] = 0.0 if upper == NO_CURVATURE else tension * both


@kernel(vector=False)
def jump_by_weight(
    cell: Cell,
    axis: Axis,
    along: Along,
    site: Site,
    phase: Field,
    heads: Heads,
    gravity: Operand,
    jump: Out[Field],
    excess: float,
) -> None:
    difference = phase[cell] - phase[cell - along]
    if difference != 0.0:
        fall = operand_at(gravity, cell) * spacing(metric_at(site), axis)
        jump[cell] += excess * face_head(heads, phase, cell, along, fall) * difference


class Jumps:
    """`fields` are in units of the mixture's density."""

    def __init__(
        self, grid: Grid, case: Case, interface: Interface, mixture: Mixture, rate: Pair, gravity: Gravity
    ) -> None:
        self._grid, self._interface, self._gravity = grid, interface, gravity
        self._tension = case.interface.surface_tension / mixture.unit
        self._excess = mixture.pure_density.one - mixture.pure_density.zero
        has_weight = self._excess != 0 and any(part.constant != 0 for part in case.domain.gravity)
        self.weight = Weight(grid, interface, rate, gravity, mixture.pure_density) if has_weight else None
        self.fields = grid.pair()

    def clear(self) -> None:
        for field in self.fields:
            self._grid.clear(field)

    def launch(self, finds_support: bool) -> None:
        grid, interface = self._grid, self._interface
        wetted = interface.launch_curvature() if self._tension else None
        if self.weight and finds_support:
            self.weight.launch_support()
        heads = self.weight.launch_heads() if self.weight else None
        for axis in AXES:
            faces, jump = grid.band.faces[axis], self.fields[axis]
            if wetted:
                jump_by_tension(faces, interface.filtered, wetted[axis], interface.curvature, jump, self._tension)
            elif heads:
                fill_field(faces, jump, 0.0)
            if heads:
                jump_by_weight(faces, grid.geometry, interface.filtered, heads, self._gravity[axis], jump, self._excess)
