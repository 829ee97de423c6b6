"""From a case to a box of blocks and a first tree, on the host alone."""

from functools import lru_cache

import numpy as np
import psutil

from vofgpu.backend.layout import BLOCK
from vofgpu.case import Case, Expression
from vofgpu.errors import InputError
from vofgpu.grid.geometry import Box
from vofgpu.grid.marking import Boxes, blocks_touching
from vofgpu.grid.tree import Forest, Tree
from vofgpu.solver import Estimate
from vofgpu.vof.limits import Motion, StepLimits
from vofgpu.vof.sides import inward_speeds

# Measured on uniform grids, with room for the copy that output makes.
BYTES_PER_CELL = 560
BASE_BYTES = 200_000_000
# Cells that the interface may travel between regrids.
TRAVEL = 3.0
# Points at which the coarsest level is searched for the interface, so that a small drop is not missed.
SEARCH_POINTS = 250_000
# A net inflow below this share of all that crosses the boundary is the error of sampling it.
FLUX_TOLERANCE = 1e-3


def box_of(case: Case) -> Box:
    mesh = case.mesh
    base = next(level for level in range(BLOCK) if all((count << level) % BLOCK == 0 for count in mesh.roots))
    # Roots that already fill many blocks are merged, since multigrid wants few at depth 0.
    blocks = [(count << base) // BLOCK for count in mesh.roots]
    while blocks[0] % 2 == blocks[1] % 2 == 0:
        blocks, base = [count // 2 for count in blocks], base - 1
    forest = Forest((blocks[0], blocks[1]), case.boundary.periodic, max(mesh.max_level - base, 0))
    domain = case.domain
    return Box(domain.lower, domain.upper, forest, base, max(mesh.min_level - base, 0), domain.axisymmetric)


def stencil_reach(case: Case) -> float:
    """How many cells of the finest level must lie on either side of the interface."""
    if case.interface.method == "geometric":
        return 4.0
    gradient = case.interface.filtered.gradient
    return 4.0 + 2.0 * (gradient.factor**0.5 if gradient.enabled else 0.0)


def _interface_boxes(box: Box, tree: Tree, shape: Expression, samples: int) -> Boxes:
    """Each block's bounding box of the places where `shape` changes sign, or by its slope is about to."""
    ticks = np.linspace(0, BLOCK, samples + 1)
    values = shape(*box.points(tree, ticks, ticks))
    corners = np.stack((values[:, :-1, :-1], values[:, :-1, 1:], values[:, 1:, :-1], values[:, 1:, 1:]))
    low, high = corners.min(axis=0), corners.max(axis=0)
    near = (low - (high - low) < 0) & (high + (high - low) > 0) | ((low <= 0) & (high > 0))
    columns, rows = near.any(axis=1), near.any(axis=2)
    lower = [np.where(hit, ticks[:-1], np.inf).min(axis=1) for hit in (columns, rows)]
    upper = [np.where(hit, ticks[1:], -np.inf).max(axis=1) for hit in (columns, rows)]
    return Boxes(np.stack(lower), np.stack(upper))


def _refuse_size(cells: float, key: str) -> None:
    needed, there = BASE_BYTES + cells * BYTES_PER_CELL, psutil.virtual_memory().total
    if needed > there:
        raise InputError(
            f"{key}: the grid would have about {cells:.3g} cells and need {needed / 1e9:,.0f} GB of memory, but "
            f"this machine has {there / 1e9:.0f} GB; lower {key}"
        )


@lru_cache(maxsize=1)
def _tree_around(box: Box, shape: Expression, margin: float) -> Tree:
    forest = box.forest
    _refuse_size(forest.blocks[0] * forest.blocks[1] * 4.0**box.min_depth * BLOCK**2, "mesh.min_level")
    tree = forest.uniform(box.min_depth)
    for depth in range(box.min_depth, forest.max_depth):
        newest = tree.depth == depth
        part = Tree(forest, tree.depth[newest], tree.i[newest], tree.j[newest])
        if not len(part):
            break
        samples = BLOCK
        if depth == box.min_depth:
            samples = max(BLOCK, min(int((SEARCH_POINTS / len(part)) ** 0.5), BLOCK << forest.max_depth - depth))
        boxes = _interface_boxes(box, part, shape, samples)
        # Each level doubles the blocks along the interface, and a block that splits makes four.
        crossed = np.isfinite(boxes.lower[0]).sum()
        _refuse_size(4 * crossed * 2.0 ** (forest.max_depth - depth - 1) * BLOCK**2, "mesh.max_level")
        refine = blocks_touching(tree, part, boxes, margin, depth)
        tree = tree.adapted(refine, np.zeros_like(refine), box.min_depth)
    return tree


def first_tree(case: Case) -> Tree:
    """A tree with the initial interface, and a margin around it, on the finest level."""
    return _tree_around(box_of(case), case.interface.shape, stencil_reach(case) + TRAVEL)


def _refuse_net_inflow(case: Case) -> None:
    if case.flow.prescribed or any(side.type == "outflow" for side in case.boundary.sides.values()):
        return
    for time in np.linspace(0, case.time.end, 38):
        fluxes = [(speed * area) for speed, area in inward_speeds(case, time)]
        net, gross = sum(flux.sum() for flux in fluxes), sum(np.abs(flux).sum() for flux in fluxes)
        if abs(net) > FLUX_TOLERANCE * gross:
            raise InputError(
                f"boundary: the net flux into the closed box is {net:.4g} at t = {time:.4g}, and the fluids are "
                f'incompressible; make a side "outflow", or balance the inflows'
            )


def _level_notices(case: Case, box: Box) -> tuple[str, ...]:
    raised = [f"mesh.{key}" for key in ("min_level", "max_level") if getattr(case.mesh, key) < box.base_level]
    if not raised:
        return ()
    return (
        f"Using level {box.base_level} for {' and '.join(raised)}: the first that fills whole {BLOCK}×{BLOCK} blocks.",
    )


def estimate(case: Case) -> Estimate:
    _refuse_net_inflow(case)
    box = box_of(case)
    cells = len(first_tree(case)) * BLOCK**2
    limits = StepLimits(case, box)
    return Estimate(
        cells, BASE_BYTES + cells * BYTES_PER_CELL, limits.at(0.0, Motion.initial(case, box)), _level_notices(case, box)
    )
