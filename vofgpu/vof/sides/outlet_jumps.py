"""What the fluids that lie on an outflow add to its given pressure.

    added = tension (the curvature that bulges out of the cell's patch of fluid)
          + (phase - phase outside) (density 1 - density 0) gravity . (point - level)

The first keeps a bubble that leaves from being sucked out. The second applies where the given pressure holds up a heavy
fluid: a light one that lies there instead continues its own weight, or it would be blown along the side.
"""

import numpy as np

from vofgpu.case import Case
from vofgpu.case.layers import Flags, Floats, Integers
from vofgpu.case.outlets import outlet_pressure
from vofgpu.case.outside import FACE_SAMPLES, SIDE_SAMPLES, Outside
from vofgpu.vof.setup.planning import box_of
from vofgpu.vof.sides.patches import links_between, patches_of, spread

# In cells. Heavy fluid that stands higher than this above the level outside falls freely over the edge.
OVERHANG = 2.0
# A formula holds a fluid up if its gradient is within this share of the fluid's weight.
HYDROSTATIC = 0.05
# The weight of a pure cell's curvature, which counts only where the interface lies along faces.
PURE_WEIGHT = 1e-9


def _means(groups: Integers, values: Floats, weights: Floats, count: int) -> Floats:
    """0 for a group with no weight."""
    total = np.bincount(groups, weights, count)
    return np.bincount(groups, weights * values, count) / np.where(total > 0, total, 1)


def _laplace_jumps(phase: Floats, curvature: Floats, is_flat: Flags, links: Integers, widths: Floats) -> Floats:
    """Over the surface tension. A patch of pure fluid that `is_flat` anywhere has none."""
    count, is_mixed = phase.size, (phase > 0) & (phase < 1)
    kinds = np.where(is_mixed, 0.5, phase)
    patch = patches_of(kinds, links)
    links = links.compress(is_mixed[links[0]] | (kinds[links[0]] != kinds[links[1]]), axis=1)
    source, target = np.concatenate((links, links[::-1]), axis=1)
    inward, is_rim = is_mixed[target], ~is_mixed[source]
    # A crossing is the interface between two patches. A mixed cell belongs to that of the nearest patch of each fluid.
    zero, one = (spread(np.where(phase == fluid, patch, -1), source[inward], target[inward]) for fluid in (0, 1))
    is_between = is_mixed & (zero >= 0) & (one >= 0)
    between, rim, beyond = np.flatnonzero(is_between), source[is_rim], target[is_rim]
    is_sharp, crosses = ~is_mixed[beyond], ~is_mixed[beyond] | is_between[beyond]
    near = np.where(is_sharp, rim, beyond)
    pairs = np.maximum(zero[near], zero[beyond]) * count + np.maximum(one[near], one[beyond])
    _, crossing = np.unique(np.concatenate((pairs, zero[between] * count + one[between])), return_inverse=True)
    of_rim, cells = crossing[: rim.size], np.concatenate((rim[is_sharp], between))
    weights = (phase[cells] * (1 - phase[cells]) + PURE_WEIGHT) * widths[cells]
    bends = _means(np.concatenate((of_rim[is_sharp], crossing[rim.size :])), curvature[cells], weights, crossing.size)
    bulges = np.maximum(np.where(phase[rim] == 1, bends[of_rim], -bends[of_rim]), 0.0)
    of_patch = _means(patch[rim], bulges, crosses * np.minimum(widths[rim], widths[beyond]), count)
    of_patch[patch[is_flat]] = 0.0
    jumps = of_patch[patch]
    jumps[between] = of_patch[zero[between]] + phase[between] * (of_patch[one[between]] - of_patch[zero[between]])
    # Where mixed cells have only one fluid beside them, the interface grazes the side.
    grazing = np.flatnonzero(is_mixed & ~is_between)
    if grazing.size:
        around = np.rint(np.average(phase, weights=widths)) if is_mixed.all() else one[grazing] >= 0
        beside = _means(patch[beyond], of_patch[patch[rim]], np.minimum(widths[rim], widths[beyond]), count)
        jumps[grazing] = beside[patch[grazing]] + curvature[grazing] * (phase[grazing] - around)
    return jumps


