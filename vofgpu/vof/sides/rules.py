"""What the four sides mean for each field. Sides are numbered left, right, bottom, top."""

from collections.abc import Iterator

import numpy as np

from vofgpu.case import Case
from vofgpu.grid.geometry import Floats
from vofgpu.grid.patterns import Ghosts, Seams

PHASE_GHOSTS = Ghosts(jump="constant")
_FLUX_SAMPLES = 4096


def open_sides(case: Case) -> tuple[bool, ...]:
    """Where the pressure is given, and the velocity through the side is found."""
    return tuple(side.type == "outflow" for side in case.boundary.sides.values())


def velocity_seams(case: Case, axis: int) -> Seams:
    closed = tuple(not (is_open or case.flow.prescribed) for is_open in open_sides(case))
    return Seams(axis, closed, "gather" if case.flow.prescribed else "smooth", unify=True)


def velocity_ghosts(case: Case, axis: int, depth: int) -> Ghosts:
    """Mirror images: odd where the component vanishes on the side, even where its normal derivative does."""
    signs = []
    for index, side in enumerate(case.boundary.sides.values()):
        odd = side.type in (("no-slip", "slip", "axis") if index // 2 == axis else ("no-slip", "inflow"))
        signs.append(-1 if odd and not case.flow.prescribed else 1)
    return Ghosts(axis, tuple(signs), depth, corners=False)


def side_points(case: Case, index: int, fractions: Floats) -> tuple[Floats, Floats]:
    lower, upper, normal = case.domain.lower, case.domain.upper, index // 2
    along = lower[1 - normal] + (upper[1 - normal] - lower[1 - normal]) * fractions
    fixed = np.full_like(along, (lower, upper)[index % 2][normal])
    return (along, fixed) if normal else (fixed, along)


def inward_speeds(case: Case, time: float) -> Iterator[tuple[Floats, Floats]]:
    """For each side that fluid is driven through, the speed into the box and the area at many points."""
    for index, side in enumerate(case.boundary.sides.values()):
        normal = index // 2
        if side.velocity[normal].constant != 0:
            x, y = side_points(case, index, (np.arange(_FLUX_SAMPLES) + 0.5) / _FLUX_SAMPLES)
            area = case.domain.size[1 - normal] / _FLUX_SAMPLES * (2 * np.pi * x if case.domain.axisymmetric else 1)
            yield side.velocity[normal](x, y, time) * (-1 if index % 2 else 1), area + 0 * x
