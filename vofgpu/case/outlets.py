"""The pressure at the open sides, which are numbered left, right, bottom, top.

"hydrostatic" is the pressure of still fluid outside, whose layers are those along the open sides at t = 0:

    dp = density gravity(x, y, t) . dl

It is integrated along the open sides, from one to the next at their corners, and across the box between two that do not
touch. Where the fluids inside could rest, it is exactly the pressure at which they do.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vofgpu.case.expression import Expression
from vofgpu.case.layers import Floats, crossings
from vofgpu.case.schema import Case

SIDE_SAMPLES = 4096
# Lines across the box between two opposite open sides, and the samples on each.
GAP_LINES, GAP_SAMPLES = 256, 256
# A gravity that changes from place to place is integrated by Gauss's rule on this many pieces of a line.
PIECES = 64
# The shape is read this far inside the box, so that an interface which lies along a side is not on it.
INSET = 1e-13
# Pressures that differ by less than this share of the fluids' weight are the same.
SAME = 1e-9
# A prime count of intervals keeps the times off the zeros of a sine.
TRIAL_TIMES = 38
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def outlet_pressure(case: Case, side_index: int) -> Callable[[ArrayLike, ArrayLike, float], Floats]:
    """The pressure at points (x, y) of an outflow, at one time."""
    pressure = list(case.boundary.sides.values())[side_index].pressure
    if isinstance(pressure, Expression):
        return pressure
    still = StillFluid(case)
    return lambda x, y, t: still.pressure(side_index, _along(side_index, x, y), t)


def outlet_layers(case: Case, side_index: int) -> Callable[[ArrayLike, ArrayLike], Floats]:
    """The phase, 0 or 1, of the still fluid outside points (x, y) of a side."""
    layers = _layers_along(case, side_index)
    return lambda x, y: layers.phase[layers.at(_along(side_index, x, y))].astype(float)


def outlet_varies(case: Case, side_index: int) -> bool:
    """Whether `outlet_pressure` may change with time."""
    pressures = [side.pressure for side in case.boundary.sides.values()]
    formulas = [pressures[side_index]]
    if pressures[side_index] == "hydrostatic":
        formulas = [*case.domain.gravity, *pressures]
    return any(isinstance(formula, Expression) and formula.uses("t") for formula in formulas)


def _along(index: int, x: ArrayLike, y: ArrayLike) -> Floats:
    return np.broadcast_arrays(x, y)[1 - index // 2].astype(float)


def _point(axis: int, on_axis: ArrayLike, other: ArrayLike) -> tuple[ArrayLike, ArrayLike]:
    return (other, on_axis) if axis else (on_axis, other)


def _position(case: Case, index: int) -> float:
    return (case.domain.lower, case.domain.upper)[index % 2][index // 2]


def _holds_fluid_1(case: Case, x: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
    lower, upper = np.array(case.domain.lower), np.array(case.domain.upper)
    inset = INSET * np.maximum(abs(lower), abs(upper))
    x, y = (np.clip(*bounded) for bounded in zip((x, y), lower + inset, upper - inset, strict=True))
    return case.interface.shape(x, y) > 0


class _Layers(NamedTuple):
    """Pieces of a side between `knots`, each of one phase."""

    knots: Floats
    phase: NDArray[np.intp]

    def at(self, along: ArrayLike) -> NDArray[np.intp]:
        return np.asarray(np.searchsorted(self.knots[1:-1], along, side="right"))


def _layers_along(case: Case, index: int) -> _Layers:
    normal, position = index // 2, _position(case, index)
    low, high = case.domain.lower[1 - normal], case.domain.upper[1 - normal]
    inside, _, changes = crossings(
        lambda _, along: _holds_fluid_1(case, *_point(normal, position, along)),
        1,
        np.linspace(low, high, SIDE_SAMPLES + 1),
    )
    knots = np.union1d(changes, np.linspace(low, high, PIECES + 1))
    return _Layers(knots, (inside[0, 0] + np.searchsorted(changes, knots[:-1], side="right")) % 2)


class _Bridge(NamedTuple):
    """Lines from one open side to the opposite one: where each lies, where its fluid changes, and its share."""

    along: Floats
    change: Floats
    share: Floats


class Datum(NamedTuple):
    """The point of an open side at which the still fluid has that side's given pressure, or else zero."""

    side: int
    along: float
    given: Expression | None


