"""What a case asks to have measured: formulas of the fields, and the names of their columns and arrays."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from vofgpu.case.expression import PLACE, Expression
from vofgpu.case.physics import Boundary, Domain
from vofgpu.case.typos import suggestion
from vofgpu.case.values import KeyedError, Number, Table, one_for_each_axis, setting, to_expression
from vofgpu.case.variables import FIELD_VARIABLES
from vofgpu.errors import InputError

KINDS = ("integral", "max", "min", "value")
ENERGIES = ("kinetic_energy", "potential_energy", "surface_energy", "dissipated")
# What either solver may write by itself.
_OWN_COLUMNS = (
    "time",
    "dt",
    "cells",
    "max_speed",
    "volume",
    "perimeter",
    "circularity",
    "adaptations",
    "regenerations",
)
_VOID_COLUMN = re.compile(r"bubble_pressure(_\d+)?")
_OWN_ARRAYS = ("phase", "velocity", "pressure", "solid", "level", "filtered_phase", "phase_gradient", "curvature")
# Safe in a table's header, in a dotted key and in a path of HDF5.
_NAME = re.compile(r"[^\W\d][\w-]*")


def field_variables(formula: Expression) -> list[str]:
    return [name for name in FIELD_VARIABLES if formula.uses(name)]


def _to_field_formula(value: Any) -> Expression:
    return to_expression(value, variables=FIELD_VARIABLES)


FieldFormula = Annotated[Expression, PlainValidator(_to_field_formula), PlainSerializer(lambda formula: formula.text)]
Point = Annotated[tuple[Number, ...], BeforeValidator(one_for_each_axis)]


class Measure(Table):
    integral: FieldFormula | None = setting(None, "a formula of the fields, to be integrated over the box")
    max: FieldFormula | None = setting(None, "or: one whose greatest value is wanted")
    min: FieldFormula | None = setting(None, "or: one whose least value is wanted")
    value: FieldFormula | None = setting(None, "or: one whose value at a point is wanted")
    at: Point | None = setting(None, "that point")

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def formula(self) -> Expression:
        formula: Expression = getattr(self, self.kind)
        return formula

    @model_validator(mode="before")
    @classmethod
    def _is_no_bare_formula(cls, value: Any) -> Any:
        if isinstance(value, str) and not value.startswith(("{", "[")):
            raise InputError('say what is wanted of the formula, as in { integral = "..." }; or max, min or value')
        return value

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        given = [kind for kind in KINDS if getattr(self, kind) is not None]
        if not given:
            raise InputError('give one of integral, max, min and value, as in { integral = "u^2" }')
        if len(given) > 1:
            raise KeyedError(given[1], f"{given[0]} is given too; give each a measure of its own")
        if self.value is not None and self.at is None:
            raise KeyedError("at", "missing; give the point at which the value is wanted")
        if self.value is None and self.at is not None:
            raise KeyedError("at", f"{given[0]} is taken over the whole box; remove it, or use value")
        return self

    def unused_keys(self) -> set[str]:
        return {key for key, value in self if value is None}


def force_columns(name: str, dimension: int) -> list[str]:
    return [f"force_{name}_{axis}" for axis in PLACE[:dimension]]


def own_columns(dimension: int, probes: int, energies: bool, forces: Iterable[str]) -> list[str]:
    """Those of the series that are not in `[measure]`."""
    return [
        *_OWN_COLUMNS,
        *(f"{vector}_{axis}" for vector in ("centroid", "velocity") for axis in PLACE[:dimension]),
        *(f"height_{number}" for number in range(probes)),
        *(ENERGIES if energies else ()),
        *(column for name in forces for column in force_columns(name, dimension)),
    ]


def _check_name(key: str, name: str) -> None:
    if not _NAME.fullmatch(name):
        raise KeyedError(key, f"{name[:40]!r} cannot be a name; use a letter followed by letters, digits, _ or -")


def check_measure(name: str, measure: Measure, domain: Domain, taken: list[str]) -> None:
    _check_name("measure", name)
    if name in taken or _VOID_COLUMN.fullmatch(name):
        raise KeyedError(f"measure.{name}", "series.csv has a column of that name already; choose another")
    for axis, value, low, high in zip(PLACE, measure.at or (), domain.lower, domain.upper, strict=False):
        if not low <= value <= high:
            raise KeyedError(f"measure.{name}.at", f"{axis} = {value:g} is outside the box, {low:g} to {high:g}")


def check_array_name(name: str) -> None:
    _check_name("formulas", name)
    if name in _OWN_ARRAYS:
        raise KeyedError(f"formulas.{name}", "the field files have an array of that name already; choose another")


def check_forces(names: tuple[str, ...], boundary: Boundary, solids: Iterable[str] = ()) -> None:
    bearers, kinds = [*boundary.sides, *solids], ("side or solid", "names") if solids else ("side", "sides")
    for name in names:
        if name not in bearers:
            known = suggestion(name, bearers) or f"; the {kinds[1]} are {', '.join(bearers)}"
            raise KeyedError("output.forces", f"there is no {kinds[0]} {name[:40]!r}{known}")
        if name in boundary.sides and (kind := boundary.sides[name].type) in ("periodic", "axis"):
            raise KeyedError("output.forces", f'boundary.{name} is "{kind}", so nothing is there to bear a force')
        if names.count(name) > 1:
            raise KeyedError("output.forces", f"'{name}' is listed twice")
