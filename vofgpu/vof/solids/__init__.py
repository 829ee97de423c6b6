"""Fixed solids, as cut cells.

A case with solids runs in a *cut* layout (`CUT` in kernels; `REVOLVED` means about an axis, and `WEIGHTED` either).
There `aperture`, `side_aperture`, `capacity`, `donor_capacity` and `cell_volume` of grid/geometry.py count fluid only,
and are zero inside a solid. `whole_aperture` and `whole_capacity` leave solids out. `fluid_share` and `open_share` give
a neighbour's plain shares, and `shifted` and `beside` its whole metric. `wall.py` gives the wall's area, normal, place,
distance and owner. All of these hold in the ghosts too, mirrored at a side or wrapped where it is periodic.

The wall is the polygon or polyhedron through the points where it crosses the cells' edges (`cutting.py`). An open face
has fluid on both sides. A wall along a grid line closes the faces there, and belongs to the whole cells beside it.
Shares may be as small as 1e-9. The phase is fluid 1's share of a cell's fluid, and a flux includes its aperture.
Viscosities do not include the shares, and those on the wall's edges read the phase one cell deep in the solid.

All blocks within `MARGIN` cells of a solid's wall lie on one level (`levels.py`), so no wall meets a level jump. If
anything splits one of them, all are split, and none is merged again. Only these blocks have tables of their own, which
follow the rows of `grid.geometry`; the others share a table of fluid and one of solid. `bodies.Solids` keeps them,
lists those blocks in its `region`, and gives the host their shares. It is `solver.solids`, or None without solids.
"""
