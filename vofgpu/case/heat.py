"""When a case has heat, and what it must then give."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from vofgpu.case.expression import Expression
from vofgpu.case.physics import HEAT_KEYS
from vofgpu.case.values import KeyedError
from vofgpu.errors import InputError

if TYPE_CHECKING:
    from vofgpu.case.schema import Case

FLUID_KEYS = ("conductivity", "heat_capacity")
TURN_ON = "give initial.temperature to turn heat on"


def has_heat(case: Case) -> bool:
    """A case that starts from an earlier run may leave the first temperature to that run."""
    is_thermal = any(fluid and fluid.heat_capacity for fluid in (case.fluid0, case.fluid1))
    return case.initial.temperature is not None or (case.initial.earlier is not None and is_thermal)


def heat_formulas(case: Case) -> list[tuple[str, Expression]]:
    """The given temperatures and fluxes, with their keys."""
    walls: dict[str, object] = {f"boundary.{name}": side for name, side in case.boundary.sides.items()}
    walls |= {f"solid.{name}": solid for name, solid in case.solid.items()}
    given = ((f"{name}.{key}", getattr(wall, key)) for name, wall in walls.items() for key in HEAT_KEYS)
    return [(key, formula) for key, formula in given if formula is not None]


def refuse_heat(case: Case) -> None:
    """For the moving mesh."""
    if has_heat(case):
        key = "fluid0.heat_capacity" if case.initial.temperature is None else "initial.temperature"
        remedy = "drop the swirl, which needs that mesh" if case.has_swirl else 'use solver = "vof"'
        raise InputError(f"{key}: the moving mesh does not solve for heat; remove it, or {remedy}")


def _needing_heat(case: Case) -> Iterator[tuple[str, str]]:
    yield from ((key, TURN_ON) for key, _ in heat_formulas(case))
    if "temperature" in case.mesh.adapt.variables:
        yield "mesh.adapt.variables", TURN_ON
    for key, formula in case.field_formulas.items():
        if formula.uses("T"):
            yield key, f"'T' is the temperature, so {TURN_ON}; for a number of that name, define it under [parameters]"


def check_heat(case: Case) -> None:
    if not has_heat(case):
        for key, remedy in _needing_heat(case):
            raise KeyedError(key, f"this case has no heat; {remedy}")
        return
    if "temperature" in case.output.formulas:
        raise KeyedError("output.formulas.temperature", "the field files have an array of that name; choose another")
    for name in ("fluid0",) if case.has_one_fluid else ("fluid0", "fluid1"):
        if (fluid := getattr(case, name)) is None:
            raise KeyedError(name, f"missing; heat needs [{name}] with density, conductivity and heat_capacity")
        if fluid.density == 0:
            raise KeyedError(f"{name}.density", "0 needs the moving mesh, which has no temperature; give a small one")
        for key in FLUID_KEYS:
            if getattr(fluid, key) is None:
                raise KeyedError(f"{name}.{key}", "missing; with heat, each fluid needs conductivity and heat_capacity")
