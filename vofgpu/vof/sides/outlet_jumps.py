"""What the fluids that lie along an outflow add to its given pressure. Arrays run along the side, cell by cell."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vofgpu.case import Case
from vofgpu.case.layers import crossings
from vofgpu.case.outlets import SIDE_SAMPLES, outlet_layers, outlet_pressure
from vofgpu.grid.geometry import Floats
from vofgpu.vof.setup.planning import box_of
from vofgpu.vof.sides.rules import side_points

Flags = NDArray[np.bool_]

# In cells. Heavy fluid that stands higher than this above the level outside falls freely over the edge.
OVERHANG = 2.0
# A formula holds a fluid up if its gradient is within this share of the fluid's weight.
HYDROSTATIC = 0.05


def _runs(values: NDArray[np.generic]) -> list[slice]:
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1), len(values)]
    return [slice(start, end) for start, end in pairwise(edges)]


def _jumps_of_stretches(phase: Floats, curvature: Floats, stretches: list[slice]) -> Floats:
    """Of each stretch of pure fluid: the mean, over its crossings, of the curvature that bulges out of it."""
    total, ends = np.zeros(len(stretches)), np.zeros(len(stretches))
    for index, (before, after) in enumerate(pairwise(stretches)):
        if phase[before.start] != phase[after.start]:
            reach = int(before.stop == after.start)
            crossing = slice(before.stop - reach, after.start + reach)
            bend = np.average(curvature[crossing], weights=phase[crossing] * (1 - phase[crossing]) + 1e-9)
            out_of_first = bend if phase[before.start] else -bend
            total[index : index + 2] += np.maximum([out_of_first, -out_of_first], 0.0)
            ends[index : index + 2] += 1
    return total / np.maximum(ends, 1)


def laplace_jumps(phase: Floats, curvature: Floats, is_flat: Flags) -> Floats:
    """Over the surface tension. A stretch of fluid that `is_flat` anywhere has none."""
    is_mixed, jumps = (phase > 0) & (phase < 1), np.zeros_like(phase)
    runs = _runs(np.where(is_mixed, 0.5, phase))
    stretches = [run for run in runs if not is_mixed[run.start]]
    for run, jump in zip(stretches, _jumps_of_stretches(phase, curvature, stretches), strict=True):
        jumps[run] = 0.0 if is_flat[run].any() else jump
    for run in (run for run in runs if is_mixed[run.start]):
        beside = [cell for cell in (run.start - 1, run.stop) if 0 <= cell < len(phase)]
        around = phase[beside[0]] if beside else np.rint(phase.mean())
        if len(beside) == 2 and phase[beside[1]] != around:
            jumps[run] = jumps[beside[0]] + np.abs(phase[run] - around) * (jumps[beside[1]] - jumps[beside[0]])
        else:
            # The interface only grazes the side here.
            jumps[run] = (jumps[beside].mean() if beside else 0.0) + curvature[run] * (phase[run] - around)
    return jumps


class Layers:
    """The fluids outside a side, as they lie along it at t = 0. They `matter` if the given pressure holds them up."""

    def __init__(self, case: Case, index: int) -> None:
        self._tangent = tangent = 1 - index // 2
        self._gravity, self._outside = case.domain.gravity[tangent], outlet_layers(case, index)
        self._excess = case.fluids[1].density - case.fluids[0].density
        self._overhang = OVERHANG * box_of(case).finest[tangent]
        self.matter = self._excess != 0 and self._gravity.constant != 0 and self._is_held(case, index)
        ticks = np.linspace(0, 1, SIDE_SAMPLES + 1)
        levels = crossings(lambda _, at: self._outside(*side_points(case, index, at)) > 0, 1, ticks)[2]
        self._levels = side_points(case, index, levels)[tangent]

    def _is_held(self, case: Case, index: int) -> bool:
        if list(case.boundary.sides.values())[index].pressure == "hydrostatic":
            return True
        points = side_points(case, index, np.linspace(0, 1, SIDE_SAMPLES + 1))
        gradient = np.gradient(outlet_pressure(case, index)(*points, 0.0) + 0 * points[0], points[self._tangent])
        is_heavy = self._outside(*points) == (self._excess > 0)
        weight = max(fluid.density for fluid in case.fluids) * self._gravity(*points, 0.0)
        return bool(is_heavy.any() and np.median((np.abs(gradient - weight) < HYDROSTATIC * np.abs(weight))[is_heavy]))

    def correction(self, points: tuple[Floats, Floats], phase: Floats, time: float) -> tuple[Floats, Flags]:
        """What to add to the pressure, and the cells that hold the same fluid as a flat layer outside."""
        if not self.matter:
            return np.zeros_like(phase), np.zeros(phase.size, bool)
        along, outside = points[self._tangent], self._outside(*points)
        light, light_outside = (1 - phase, 1 - outside) if self._excess > 0 else (phase, outside)
        rise = np.zeros_like(phase)
        if self._levels.size:
            rise = along - self._levels[np.abs(along[:, None] - self._levels).argmin(axis=1)]
        for run in _runs(light > 0):
            # A bubble, far from the level, takes the pressure at its own middle.
            if light[run.start] > 0 and not (light_outside[run].any() or np.abs(rise[run]).min() < self._near):
                rise[run] = along[run] - np.average(along[run], weights=light[run])
        rise = np.where(light_outside > 0, np.clip(rise, -self._overhang, self._overhang), rise)
        pressure = (phase - outside) * self._excess * self._gravity(*points, time) * rise
        return pressure, (phase == outside) & bool(self._levels.size)

    @property
    def _near(self) -> float:
        return self._overhang if self._levels.size else 0.0
