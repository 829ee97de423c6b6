"""What the facets along a solid give the faces and the small cells.

No slip all but stops the fluid in a small cell, so a contact line would leave it behind. There a small cell and its
parent share one facet, which holds the fluid of both.
"""

from vofgpu.backend.kernel import Along, Axis, Cell, Field, Out, helper, kernel
from vofgpu.backend.layout import AXES, CUT_LAYOUTS
from vofgpu.grid.geometry import Metric, Site, aperture, beside, capacity, dot, metric_at, pick, shifted, spacing
from vofgpu.vof.interface.contours import Membership, rounded
from vofgpu.vof.interface.geometric.advection import THIN
from vofgpu.vof.interface.geometric.cut.facets import CARRYING, NO_FACET, Facets, facet_at
from vofgpu.vof.interface.geometric.cut.polytopes import (
    LAST_STEP,
    MOST_STEPS,
    Plane,
    next_guess,
    no_plane,
    volume_under,
    wall_of,
)
from vofgpu.vof.interface.geometric.facets import crossing_share, is_mixed
from vofgpu.vof.interface.geometric.lines import taper_of
from vofgpu.vof.interface.shore.neighbours import BESIDE_CUT, is_within, move_to, parent_side
from vofgpu.vof.sides.borders import outward


@helper
def _in_strip(plane: Plane, axis: int, middle: float, width: float) -> Plane:
    """With the strip as a unit cell of its own."""
    normal = tuple(plane.normal[d] * (width if d == axis else 1.0) for d in AXES)
    return Plane(normal, plane.offset - pick(plane.normal, axis) * middle)


@helper
def _strip_share(facet: Plane, phase: float, metric: Metric, axis: int, is_upper: bool, width: float) -> float:
    """Of fluid 1, in the fluid beside one of the cell's faces."""
    middle, taper, held, whole = (0.5 - 0.5 * width) * (1.0 if is_upper else -1.0), taper_of(metric, 0), 0.0, 0.0
    taper = taper if axis else taper * width / (1.0 + taper * middle)
    wall = _in_strip(wall_of(metric, 0), axis, middle, width)
    for part in range(2):
        held, whole = whole, volume_under(no_plane() if part else _in_strip(facet, axis, middle, width), wall, taper)[0]
    return min(held / whole, 1.0) if whole > 1e-12 else phase


@kernel(vector=False, layouts=CUT_LAYOUTS)
def cut_facet_flux(
    cell: Cell,
    axis: Axis,
    along: Along,
    site: Site,
    phase: Field,
    facets: Facets,
    flux: Field,
    phase_flux: Out[Field],
    dt: float,
    levels: int,
) -> None:
    """In place of `facet_flux`, where the donor lies along a wall, or near one if the method `levels` facets there."""
    back = int(flux[cell] > 0.0)
    donor = cell - along * back
    if not is_mixed(phase[donor]) or flux[cell] == 0.0 or facets.offset[donor] == NO_FACET:
        return
    face = metric_at(site)
    metric, own = beside(face, axis, -back), phase[donor]
    if is_within(metric, 0, CARRYING):
        carried = abs(flux[cell]) * dt / spacing(face, axis)
        share = _strip_share(
            facet_at(facets, donor), own, metric, axis, back == 1, min(carried / aperture(face, axis), 1.0)
        )
        # The strip tapers with the wall, and must not give more of a fluid than the cell has.
        times = max(abs(capacity(metric)) / carried, 1.0)
        phase_flux[cell] = flux[cell] * max(1.0 - (1.0 - own) * times, min(own * times, share))
    elif levels and is_within(metric, 0, BESIDE_CUT):
        phase_flux[cell] = flux[cell] * crossing_share(own, facet_at(facets, donor).normal, flux[cell] * dt, axis, face)


@kernel(vector=False, layouts=CUT_LAYOUTS)
def wet_cut_faces(
    cell: Cell, axis: Axis, along: Along, site: Site, members: Membership, facets: Facets, wetted: Out[Field]
) -> None:
    """In place of `wet_faces_by_facets`, between two mixed cells along a wall."""
    if not (is_mixed(rounded(members, cell)) and is_mixed(rounded(members, cell - along))):
        return
    face, total = metric_at(site), 0.0
    if aperture(face, axis) > 0.0 and (is_within(face, 0, CARRYING) or is_within(face, -along, CARRYING)):
        for back in range(2):
            donor = cell - along * back
            total += _strip_share(
                facet_at(facets, donor), members.phase[donor], beside(face, axis, -back), axis, back == 1, THIN
            )
        wetted[cell] = 0.5 * total


@helper
def _pooled_phase(normal: Plane, metric: Metric, move: tuple[int, ...], content: float) -> float:
    """The small cell's, under the facet that holds `content` of it and its parent."""
    low, high, guess, own = -1.5, 1.5, normal.offset, 0.0
    shift, scales = dot(normal.normal, tuple(float(move[d]) for d in AXES)), (0.0, 0.0)
    for step in range(MOST_STEPS):
        total = slope = 0.0
        for is_own in range(2):
            other = metric if is_own else shifted(metric, move)
            facet = Plane(normal.normal, (guess if is_own else guess - shift) if step else 1.0)
            volume, area = volume_under(facet, wall_of(other, 0), taper_of(other, 0))
            if step == 0:
                scales = scales[1], capacity(other) / (volume + 1e-300)
            own = scales[is_own] * volume
            total, slope = total + own, slope + scales[is_own] * area
        if step:
            before = guess
            low, high, guess = next_guess(low, high, guess, total - content, slope)
            if abs(guess - before) < LAST_STEP:
                break
    return own / capacity(metric)


@kernel(vector=False, layouts=CUT_LAYOUTS)
def pool_by_facets(cell: Cell, site: Site, phase: Field, facets: Facets, transfer: Out[Field]) -> None:
    transfer[cell], metric = 0.0, metric_at(site)
    side = parent_side(metric, 0)
    if side < 0:
        return
    parent, move = cell + outward(side), move_to(side)
    small, great = capacity(metric), capacity(shifted(metric, move))
    own = small * phase[cell] * (1.0 - phase[cell]) * facets.contact[cell]
    other = great * phase[parent] * (1.0 - phase[parent]) * facets.contact[parent]
    if not own + other > 0.0:
        return
    normal = tuple(
        (own * facets.normal[d][cell] if own else 0.0) + (other * facets.normal[d][parent] if other else 0.0)
        for d in AXES
    )
    size = sum(abs(normal[d]) for d in AXES) + 1e-300
    start = Plane(tuple(normal[d] / size for d in AXES), facets.offset[cell] if own else 0.0)
    pooled = _pooled_phase(start, metric, move, small * phase[cell] + great * phase[parent])
    pooled = 0.0 if pooled < 1e-9 else 1.0 if pooled > 1.0 - 1e-9 else pooled
    transfer[cell] = small * (pooled - phase[cell]) * max(facets.contact[cell], facets.contact[parent])
