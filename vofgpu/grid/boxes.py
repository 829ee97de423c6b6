"""The box of blocks that a case's [domain] and [mesh] ask for."""

from vofgpu.backend.layout import BLOCK
from vofgpu.case import Case
from vofgpu.grid.geometry import Box
from vofgpu.grid.tree import Forest


def box_of(case: Case) -> Box:
    mesh = case.mesh
    base = next(level for level in range(BLOCK) if all((count << level) % BLOCK == 0 for count in mesh.roots))
    # Roots that already fill many blocks are merged, since multigrid wants few at depth 0.
    blocks = [(count << base) // BLOCK for count in mesh.roots]
    while all(count % 2 == 0 for count in blocks):
        blocks, base = [count // 2 for count in blocks], base - 1
    forest = Forest(tuple(blocks), case.boundary.periodic, max(mesh.max_level - base, 0))
    domain = case.domain
    least = max(mesh.min_level - base, 0)
    return Box(domain.lower, domain.upper, forest, base, least, domain.axisymmetric, bool(case.solid))
