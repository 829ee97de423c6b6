"""Sides that are valid, and will probably not do what was meant."""

from collections.abc import Iterator

import numpy as np

from vofgpu.case.expression import Expression
from vofgpu.case.outlets import TRIAL_TIMES, StillFluid
from vofgpu.case.physics import SIDES, Side
from vofgpu.case.regions import Region, inside_of, last_time, sides_of
from vofgpu.case.schema import Case
from vofgpu.case.search import OFF_CENTRE, Floats

# A speed below this share of the greatest is a rounded zero, such as sin(pi).
ROUNDING = 1e-9
# A pressure below this share of the lighter fluid's weight over the box drives no flow worth a word.
SLIGHT = 0.01
_SHARES = (np.arange(32) + OFF_CENTRE) / 32


def side_notices(case: Case) -> Iterator[str]:
    for index, (side, edge) in enumerate(zip(case.boundary.sides.values(), sides_of(case), strict=True)):
        if side.type == "no-slip":
            yield from _flow_through_wall(case, index, side, edge)
        elif side.type == "inflow" and side.contact_angle.constant != 90:
            yield from _angle_without_wall(case, index, side, edge)
    if not case.flow.prescribed:
        yield from _default_pressure(case)


def _times(case: Case, *formulas: Expression) -> Floats:
    varies = any(formula.uses("t") for formula in formulas)
    return np.linspace(0, last_time(case), TRIAL_TIMES) if varies else np.zeros(1)


def _greatest(case: Case, *formulas: Expression) -> float:
    """Of their finite sizes, sampled over the box and the run."""
    x, y = inside_of(case).at(_SHARES[:, None, None], _SHARES[:, None])
    sizes = np.abs([formula(x, y, _times(case, *formulas)) for formula in formulas])
    return float(sizes[np.isfinite(sizes)].max(initial=0))


def _flow_through_wall(case: Case, index: int, side: Side, edge: Region) -> Iterator[str]:
    name, stream = SIDES[index], case.flow.stream_function
    if stream is not None:
        values = stream(*edge.at(_SHARES[:, None], _SHARES[:, None]), _times(case, stream))
        if (np.ptp(values, axis=0) > ROUNDING * _greatest(case, stream)).any():
            yield f'flow.stream_function carries fluid through the no-slip boundary.{name}; an open side is "outflow".'
        return
    velocity = case.flow.velocity or side.velocity
    normal = velocity[index // 2]
    if normal.constant == 0:
        return
    least = ROUNDING * _greatest(case, *velocity)
    point = edge.find(normal, lambda speed, _: (speed.low < -least) | (speed.high > least), 0, last_time(case))
    if point is None:
        return
    speed = f"{float(normal(*point)):.4g}{edge.place(normal, point)}"
    if case.flow.prescribed:
        yield f'flow.velocity carries fluid through the no-slip boundary.{name} ({speed}); an open side is "outflow".'
    else:
        yield (
            f"boundary.{name} is a no-slip wall, but its velocity across itself is {speed}, so whichever fluid "
            'touches it there passes through. To say which fluid enters, use type = "inflow" with a phase.'
        )


def _angle_without_wall(case: Case, index: int, side: Side, edge: Region) -> Iterator[str]:
    if edge.find(side.velocity[index // 2], lambda speed, _: speed.holds(0), 0, last_time(case)) is None:
        yield (
            "Not used, since fluid crosses all of that side and the angle applies only where none does: "
            f"boundary.{SIDES[index]}.contact_angle."
        )


def _default_pressure(case: Case) -> Iterator[str]:
    """The default suits the sides that have it if still fluid could have one pressure all over them."""
    gravity, edges = case.domain.gravity, sides_of(case)
    open_sides = {index: side for index, side in enumerate(case.boundary.sides.values()) if side.type == "outflow"}
    unset = [index for index, side in open_sides.items() if "pressure" not in side.model_fields_set]
    densities = [fluid.density for fluid in case.fluids if fluid.density > 0]
    if not (unset and densities) or all(part.constant == 0 for part in gravity):
        return
    still, points = StillFluid(case), {index: edges[index].at(_SHARES, _SHARES)[1 - index // 2] for index in unset}
    with np.errstate(all="ignore"):
        pressures = np.array(
            [[still.pressure(index, along, time) for index, along in points.items()] for time in _times(case, *gravity)]
        )
        spreads = np.ptp(pressures, axis=(1, 2))
    spread = spreads[np.isfinite(spreads)].max(initial=0)
    if spread > SLIGHT * min(densities) * _greatest(case, *gravity) * min(case.domain.size):
        yield (
            f"The default pressure of 0 at {' and '.join(f'boundary.{SIDES[index]}' for index in unset)} will drive a "
            f"flow: under gravity, that of still fluid differs by about {spread:.2g} there. For still fluid outside, "
            'write { type = "outflow", pressure = "hydrostatic" }; if the flow is meant, write pressure = 0.'
        )