class OutletJumps:
    """The layers outside `matter` if the given pressure holds them up; the side's cells must then always be read."""

    def __init__(self, case: Case, index: int) -> None:
        self._layers = Outside(case, index)
        self._tangents = tangents = self._layers.tangents
        self._gravity = [case.domain.gravity[axis] for axis in tangents]
        self._corner = np.array(case.domain.lower)[tangents, None]
        self._overhang = OVERHANG * np.array(box_of(case).finest)[tangents]
        self._excess, self._tension = case.fluids[1].density - case.fluids[0].density, case.interface.surface_tension
        has_weight = self._excess != 0 and any(part.constant != 0 for part in self._gravity)
        self.matter = has_weight and self._is_held(case, index)

    def _is_held(self, case: Case, index: int) -> bool:
        if list(case.boundary.sides.values())[index].pressure == "hydrostatic":
            return True
        points = self._layers.grid(FACE_SAMPLES if self._layers.across else SIDE_SAMPLES)
        pressure = outlet_pressure(case, index)(points, 0.0)
        gradient = [np.gradient(pressure, np.unique(points[axis]), axis=at) for at, axis in enumerate(self._tangents)]
        is_heavy = self._layers.phase(points) == (self._excess > 0)
        weight = max(fluid.density for fluid in case.fluids) * np.array([part.at(points) for part in self._gravity])
        agrees = np.linalg.norm(np.array(gradient) - weight, axis=0) < HYDROSTATIC * np.linalg.norm(weight, axis=0)
        return bool(is_heavy.any() and np.median(agrees[is_heavy]))

    def locate(self, points: Floats, sides: Floats) -> None:
        """The middles of the side's faces and the sizes of their cells, each as [axis, cell], in any order."""
        self._points, sides = np.asarray(points, float), np.asarray(sides, float)[self._tangents]
        self._along = self._points[self._tangents]
        self._links = links_between(self._along - self._corner, sides)
        # A cell's length along a crossing, which in 2D is a point.
        self._widths = (sides[0] / sides[0].min()) ** (len(sides) - 1)
        if self.matter:
            self._outside = self._layers.phase(self._points)
            above = self._layers.above_level(self._points)
            self._has_level = above is not None
            self._above = np.zeros_like(self._along) if above is None else above[self._tangents]

    def pressure(self, phase: Floats, curvature: Floats, time: float) -> Floats:
        """What to add in each cell. `phase` is 0 or 1 where it is pure, and `curvature` 0 where there is none."""
        phase, added, is_flat = np.asarray(phase, float), np.zeros(phase.size), np.zeros(phase.size, bool)
        if self.matter and (differs := phase != self._outside).any():
            added += self._weight(phase, time)
        if self.matter and self._has_level:
            is_flat = ~differs
        if self._tension and curvature.any():
            added += self._tension * _laplace_jumps(phase, curvature, is_flat, self._links, self._widths)
        return added

    def _weight(self, phase: Floats, time: float) -> Floats:
        outside, gravity = self._outside, np.array([part.at(self._points, time) for part in self._gravity])
        light, light_outside = (1 - phase, outside == 0) if self._excess > 0 else (phase, outside == 1)
        work, most = (gravity * self._above).sum(axis=0), self._overhang @ abs(gravity)
        is_open = light_outside | (self._has_level & (abs(work) < most))
        if ((light > 0) & ~is_open).any():
            # A bubble, far from the level, takes the pressure at its own middle.
            patch = patches_of(light > 0, self._links)
            cells = np.flatnonzero((light > 0) & (np.bincount(patch, is_open)[patch] == 0))
            bubble, along, weights = patch[cells], self._along[:, cells], (light * self._widths)[cells]
            middles = np.array([_means(bubble, part, weights, phase.size)[bubble] for part in along])
            work[cells] = (gravity[:, cells] * (along - middles)).sum(axis=0)
        return (phase - outside) * self._excess * np.where(light_outside, np.clip(work, -most, most), work)
