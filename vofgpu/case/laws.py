"""Properties that vary: viscosity, surface tension and gravity as formulas of the flow.

A property that is given as a number, or as a formula of parameters alone, stays a float.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, TypeAdapter

from vofgpu.case.expression import Expression
from vofgpu.case.operations import OPERATORS
from vofgpu.case.parser import Instruction
from vofgpu.case.values import KeyedError, NonNegative, one_for_each_axis, to_expression
from vofgpu.case.variables import FIELD_VARIABLES
from vofgpu.errors import InputError

if TYPE_CHECKING:
    from vofgpu.case.schema import Case

Law = float | Expression


class Buoyant(Expression):
    """A part of gravity that uses T, which is its `law`. With the `phase` in it, each fluid has its own expansion.

    As an `Expression` it is the gravity at the initial temperature and phase. That is what holds in the still fluid
    beyond an outlet, and what says which way is up.
    """

    def __init__(self, law: Expression, start: Mapping[str, Expression] | None = None) -> None:
        self.text, self.law, self.constant = law.text, law, None
        self.start_from(start or {})

    def start_from(self, start: Mapping[str, Expression]) -> None:
        """With a formula for T and one for the `shape`. What is missing is 0."""
        self._start = start
        first, shape = (
            tuple(0.0 if step == "t" else step for step in start[name].program) if name in start else (0.0,)
            for name in ("T", "shape")
        )
        parts: dict[Any, tuple[Instruction, ...]] = {"T": first, "phase": (*shape, 0.0, (OPERATORS[">"], 2))}
        self.program = tuple(
            part
            for step in self.law.program
            for part in (parts.get(step, (step,)) if isinstance(step, str) else (step,))
        )
        self.variables = frozenset(step for step in self.program if isinstance(step, str))

    @property
    def uses_place(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Buoyant) and self.law == other.law

    def __hash__(self) -> int:
        return hash(self.law)

    def __reduce__(self) -> tuple[Any, ...]:
        return Buoyant, (self.law, self._start)


def _to_formula(value: Any, variables: Collection[str]) -> Expression:
    try:
        return to_expression(value, variables=variables)
    except InputError as unknown:
        try:
            others = sorted(
                to_expression(value, variables=FIELD_VARIABLES).variables & FIELD_VARIABLES.keys() - {*variables}
            )
        except InputError:
            raise unknown from None
    raise InputError(
        f"this may use {', '.join(variables)}, place and time, but not the field '{others[0]}'; "
        "for a number of that name, define it under [parameters]"
    )


@cache
def _numbers() -> TypeAdapter[float]:
    return TypeAdapter(NonNegative)


def _to_law(variables: Collection[str], value: Any) -> Law:
    formula = _to_formula(value, variables)
    return formula if formula.constant is None else _numbers().validate_python(formula.constant)


def _to_gravity(value: Any) -> Expression:
    formula = _to_formula(value, ("T", "phase"))
    if formula.uses("phase") and not formula.uses("T"):
        raise InputError("'phase' is for a buoyancy that uses T; each fluid's weight follows from its density")
    return Buoyant(formula) if formula.uses("T") else formula


_to_viscosity = partial(_to_law, ("shear_rate", "T"))
_AS_WRITTEN = PlainSerializer(lambda law: getattr(law, "text", law))
ViscosityLaw = Annotated[Law, PlainValidator(_to_viscosity), _AS_WRITTEN]
TensionLaw = Annotated[Law, PlainValidator(partial(_to_law, ("T",))), _AS_WRITTEN]
Gravity = Annotated[
    tuple[Annotated[Expression, PlainValidator(_to_gravity), _AS_WRITTEN], ...], BeforeValidator(one_for_each_axis)
]


def dynamic(kinematic: Law, density: float) -> Law:
    if isinstance(kinematic, Expression):
        return _to_viscosity(f"{density!r}*({kinematic.text})")
    return kinematic * density


def viscosity_key(case: Case, number: int) -> str:
    return f"fluid{number}.{'viscosity' if case.fluids[number].kinematic_viscosity is None else 'kinematic_viscosity'}"


def laws_of(case: Case) -> list[tuple[str, Expression]]:
    """The properties that vary with the flow, with their keys. A prescribed flow reads none of them."""
    if case.flow.prescribed:
        return []
    laws = [
        *((viscosity_key(case, number), fluid.viscosity) for number, fluid in enumerate(case.fluids)),
        ("interface.surface_tension", case.interface.surface_tension),
        *(("domain.gravity", part.law) for part in case.domain.gravity if isinstance(part, Buoyant)),
    ]
    return [(key, law) for key, law in laws if isinstance(law, Expression)]


def bind_laws(case: Case, temperature: Expression | None) -> None:
    """`temperature` is the initial one, which a case that starts from an earlier run may lack."""
    for key, law in laws_of(case):
        if law.uses("T") and not case.has_heat:
            raise KeyedError(
                key,
                "'T' is the temperature, but the case has no heat; give initial.temperature, "
                "or for a number of that name, define it under [parameters]",
            )
    for part in case.domain.gravity:
        if isinstance(part, Buoyant) and temperature is not None:
            shape = case.interface.shape
            part.start_from({"T": temperature} | ({"shape": shape} if isinstance(shape, Expression) else {}))
        elif isinstance(part, Buoyant) and any(side.type == "outflow" for side in case.boundary.sides.values()):
            cause = "missing; gravity uses T, so the still fluid beyond an outflow needs a temperature"
            raise KeyedError("initial.temperature", cause)


def refuse_laws(case: Case, why_moving_mesh: str | None) -> None:
    """The moving mesh has constant properties. `why_moving_mesh` is None if the user asked for it."""
    for key, _ in laws_of(case):
        what = "a gravity that uses T" if key == "domain.gravity" else "a formula here"
        remedy = (
            f", and is needed since {why_moving_mesh}" if why_moving_mesh else '; give a number, or use solver = "vof"'
        )
        raise InputError(f"{key}: the moving mesh does not take {what}{remedy}")


def constant(law: Law) -> float:
    """For code that is only given cases with constant properties."""
    assert not isinstance(law, Expression)
    return law


def tension_factor(case: Case) -> float:
    """What multiplies a step's curvature. A surface tension that varies is part of that field already."""
    tension = case.interface.surface_tension
    return 1.0 if isinstance(tension, Expression) else tension