class StillFluid:
    """The fluid outside the open sides of a case whose flow is not prescribed."""

    def __init__(self, case: Case) -> None:
        self._case, sides = case, list(case.boundary.sides.values())
        self._density = np.array([fluid.density for fluid in case.fluids])
        self._given = {index: side.pressure for index, side in enumerate(sides) if side.type == "outflow"}
        self._layers = {index: _layers_along(case, index) for index in self._given}

    def pressure(self, index: int, along: ArrayLike, time: float) -> Floats:
        side, there, given = self.datum
        starts = self._starts(time)
        level = 0.0 if given is None else given(*_point(side // 2, _position(self._case, side), there), time)
        offset = starts[index] - (starts[side] + self._rise(side, there, time))
        return level + (offset + self._rise(index, along, time))

    @cached_property
    def datum(self) -> Datum:
        time, starts = self._time_of_weight, self._starts(self._time_of_weight)
        knots = {index: layers.knots for index, layers in self._layers.items()}
        still = {index: starts[index] + self._rise(index, knots[index], time) for index in knots}
        weight = np.ptp(np.concatenate(list(still.values())))
        hydrostatic = [index for index, given in self._given.items() if given == "hydrostatic"]
        # The best candidate has the lowest rank, and then lies highest, where the still pressure is least.
        candidates = [(2, index, int(still[index].argmin())) for index in knots]
        for index, given in self._given.items():
            if isinstance(given, Expression):
                values = given(*_point(index // 2, _position(self._case, index), knots[index]), time)
                if np.ptp(values - still[index]) <= SAME * max(weight, abs(values).max()):
                    candidates.append((0, index, int(still[index].argmin())))
                candidates += [(1, index, -(other % 2)) for other in hydrostatic if other // 2 != index // 2]
        rank, index, knot = min(candidates, key=lambda one: (one[0], still[one[1]][one[2]]))
        given = self._given[index]
        return Datum(index, float(knots[index][knot]), given if rank < 2 and isinstance(given, Expression) else None)

    @cached_property
    def _time_of_weight(self) -> float:
        """The time that decides which way is up: 0, unless gravity only sets in later."""
        domain = self._case.domain
        x, y = np.linspace(domain.lower, domain.upper, 8).T
        times = np.linspace(0, self._case.time.end, TRIAL_TIMES)
        return next((float(t) for t in times if any(g(x[:, None], y, t).any() for g in domain.gravity)), 0.0)

    def _work(self, axis: int, start: ArrayLike, end: ArrayLike, across: ArrayLike, time: float) -> Floats:
        """The integral of gravity along short lines in the direction of `axis`."""
        gravity, length = self._case.domain.gravity[axis], np.subtract(end, start)
        if not gravity.uses("x", "y"):
            return gravity(t=time) * length
        nodes = np.expand_dims(start, -1) + np.multiply.outer(length, (1 + _NODES) / 2)
        return gravity(*_point(axis, nodes, np.expand_dims(across, -1)), time) @ (_WEIGHTS / 2) * length

    def _rise(self, index: int, along: ArrayLike, time: float) -> Floats:
        """The pressure on a side, less that at its lower or left end."""
        layers, tangent, position = self._layers[index], 1 - index // 2, _position(self._case, index)
        knots, density, piece = layers.knots, self._density[layers.phase], layers.at(along)
        steps = density * self._work(tangent, knots[:-1], knots[1:], position, time)
        at_knots = np.concatenate(([0.0], np.cumsum(steps)))
        return at_knots[piece] + density[piece] * self._work(tangent, knots[piece], along, position, time)

    def _starts(self, time: float) -> dict[int, float]:
        """The pressure at the lower or left end of each open side, but for a constant."""
        first, *others = self._order
        starts = {first: 0.0}
        for index in others:
            known = next((side for side in starts if side // 2 != index // 2), None)
            if known is None:
                starts[index] = self._across(index // 2, time) * (1 if index % 2 else -1)
            else:
                corner = starts[known] + self._rise(known, _position(self._case, index), time)
                starts[index] = float(corner - self._rise(index, _position(self._case, known), time))
        return starts

    @cached_property
    def _order(self) -> list[int]:
        """The highest open side, those that touch it, and the one opposite. A ring is thus closed at its foot."""
        first = min(self._given, key=self._depth)
        return sorted(self._given, key=lambda index: (index != first, index == first ^ 1, self._depth(index)))

    def _depth(self, index: int) -> float:
        """Of the middle of a side, below the middle of the box."""
        middle, axis = np.mean([self._case.domain.lower, self._case.domain.upper], axis=0), index // 2
        return float(
            self._work(axis, middle[axis], _position(self._case, index), middle[1 - axis], self._time_of_weight)
        )

    def _across(self, axis: int, time: float) -> float:
        """The start of the upper or right side, less that of the side opposite."""
        along, change, share = self._bridge
        difference = self._rise(2 * axis, along, time) - self._rise(2 * axis + 1, along, time)
        for index, sign in ((2 * axis, 1), (2 * axis + 1, -1)):
            layers, knots = self._layers[index], np.linspace(_position(self._case, index), change, PIECES + 1)
            work = self._work(axis, knots[:-1], knots[1:], along, time).sum(axis=0)
            difference += sign * self._density[layers.phase[layers.at(along)]] * work
        return float(share @ difference)

    @cached_property
    def _bridge(self) -> _Bridge:
        """Outside, a line changes its fluid only if its ends differ, whatever drops it meets inside."""
        case, axis = self._case, min(self._given) // 2
        domain, near, far = case.domain, self._layers[2 * axis], self._layers[2 * axis + 1]
        low, high = domain.lower[axis], domain.upper[axis]
        depths = [self._depth(2 * (1 - axis) + end) for end in (0, 1)]
        top = -int(depths[1] < depths[0])
        if depths[0] != depths[1] and near.phase[top] == far.phase[top]:
            return _Bridge(near.knots[[top]], np.array([low]), np.ones(1))
        along = np.linspace(near.knots[0], near.knots[-1], 2 * GAP_LINES + 1)[1::2]
        inside, line, position = crossings(
            lambda line, position: _holds_fluid_1(case, *_point(axis, position, along[line])),
            GAP_LINES,
            np.linspace(low, high, GAP_SAMPLES + 1),
        )
        # One change, placed so that the line holds as much of each fluid as it does inside.
        count = np.bincount(line, minlength=GAP_LINES)
        alternating = 1 - 2 * ((np.arange(line.size) - np.searchsorted(line, line)) % 2)
        differs = inside[:, 0] != inside[:, -1]
        change = np.where(differs, np.bincount(line, alternating * position, GAP_LINES), low)
        # Lines that meet drops or bubbles on the way say less about the level than the others.
        clear = ~differs | (count == count[differs].min(initial=GAP_SAMPLES))
        share = clear * (along if domain.axisymmetric and axis == 1 else 1.0)
        return _Bridge(along, change, share / share.sum())
