"""The phase inside a solid. It is no fluid, but stands for the fluid beside it wherever a stencil reaches that far.

A solid cell that touches fluid holds the mean of that fluid's phase, and all others hold 0.
"""

from vofgpu.backend.kernel import Cell, Field, Out, kernel
from vofgpu.backend.layout import AROUND, AXES, CUT_LAYOUTS
from vofgpu.grid.geometry import Site, fluid_share, metric_at
from vofgpu.vof.interface.shore.neighbours import longest_side
from vofgpu.vof.solids.wall import wall_distance

# In cells. No solid cell that touches fluid has its centre deeper.
DEEPEST = 2.8


@kernel(vector=False, layouts=CUT_LAYOUTS)
def extend_phase(cell: Cell, site: Site, phase: Out[Field]) -> None:
    metric = metric_at(site)
    if fluid_share(metric, 0) > 0.0:
        return
    total = weights = 0.0
    if wall_distance(metric, 0) > -DEEPEST * longest_side(metric):
        for offset, place in AROUND:
            if fluid_share(metric, offset) > 0.0:
                weight = fluid_share(metric, offset) * 0.25 ** sum(abs(place[d]) for d in AXES)
                total, weights = total + weight * phase[cell + offset], weights + weight
    phase[cell] = 1.0 if total == weights > 0.0 else total / weights if weights > 0.0 else 0.0
