"""A notice where a case leaves the method at its default, `filtered`, and that is the wrong choice."""

import math

import numpy as np

from vofgpu.backend.layout import BLOCK
from vofgpu.case import Case
from vofgpu.case.starts import first_shape
from vofgpu.case.typical import typical
from vofgpu.grid.geometry import Box
from vofgpu.grid.tree import Tree
from vofgpu.vof.setup.fractions import volume_fractions

# Beyond these ratios, the noise of a smooth interface shows as a wind in the lighter or thinner fluid.
DENSITY_RATIO, VISCOSITY_RATIO = 50.0, 1000.0
# Below this Ohnesorge number of a cell, viscosity no longer damps the jolt of each sharpening.
LEAST_OHNESORGE = 0.1
# In cells. The profile is about this wide, so thinner drops, threads and films are lost in it.
THINNEST = 4.0
# The mean that a cut cell holds, over all directions, by dimension.
SURFACE_PER_CELL = {2: math.pi / 4, 3: 2 / 3}


def _ratio(first: float, second: float) -> float:
    return max(first, second) / min(first, second) if min(first, second) > 0 else math.inf if first != second else 1.0


def _fault_of_fluids(case: Case, side: float) -> str | None:
    (zero, one), (tension, viscosities) = case.fluids, typical(case)
    if _ratio(zero.density, one.density) > DENSITY_RATIO:
        return f"the densities differ {_ratio(zero.density, one.density):.0f} times"
    if tension > 0 and _ratio(*viscosities) > VISCOSITY_RATIO:
        return f"the viscosities differ more than {VISCOSITY_RATIO:.0f} times"
    capillary_viscosity = math.sqrt(max(zero.density, one.density) * tension * side)
    if max(viscosities) < LEAST_OHNESORGE * capillary_viscosity:
        return "viscosity is weak beside surface tension"
    return None


def _fault_of_shape(case: Case, box: Box, tree: Tree) -> str | None:
    leaves = tree.subset(tree.span == 1)
    phase = volume_fractions(box, leaves, first_shape(case))
    is_mixed = (phase > 1e-6) & (phase < 1 - 1e-6)
    block, *within = np.nonzero(is_mixed)
    if not block.size:
        return None
    if np.ptp(BLOCK * leaves.place[:, block] + within[::-1], axis=1).min() <= 1 and np.ptp(phase[is_mixed]) > 1e-6:
        return "the interface's waves are lower than a cell"
    # A round body's volume over its surface is its radius over the dimension. The fine blocks reach far enough from
    # the interface to tell.
    surface = block.size * SURFACE_PER_CELL[len(within)]
    if len(within) * min(phase.sum(), (1 - phase).sum()) / surface < THINNEST:
        return "a drop, thread or film is only a few cells thick"
    return None


def method_notices(case: Case, box: Box, tree: Tree | None) -> tuple[str, ...]:
    """`tree` is the first one, unless that is too large to build."""
    if "method" in case.interface.model_fields_set or not case.interface.filtered.advection.enabled:
        return ()
    enters = any(side.type == "inflow" and side.phase.constant != 0 for side in case.boundary.sides.values())
    if first_shape(case).constant is not None and not enters:
        return ()
    fault = None if case.flow.prescribed else _fault_of_fluids(case, min(box.finest))
    if not fault and not case.initial.earlier and tree and (tree.span == 1).any():
        fault = _fault_of_shape(case, box, tree)
    if not fault:
        return ()
    return (
        f'interface.method is not given, so it is "filtered", which is a poor choice here: {fault}. '
        f'Set interface.method = "geometric", or "filtered" to go on without this notice.',
    )
