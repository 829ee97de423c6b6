"""Keep the heat, and the temperature's bounds, through all that is not a flux; and count what that takes.

Sharpening, returned volume, a regrid and the solves' tolerances change the capacity of a cell but leave its
temperature, or the reverse. The ledger knows the heat H and the capacity S that the fluxes leave in the box. It holds
the temperature to what the last step and the sides allow, and gives back

    defect = (H - present heat) - (S - present capacity) mean temperature.

Each cell takes its part by how mixed it is, in phase or in temperature, and by its room below the bound.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from vofgpu.backend.base import Array
from vofgpu.backend.kernel import Cell, Field, Out, helper, kernel
from vofgpu.errors import RunError
from vofgpu.grid.geometry import Site, cell_volume, metric_at
from vofgpu.grid.grid import Grid
from vofgpu.vof.flow.mixture import Property, mixed

# A defect waits until it is this share of the capacity times the range of the temperature.
NEGLIGIBLE = 1e-11
ABSENT = -1e300


class Range(NamedTuple):
    """`target` is the end towards which the temperature is moved."""

    low: float
    per_width: float
    target: float


@kernel(reduce=("sum", "sum", "max", "max"))
def audit_heat(
    cell: Cell, site: Site, phase: Field, pure: Property, floor: float, ceiling: float, temperature: Out[Field]
) -> tuple[float, float, float, float]:
    """Returns the capacity, the heat, the least temperature negated, and the greatest."""
    value, content = temperature[cell], mixed(pure, phase[cell]) * cell_volume(metric_at(site))
    value = floor if value < floor else ceiling if value > ceiling else value
    temperature[cell] = value
    return content, content * value, -value if content > 0.0 else ABSENT, value if content > 0.0 else ABSENT


@helper
def _room(phase: float, temperature: float, bounds: Range) -> float:
    warmth = (temperature - bounds.low) * bounds.per_width
    return 2.0 * (phase * (1.0 - phase) + max(0.0, warmth * (1.0 - warmth))) * (bounds.target - temperature)


@kernel(reduce=("sum",))
def find_heat_room(
    cell: Cell, site: Site, phase: Field, pure: Property, bounds: Range, temperature: Field
) -> tuple[float]:
    share = phase[cell]
    return (_room(share, temperature[cell], bounds) * mixed(pure, share) * cell_volume(metric_at(site)),)


@kernel()
def return_heat(cell: Cell, phase: Field, bounds: Range, defect: float, room: float, temperature: Out[Field]) -> None:
    share = min(1.0, abs(defect) / (abs(room) + 1e-300))
    temperature[cell] += share * _room(phase[cell], temperature[cell], bounds)


class Ledger:
    """Heat and capacity are in the materials' unit, with volumes as `cell_volume` gives them."""

    def __init__(self, grid: Grid, phase: Array, pure: Property, temperature: Array) -> None:
        backend, fluids = grid.backend, (grid.geometry, phase, pure)
        self._allowed, self._found, self._bounds = backend.scalars(2), backend.scalars(4), tuple(backend.scalars(3))
        self._defect, self._room = backend.scalars(2)
        self._audit = backend.graph(
            lambda: audit_heat(grid.cells, fluids, *self._allowed, temperature, into=self._found)
        )

        def launch_return() -> None:
            find_heat_room(grid.cells, fluids, self._bounds, temperature, into=[self._room])
            return_heat(grid.cells, phase, self._bounds, self._defect, self._room, temperature)

        self._return = backend.graph(launch_return)
        self.capacity = self.heat = self.low = self.high = self.returned = self.scale = 0.0
        grid.named.save("heat", self, "capacity", "heat", "low", "high", "returned", "scale")

    @property
    def returned_share(self) -> float:
        """The sum of the defects' magnitudes, over the greatest product of capacity and range."""
        return self.returned / self.scale if self.scale else 0.0

    def _take_stock(self, floor: float, ceiling: float) -> tuple[float, float]:
        self._allowed[0].value, self._allowed[1].value = floor, ceiling
        self._audit()
        capacity, heat, negated, self.high = (one.value for one in self._found)
        if not math.isfinite(heat):
            raise RunError("The temperature is no longer finite.")
        self.low = -negated
        self.scale = max(self.scale, capacity * (self.high - self.low))
        return capacity, heat

    def open(self) -> None:
        """Take the heat to be what it now is."""
        self.capacity, self.heat = self._take_stock(-math.inf, math.inf)

    def enter(self, capacity: float, heat: float) -> None:
        self.capacity, self.heat = self.capacity + capacity, self.heat + heat

    def balance(self, reachable: Iterable[float], conserves: bool) -> None:
        """The sides may have brought the fluid to the `reachable` temperatures."""
        allowed = (self.low, self.high, *reachable)
        capacity, heat = self._take_stock(min(allowed), max(allowed))
        defect = self.heat - heat - (self.capacity - capacity) * heat / capacity if conserves else 0.0
        self.capacity, self.heat, width = capacity, heat + defect, self.high - self.low
        if abs(defect) <= NEGLIGIBLE * capacity * width or width == 0:
            return
        target = self.high if defect > 0 else self.low
        for scalar, value in zip((*self._bounds, self._defect), (self.low, 1 / width, target, defect), strict=True):
            scalar.value = value
        self._return()
        self.heat = heat + math.copysign(min(abs(defect), abs(self._room.value)), defect)
        self.returned += abs(defect)
