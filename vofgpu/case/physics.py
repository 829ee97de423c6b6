"""The tables that say what flows: the box, the fluids, the interface and the sides."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import model_validator

from vofgpu.case.expression import Expression
from vofgpu.case.values import Formula, KeyedError, NonNegative, Number, Table, Velocity, setting
from vofgpu.case.vof_settings import Filtered, Geometric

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
    "no-slip": {"velocity", "contact_angle"},
    "slip": {"contact_angle"},
    "inflow": {"velocity", "phase"},
}


def _constants(value: Expression | tuple[Expression, ...]) -> Any:
    return value.constant if isinstance(value, Expression) else tuple(map(_constants, value))


class Side(Table):
    type: Literal["no-slip", "slip", "periodic", "inflow", "outflow", "axis"] = setting(..., "kind of side")
    velocity: Velocity = setting((0, 0), "of an inflow or a moving no-slip wall; a third component is swirl")
    phase: Formula = setting(0, "fraction of fluid 1 in an inflow")
    contact_angle: Formula = setting(90, "at a wall, in degrees inside fluid 1")

    @property
    def is_wall(self) -> bool:
        return self.type in ("no-slip", "slip")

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
        return {"velocity", "phase", "contact_angle"} - _KEYS_OF_SIDE.get(self.type, set())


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
