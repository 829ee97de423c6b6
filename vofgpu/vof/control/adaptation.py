"""When and where the grid changes.

A Kelly-type indicator, the jump in normal derivative summed over a block's faces, marks blocks by the case's
fractions. Whatever it says, the interface and a margin around it stay on the finest level. The margin is the
stencils' reach plus the cells that the interface may travel, and the grid is surveyed before that is used up.
"""

import numpy as np

from vofgpu.backend.kernel import Cell, Field, PerAxis, Place, helper, kernel, reductions
from vofgpu.backend.layout import AXES, STEP, by_layout
from vofgpu.case import Case
from vofgpu.grid.grid import Grid
from vofgpu.grid.marking import Boxes, blocks_touching, mark_by_fraction
from vofgpu.grid.tree import Flags, Tree
from vofgpu.vof.flow.velocity import Velocity
from vofgpu.vof.interface.base import Interface
from vofgpu.vof.setup.planning import TRAVEL, stencil_reach
from vofgpu.vof.sides.wetting import has_angle

# An indicator below this share of the variable's size is noise, which must not attract cells.
NOISE = 1e-5
ABSENT = -1e9


@helper
def _squared_jumps(field: Field, cell: int) -> float:
    return sum(((field[cell - STEP[d]] + field[cell + STEP[d]]) - 2.0 * field[cell]) ** 2 for d in AXES)


@kernel(reduce=by_layout(lambda layout: reductions(1, 2 * layout.dimension)))
def survey_phase(cell: Cell, place: Place, phase: Field, visible: float) -> tuple[float, ...]:
    """The squared indicator, and the interface's bounding box with its lower corner negated."""
    own = phase[cell]
    step = max(max(abs(phase[cell - STEP[d]] - own), abs(phase[cell + STEP[d]] - own)) for d in AXES)
    absent = 0.0 if max(step, min(own, 1.0 - own)) > visible else ABSENT
    return _squared_jumps(phase, cell), *(absent - place[d] for d in AXES), *(absent + place[d] + 1.0 for d in AXES)


@kernel(reduce=("sum", "max"))
def survey_velocity(cell: Cell, velocity: PerAxis[Field]) -> tuple[float, float]:
    """Each cell counts half of the faces on either side, so that a mirrored block has the same indicator."""
    lower = sum(_squared_jumps(velocity[d], cell) for d in AXES)
    upper = sum(_squared_jumps(velocity[d], cell + STEP[d]) for d in AXES)
    return 0.5 * (lower + upper), max(abs(velocity[d][cell]) for d in AXES)


class Adaptation:
    def __init__(self, grid: Grid, case: Case, interface: Interface, velocity: Velocity) -> None:
        self._grid, self._settings = grid, case.mesh.adapt
        self._margin = stencil_reach(case) + TRAVEL
        self._adapts = grid.box.min_depth < grid.box.forest.max_depth
        self._phase_rows, self._velocity_rows = grid.field(width=1 + 2 * len(grid.axes)), grid.field(width=2)
        self._survey_phase = grid.backend.graph(
            lambda: survey_phase(grid.cells, interface.phase, interface.visible, into=self._phase_rows)
        )
        self._survey_velocity = grid.backend.graph(
            lambda: survey_velocity(grid.cells, velocity.present, into=self._velocity_rows)
        )
        # What enters by an inflow can appear at any moment, with no interface nearby.
        self._watches_inlets = any(
            side.phase.uses("t") or (has_angle(side) and side.velocity[index // 2].uses("t"))
            for index, side in enumerate(case.boundary.sides.values())
            if side.type == "inflow"
        )
        self.travelled = 0.0
        self.steps = 0
        grid.named.save("adaptation", self, "travelled", "steps")

    def is_due(self, courant: float) -> bool:
        """Whether the grid must be surveyed before the interface moves this many cells."""
        overdue = self._adapts and self.steps >= self._settings.frequency
        return overdue or self._watches_inlets or self.travelled + courant > TRAVEL

    def note_step(self, courant: float) -> None:
        self.travelled += courant
        self.steps += 1

    def _marks(self, squared: np.ndarray, size: float) -> tuple[Flags, Flags]:
        settings, errors = self._settings, np.sqrt(squared)
        errors[errors < NOISE * size] = 0.0
        refine, coarsen = mark_by_fraction(
            errors, settings.refine_fraction, settings.coarsen_fraction, settings.fraction_of == "count"
        )
        return refine, coarsen | ((errors == 0) & (settings.coarsen_fraction > 0))

    def survey(self, use_indicator: bool) -> tuple[Tree, Flags]:
        """The next tree, and the blocks of the present one that the interface needs on the finest level."""
        grid, tree = self._grid, self._grid.ownership.whole
        self._survey_phase()
        width = 1 + 2 * len(grid.axes)
        rows = grid.ranks.joined(self._phase_rows.download(width * len(grid.tree)).reshape(-1, width)).T
        negated, upper = np.split(rows[1:], 2)
        needed = blocks_touching(tree, tree, Boxes(-negated, upper), self._margin, tree.forest.max_depth)
        self.travelled, self.steps = 0.0, 0
        if not self._adapts:
            return tree, needed
        refine, coarsen = needed.copy(), np.full(len(tree), use_indicator)
        for variable in self._settings.variables if use_indicator else ():
            if variable == "phase":
                marks = self._marks(rows[0], 1.0)
            else:
                self._survey_velocity()
                squared, speed = grid.ranks.joined(self._velocity_rows.download(2 * len(grid.tree)).reshape(-1, 2)).T
                marks = self._marks(squared, speed.max())
            refine, coarsen = refine | marks[0], coarsen & marks[1]
        if not coarsen.any() and not (refine & (tree.span > 1)).any():
            return tree, needed
        adapted = tree.adapted(refine, coarsen, grid.box.min_depth)
        return tree if adapted.same_as(tree) else adapted, needed
