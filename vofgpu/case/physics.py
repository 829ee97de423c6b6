"""The tables that say what flows: the box, the fluids, the interface and the sides."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, create_model, field_validator, model_validator

from vofgpu.case.expression import Expression
from vofgpu.case.laws import Gravity, TensionLaw, ViscosityLaw, dynamic
from vofgpu.case.parser import THREE_DIMENSIONS
from vofgpu.case.sources import EarlierRun, RunSetting, ShapeSetting
from vofgpu.case.typos import VERY_ALIKE, nearest
from vofgpu.case.values import (
    ZEROS,
    Corner,
    Formula,
    KeyedError,
    NonNegative,
    Number,
    Positive,
    Table,
    Velocity,
    dimension,
    setting,
    to_choice,
    to_expression,
)
from vofgpu.case.vof_settings import Filtered, Geometric
from vofgpu.errors import InputError

SIDES = ("left", "right", "bottom", "top")
ALL_SIDES = (*SIDES, "back", "front")


class Domain(Table):
    geometry: Literal["planar", "axisymmetric"] = setting(
        "planar", "if axisymmetric, x is the radius and y runs along the axis"
    )
    lower: Corner = setting(..., "the corner with the least coordinates; three make the case 3D")
    upper: Corner = setting(..., "the opposite corner")
    gravity: Gravity = setting(ZEROS, "body acceleration; may change with place, time and T")

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def size(self) -> tuple[float, ...]:
        return tuple(high - low for low, high in zip(self.lower, self.upper, strict=True))

    @property
    def axisymmetric(self) -> bool:
        return self.geometry == "axisymmetric"

    @field_validator("upper")
    @classmethod
    def _corners_are_alike(cls, upper: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        if len(upper) != len(lower := info.data.get("lower", upper)):
            raise InputError(
                f"has {len(upper)} values, but domain.lower has {len(lower)}; give both two, or both three for a case "
                "in three dimensions; a decimal comma must be a point"
            )
        return upper

    @model_validator(mode="after")
    def _has_an_inside(self) -> Self:
        if not all(0 < side < float("inf") for side in self.size):
            raise KeyedError("upper", f"{list(self.upper)} must exceed lower = {list(self.lower)} along every axis")
        if self.axisymmetric and self.dimension == 3:
            raise KeyedError("geometry", '"axisymmetric" is for two dimensions; remove it, or give two values a corner')
        if self.axisymmetric and self.lower[0] < 0:
            raise KeyedError("lower", "x is the radius in an axisymmetric case, so it starts at 0 or more")
        return self


class Fluid(Table):
    density: NonNegative = setting(..., "0 gives Stokes flow; with no viscosity either, a void")
    viscosity: ViscosityLaw = setting(0, "dynamic; may use shear_rate and T; give this or kinematic_viscosity")
    kinematic_viscosity: ViscosityLaw | None = setting(None, "viscosity over density")
    conductivity: NonNegative | None = setting(None, "of heat; needed with initial.temperature")
    heat_capacity: Positive | None = setting(None, "per unit mass; needed with initial.temperature")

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
        elif self.density == 0 and self.kinematic_viscosity != 0:
            raise KeyedError("kinematic_viscosity", "means nothing at density 0; give viscosity (dynamic)")
        else:
            self.__dict__["viscosity"] = dynamic(self.kinematic_viscosity, self.density)
        return self

    def unused_keys(self) -> set[str]:
        return {"kinematic_viscosity" if self.kinematic_viscosity is None else "viscosity"}


class Interface(Table):
    shape: ShapeSetting | None = setting(None, 'fluid 1 starts where this is positive, or inside { file = "..." }')
    surface_tension: TensionLaw = setting(0, "force per length; may change with place, time and T")
    allow_negative_tension: bool = setting(False, "go on where that formula is below 0, which ripples the interface")
    method: Literal["filtered", "geometric"] = setting(
        "filtered", 'how the VOF solver carries the interface; "geometric" with solids or a varying surface tension'
    )
    least_volume: NonNegative = setting(0, "smaller drops and bubbles are removed as they appear; 0 keeps all")
    filtered: Filtered = setting({}, 'Settings of method = "filtered"')
    geometric: Geometric = setting({}, 'Settings of method = "geometric"')


# `from` is a word of Python's, so no class can declare it.
_FROM: dict[str, Any] = {"from": (RunSetting | None, setting(None, "an output folder, whose last state is the start"))}


class Initial(create_model("From", __base__=Table, **_FROM)):  # type: ignore[misc]
    velocity: Velocity = setting(ZEROS, "may change with place; in 2D a third component is swirl")
    temperature: Formula | None = setting(None, "may change with place; giving it turns heat on")
    axis: tuple[Number, Number] | None = setting(None, "where the axis of an axisymmetric run stands in a 3D box")

    @property
    def earlier(self) -> EarlierRun | None:
        return getattr(self, "from")

    @model_validator(mode="after")
    def _axis_is_of_an_earlier_run(self) -> Self:
        if self.axis is not None and (self.earlier is None or dimension() == 2):
            raise KeyedError("axis", "this is for a 3D case that starts from an axisymmetric run; remove it")
        return self


HEAT_KEYS = ("temperature", "heat_flux")
_KEYS_OF_SIDE = {
    "no-slip": {"velocity", "contact_angle", "slip_length", *HEAT_KEYS},
    "slip": {"contact_angle", *HEAT_KEYS},
    "inflow": {"velocity", "phase", "contact_angle", "slip_length", *HEAT_KEYS},
    "outflow": {"pressure", *HEAT_KEYS},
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
    velocity: Velocity = setting(ZEROS, "of an inflow or a moving no-slip wall; in 2D a third component is swirl")
    phase: Formula = setting(0, "fraction of fluid 1 in an inflow")
    contact_angle: Formula = setting(90, "at a wall or an inflow, in degrees inside fluid 1")
    slip_length: NonNegative = setting(0, "of a no-slip wall or an inflow: the fluid slips by this times its shear")
    pressure: Pressure = setting(0, 'at an outflow; "hydrostatic" is that of still fluid outside')
    temperature: Formula | None = setting(None, "at which the side is held, and at which fluid enters by it")
    heat_flux: Formula | None = setting(None, "or: power per area into the fluid; with neither, insulated")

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
            default = (0,) * dimension() if key == "velocity" else Side.model_fields[key].default
            if _constants(getattr(self, key)) == default:
                continue
            types = " or ".join(f'"{name}"' for name, keys in _KEYS_OF_SIDE.items() if key in keys)
            raise KeyedError(key, f'a side of type "{self.type}" takes none; remove it, or use {types}')
        if self.type == "inflow" and "velocity" not in self.model_fields_set:
            parts = ", ".join("uvw"[: dimension()])
            raise KeyedError("velocity", f'missing; write {{ type = "inflow", velocity = [{parts}] }}')
        if self.temperature is not None and self.heat_flux is not None:
            raise KeyedError("heat_flux", "temperature is given too; keep one of them")
        return self

    def unused_keys(self) -> set[str]:
        absent = {key for key in HEAT_KEYS if getattr(self, key) is None}
        return (Side.model_fields.keys() - {"type"} - _KEYS_OF_SIDE.get(self.type, set())) | absent


class Boundary(Table):
    left: Side = setting(..., "least x")
    right: Side = setting(..., "greatest x")
    bottom: Side = setting(..., "least y")
    top: Side = setting(..., "greatest y")
    back: Side | None = setting(None, "least z")
    front: Side | None = setting(None, "greatest z")

    @property
    def sides(self) -> dict[str, Side]:
        """Side 2 n is at the least coordinate along axis n, and side 2 n + 1 at the greatest."""
        return {name: side for name in ALL_SIDES if (side := getattr(self, name)) is not None}

    @property
    def periodic(self) -> tuple[bool, ...]:
        return tuple(side.type == "periodic" for side in self.sides.values())[::2]

    @model_validator(mode="after")
    def _has_two_sides_for_each_axis(self) -> Self:
        for name in ("back", "front"):
            if dimension() == 2 and name in self.sides:
                raise KeyedError(name, f"this side needs {THREE_DIMENSIONS}")
            if dimension() == 3 and name not in self.sides:
                raise KeyedError(
                    name, f'missing; a box in three dimensions has six sides, so add {name} = "no-slip" or another'
                )
        return self

    @model_validator(mode="after")
    def _is_periodic_in_pairs(self) -> Self:
        for index, name in enumerate(self.sides):
            opposite = ALL_SIDES[index ^ 1]
            if self.sides[name].type == "periodic" and self.sides[opposite].type != "periodic":
                found = f'periodic, but boundary.{opposite} is "{self.sides[opposite].type}"'
                raise KeyedError(name, f"{found}; make both sides periodic, or neither")
        return self
