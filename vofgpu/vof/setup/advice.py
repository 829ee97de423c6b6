"""A notice where a case leaves the method at its default, `filtered`, and that is the wrong choice."""

import math

import numpy as np

from vofgpu.backend.layout import BLOCK
from vofgpu.case import Case
from vofgpu.grid.geometry import Box
from vofgpu.grid.tree import Tree
from vofgpu.vof.setup.fractions import volume_fractions

# Beyond these ratios, the noise of a smooth interface shows as a wind in the lighter or thinner fluid.
DENSITY_RATIO, VISCOSITY_RATIO = 50.0, 1000.0
# Below this Ohnesorge number of a cell, viscosity no longer damps the jolt of each sharpening.
LEAST_OHNESORGE = 0.1
# In cells. The profile is about this wide, so thinner drops, threads and films are lost in it.
THINNEST = 4.0


def _ratio(first: float, second: float) -> float:
    return max(first, second) / min(first, second) if min(first, second) > 0 else math.inf if first != second else 1.0


def _fault_of_fluids(case: Case, side: float) -> str | None:
    (zero, one), tension = case.fluids, case.interface.surface_tension
    if _ratio(zero.density, one.density) > DENSITY_RATIO:
        return f"the densities differ {_ratio(zero.density, one.density):.0f} times"
    if tension > 0 and _ratio(zero.viscosity, one.viscosity) > VISCOSITY_RATIO:
        return f"the viscosities differ more than {VISCOSITY_RATIO:.0f} times"
    capillary_viscosity = math.sqrt(max(zero.density, one.density) * tension * side)
    if max(zero.viscosity, one.viscosity) < LEAST_OHNESORGE * capillary_viscosity:
        return "viscosity is weak beside surface tension"
    return None


def _fault_of_shape(case: Case, box: Box, tree: Tree) -> str | None:
    finest = tree.span == 1
    leaves = Tree(tree.forest, tree.depth[finest], tree.i[finest], tree.j[finest])
    phase = volume_fractions(box, leaves, case.interface.shape)
    block, row, column = np.nonzero((phase > 1e-6) & (phase < 1 - 1e-6))
    if not block.size:
        return None
    for place in (BLOCK * leaves.j[block] + row, BLOCK * leaves.i[block] + column):
        if np.ptp(place) <= 1 and np.ptp(phase[block, row, column]) > 1e-6:
            return "the interface's waves are lower than a cell"
    # A disc's area over its perimeter is half its radius, and so is a layer's over its two faces. The fine blocks
    # reach far enough from the interface to tell.
    length = block.size * math.pi / 4
    if 2 * min(phase.sum(), (1 - phase).sum()) / length < THINNEST:
        return "a drop, thread or film is only a few cells thick"
    return None


def method_notices(case: Case, box: Box, tree: Tree | None) -> tuple[str, ...]:
    """`tree` is the first one, unless that is too large to build."""
    if "method" in case.interface.model_fields_set or not case.interface.filtered.advection.enabled:
        return ()
    enters = any(side.type == "inflow" and side.phase.constant != 0 for side in case.boundary.sides.values())
    if case.interface.shape.constant is not None and not enters:
        return ()
    fault = None if case.flow.prescribed else _fault_of_fluids(case, min(box.finest))
    if not fault and tree and (tree.span == 1).any():
        fault = _fault_of_shape(case, box, tree)
    if not fault:
        return ()
    return (
        f'interface.method is not given, so it is "filtered", which is a poor choice here: {fault}. '
        f'Set interface.method = "geometric", or "filtered" to go on without this notice.',
    )
