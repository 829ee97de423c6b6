"""The tables that say what flows: the box, the fluids, the interface and the sides."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from vofgpu.case.expression import Expression
from vofgpu.case.typos import VERY_ALIKE, nearest
from vofgpu.case.values import (
    Formula,
    KeyedError,
    NonNegative,
    Number,
    Table,
    Velocity,
    setting,
    to_choice,
    to_expression,
)
from vofgpu.case.vof_settings import Filtered, Geometric
from vofgpu.errors import InputError

SIDES = ("left", "right", "bottom", "top")


class Domain(Table):
    geometry: Literal["planar", "axisymmetric"] = setting(
        "planar", "if axisymmetric, x is the radius and y runs along the axis"
    )
    lower: tuple[Number, Number] = setting(..., "the corner with the least x and y")
    upper: tuple[Number, Number] = setting(..., "the opposite corner")
    gravity: tuple[Formula, Formula] = setting((0, 0), "body acceleration; may use x, y and t")

    @property
    def size(self) -> tuple[float, float]:
        return self.upper[0] - self.lower[0], self.upper[1] - self.lower[1]

    @property
    def axisymmetric(self) -> bool:
        return self.geometry == "axisymmetric"

    @model_validator(mode="after")
    def _has_an_inside(self) -> Self:
        if not all(0 < side < float("inf") for side in self.size):
            raise KeyedError("upper", f"{list(self.upper)} must exceed lower = {list(self.lower)} in x and y")
        if self.axisymmetric and self.lower[0] < 0:
            raise KeyedError("lower", "x is the radius in an axisymmetric case, so it starts at 0 or more")
        return self


class Fluid(Table):
    density: NonNegative = setting(..., "0 gives Stokes flow; with no viscosity either, a void")
    viscosity: NonNegative = setting(0, "dynamic viscosity; give this or kinematic_viscosity")
    kinematic_viscosity: NonNegative | None = setting(None, "viscosity over density")

    @property
    def is_void(self) -> bool:
        return self.density == 0 and self.viscosity == 0

    @model_validator(mode="after")
    def _has_one_viscosity(self) -> Self:
        """Afterwards `viscosity` is the dynamic one, however it was given."""
        given = "viscosity" in self.model_fields_set
        if self.kinematic_viscosity is None:
            if not given:
                raise KeyedError("viscosity", "missing; give viscosity (dynamic) or kinematic_viscosity")
        elif given:
            raise KeyedError("kinematic_viscosity", "viscosity is given too; keep one of them")
        elif self.density == 0 and self.kinematic_viscosity > 0:
            raise KeyedError("kinematic_viscosity", "means nothing at density 0; give viscosity (dynamic)")
        else:
            self.__dict__["viscosity"] = self.kinematic_viscosity * self.density
        return self

    def unused_keys(self) -> set[str]:
        return {"kinematic_viscosity" if self.kinematic_viscosity is None else "viscosity"}


class Interface(Table):
    shape: Formula = setting(..., "fluid 1 starts where this is positive")
    surface_tension: NonNegative = setting(0, "force per length")
    method: Literal["filtered", "geometric"] = setting("filtered", "how the VOF solver carries the interface")
    filtered: Filtered = setting({}, 'Settings of method = "filtered"')
    geometric: Geometric = setting({}, 'Settings of method = "geometric"')


class Initial(Table):
    velocity: Velocity = setting((0, 0), "may use x and y; a third component is swirl")


_KEYS_OF_SIDE = {
    "no-slip": {"velocity", "contact_angle", "slip_length"},
    "slip": {"contact_angle"},
    "inflow": {"velocity", "phase", "contact_angle", "slip_length"},
    "outflow": {"pressure"},
}


def _constants(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_constants, value))
    return value.constant if isinstance(value, Expression) else value


def _to_pressure(value: Any) -> str | Expression:
    if to_choice(value) == "hydrostatic":
        return "hydrostatic"
    try:
        return to_expression(value)
    except InputError:
        if isinstance(value, str) and nearest(value, ["hydrostatic"], VERY_ALIKE):
            raise InputError(f'expected a formula, or the word "hydrostatic" alone, not "{value}"') from None
        raise


Pressure = Annotated[
    Literal["hydrostatic"] | Expression,
    PlainValidator(_to_pressure),
    PlainSerializer(lambda pressure: getattr(pressure, "text", pressure)),
]


class Side(Table):
    type: Literal["no-slip", "slip", "periodic", "inflow", "outflow", "axis"] = setting(..., "kind of side")
    velocity: Velocity = setting((0, 0), "of an inflow or a moving no-slip wall; a third component is swirl")
    phase: Formula = setting(0, "fraction of fluid 1 in an inflow")
    contact_angle: Formula = setting(90, "at a wall or an inflow, in degrees inside fluid 1")
    slip_length: NonNegative = setting(0, "of a no-slip wall or an inflow: the fluid slips by this times its shear")
    pressure: Pressure = setting(0, 'at an outflow; "hydrostatic" is that of still fluid outside')

    @property
    def is_wall(self) -> bool:
        return self.type in ("no-slip", "slip")

    @property
    def is_wetted(self) -> bool:
        """Whether an interface meets the side at its `contact_angle`."""
        return "contact_angle" not in self.unused_keys()

    @model_validator(mode="before")
    @classmethod
    def _a_word_is_the_type(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Side) else {"type": value}

    @model_validator(mode="after")
    def _has_only_keys_of_its_type(self) -> Self:
        for key in sorted(self.unused_keys() & self.model_fields_set):
            if _constants(getattr(self, key)) == Side.model_fields[key].default:
                continue
            types = " or ".join(f'"{name}"' for name, keys in _KEYS_OF_SIDE.items() if key in keys)
            raise KeyedError(key, f'a side of type "{self.type}" takes none; remove it, or use {types}')
        if self.type == "inflow" and "velocity" not in self.model_fields_set:
            raise KeyedError("velocity", 'missing; write { type = "inflow", velocity = [u, v] }')
        return self

    def unused_keys(self) -> set[str]:
        return Side.model_fields.keys() - {"type"} - _KEYS_OF_SIDE.get(self.type, set())


class Boundary(Table):
    left: Side = setting(..., "least x")
    right: Side = setting(..., "greatest x")
    bottom: Side = setting(..., "least y")
    top: Side = setting(..., "greatest y")

    @property
    def sides(self) -> dict[str, Side]:
        return {name: getattr(self, name) for name in SIDES}

    @property
    def periodic(self) -> tuple[bool, bool]:
        return self.left.type == "periodic", self.bottom.type == "periodic"

    @model_validator(mode="after")
    def _is_periodic_in_pairs(self) -> Self:
        for name, opposite in zip(SIDES, ("right", "left", "top", "bottom"), strict=True):
            if self.sides[name].type == "periodic" and self.sides[opposite].type != "periodic":
                found = f'periodic, but boundary.{opposite} is "{self.sides[opposite].type}"'
                raise KeyedError(name, f"{found}; make both sides periodic, or neither")
        return self
