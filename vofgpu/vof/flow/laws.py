"""Surface tension and gravity as fields, where they are formulas of the flow. `rheology` has the viscosity."""

import math

from vofgpu.backend.base import Array, Extent
from vofgpu.case import Case, Expression
from vofgpu.case.laws import Buoyant, tension_factor
from vofgpu.case.typical import typical
from vofgpu.grid.grid import Grid
from vofgpu.vof.formulas.laws import LARGEST, DeviceLaw, Need, everywhere, near_interface
from vofgpu.vof.formulas.operations import Operand
from vofgpu.vof.interface.base import Interface
from vofgpu.vof.sides.rules import PHASE_GHOSTS


class Laws:
    """`tension` is in the cells and their ghosts. `gravity` has the parts that use T, on their faces.

    All are in the case's own units, and hold from an `update` until the next regrid.
    """

    def __init__(self, grid: Grid, case: Case, interface: Interface) -> None:
        self._grid, phase = grid, interface.filtered
        self._laws: dict[Array, tuple[DeviceLaw, Extent]] = {}
        self.tension: Array | None = None
        if isinstance(tension := case.interface.surface_tension, Expression):
            least = -LARGEST if case.interface.allow_negative_tension else 0.0
            self.tension, need = grid.field(), Need(phase, interface.purity, least)
            law = DeviceLaw(grid, "interface.surface_tension", tension, near_interface, need)
            self._laws[self.tension] = law, grid.cells
        self.tension_operand = Operand(self.tension or phase, tension_factor(case), self.tension is not None)
        self.gravity: dict[int, Array] = {}
        for axis, part in enumerate(case.domain.gravity):
            if isinstance(part, Buoyant):
                self.gravity[axis] = grid.field()
                law = DeviceLaw(grid, "domain.gravity", part.law, everywhere, Need(phase, 0.0, -LARGEST))
                self._laws[self.gravity[axis]] = law, grid.faces[axis]
        self.greatest_tension, self.greatest_gravity = typical(case).tension, 0.0
        self._evaluate = grid.backend.graph(self._launch)

    def _launch(self) -> None:
        for field, (law, extent) in self._laws.items():
            law.launch(extent, field)
        if self.tension:
            self._grid.fill(self.tension, PHASE_GHOSTS)

    def update(self, time: float) -> None:
        if not self._laws:
            return
        for law, _ in self._laws.values():
            law.set_time(time)
        self._evaluate()
        sizes = {}
        for field, (law, _) in self._laws.items():
            law.check(time, lambda _, field=field: field)  # type: ignore[misc]
            sizes[field] = max(map(abs, law.extremes()))
        if self.tension:
            self.greatest_tension = sizes[self.tension]
        self.greatest_gravity = math.hypot(*(sizes[field] for field in self.gravity.values()))
