"""The facets along the solids, and the stages that use them."""

import numpy as np

from vofgpu.backend.base import Array, Scalar
from vofgpu.grid.grid import Arrays, Grid
from vofgpu.grid.patterns import Ghosts
from vofgpu.vof.interface.contours import Contours
from vofgpu.vof.interface.geometric.advection import Walls
from vofgpu.vof.interface.geometric.cut.advection import cut_facet_flux, pool_by_facets, wet_cut_faces
from vofgpu.vof.interface.geometric.cut.facets import Facets, find_facets
from vofgpu.vof.interface.geometric.cut.fit import find_levers, fit_to_solids, inherit_curvature
from vofgpu.vof.interface.geometric.cut.levels import distance_to_cut_facets
from vofgpu.vof.interface.shore.shore import Shore


def _ghosts(whole: bool, axis: int | None = None) -> Ghosts:
    """Of a number, or of a vector's part along an axis."""
    odd = () if axis is None else (2 * axis, 2 * axis + 1)
    return Ghosts(odd=odd, depth=2 if whole else 1, corners=whole, jump="constant")


class CutFacets:
    """`facets` are those of the phase at the last `launch`, in the blocks of the shore."""

    def __init__(self, grid: Grid, phase: Array, shore: Shore) -> None:
        self._grid, self._region, self._phase, self._angles = grid, shore.region, phase, shore.angles
        self.facets = Facets(grid.vector(), grid.field(), grid.field(np.float32))

    def launch(self, everywhere: bool) -> None:
        """The advection needs only those along the walls."""
        region, facets, angles = self._region, self.facets, self._angles
        find_facets(
            region.cells, self._grid.geometry, self._phase, angles.cosine, facets, int(angles.act), int(everywhere)
        )
        for axis, part in enumerate(facets.normal):
            region.fill(part, _ghosts(everywhere, axis))
        for field in (facets.offset, facets.contact):
            region.fill(field, _ghosts(everywhere))

    def launch_flux(self, axis: int, flux: Array, phase_flux: Array, dt: Scalar) -> None:
        cut_facet_flux(self._region.faces[axis], self._grid.geometry, self._phase, self.facets, flux, phase_flux, dt)

    def launch_transfers(self, transfer: Array) -> None:
        self.launch(everywhere=False)
        pool_by_facets(self._region.cells, self._grid.geometry, self._phase, self.facets, transfer)

    def launch_wetting(self, axis: int, contours: Contours, wetted: Array) -> None:
        wet_cut_faces(self._region.faces[axis], self._grid.geometry, contours.members, self.facets, wetted)

    def launch_fit(self, contours: Contours, walls: Walls, levers: Arrays, estimate: Array, trust: Array) -> None:
        """`levers` are scratch fields."""
        region, geometry = self._region, self._grid.geometry
        find_levers(region.cells, geometry, self.facets, self._angles.cosine, levers)
        for axis, part in enumerate(levers):
            region.fill(part, _ghosts(True, axis))
        fit_to_solids(
            contours.blocks, geometry, self._phase, contours.pieces, walls, self.facets, levers, estimate, trust
        )
        for field in (estimate, trust):
            region.fill(field, _ghosts(False))
        inherit_curvature(region.cells, geometry, self.facets, estimate, trust)

    def launch_level(self, level: Array) -> None:
        distance_to_cut_facets(self._region.cells, self._grid.geometry, self._phase, self.facets, level)
