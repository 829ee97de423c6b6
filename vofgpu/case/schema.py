"""The whole case, and the rules that tie its tables together."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, field_validator, model_validator

from vofgpu.case.ale_settings import Ale
from vofgpu.case.expression import PLACE, Expression
from vofgpu.case.heat import check_heat, has_heat
from vofgpu.case.laws import bind_laws
from vofgpu.case.lethe_settings import LetheTables
from vofgpu.case.measures import Measure, check_forces, check_measure, field_variables, own_columns
from vofgpu.case.overrides import plain_copy
from vofgpu.case.physics import Boundary, Domain, Fluid, Initial, Interface
from vofgpu.case.run_settings import Output, Reference, Time
from vofgpu.case.solids import Solids, refuse_moving_mesh, torque_columns
from vofgpu.case.values import (
    Count,
    KeyedError,
    Number,
    Table,
    dimension,
    dimension_in_scope,
    parameters_in_scope,
    setting,
)
from vofgpu.case.variables import FIELD_VARIABLES
from vofgpu.case.vof_settings import Flow, Mesh, with_mesh_defaults

FORMAT_VERSION = 1
# Shares of the box and of the run at which gravity is sampled, clear of the zeros of a sine.
_GRAVITY_SAMPLES = (np.arange(7) + np.sqrt(0.2)) / 7


class Case(Table):
    """A validated, frozen description of one run. Make or change one with `load_case`."""

    format_version: Count = setting(FORMAT_VERSION, "the version of the format in which the case is written")
    description: str = setting("", "one line, for lists and reports")
    solver: Literal["auto", "vof", "ale"] = setting("auto", "auto: VOF unless the case needs the moving mesh")
    parameters: dict[str, Number] = setting({}, "Names for use in any expression")
    domain: Domain = setting(..., "The box")
    fluid0: Fluid | None = setting(None, "The fluid at phase = 0")
    fluid1: Fluid | None = setting(None, "The fluid at phase = 1; leave it and [interface] out for one fluid")
    interface: Interface = setting({}, "")
    solid: Solids = setting({}, "Fixed solids in the box, each under a name of your choosing")
    initial: Initial = setting({}, "")
    boundary: Boundary = setting(..., 'Each side is "no-slip", "slip", "periodic", "outflow", "axis" or a table')
    time: Time = setting(..., "")
    output: Output = setting({}, "")
    measure: dict[str, Measure] = setting({}, "Further columns of series.csv, each from a formula of the fields")
    mesh: Mesh = setting({}, "The VOF solver's grid")
    flow: Flow = setting({}, "The VOF solver's flow")
    ale: Ale = setting({}, "The moving-mesh solver")
    lethe: LetheTables | None = setting(None, "Tables in Lethe's layout, beside our own output")
    reference: dict[str, Reference] = setting({}, "Published values for the report, by column of series.csv")

    _given: Mapping[str, Any] = PrivateAttr(default_factory=dict)
    _name: str = PrivateAttr("case")
    _origin: str = PrivateAttr("the case")
    _notices: tuple[str, ...] = PrivateAttr(())

    @property
    def name(self) -> str:
        """The built-in name, or the file's name without its extension."""
        return self._name

    @property
    def origin(self) -> str:
        """The file or built-in name as it was given, for messages."""
        return self._origin

    @property
    def notices(self) -> tuple[str, ...]:
        """What the user should hear about how the case was read."""
        return self._notices

    @property
    def fluids(self) -> tuple[Fluid, Fluid]:
        """Both fluids of a case whose flow is not prescribed. A case with one fluid has it twice."""
        assert self.fluid0 is not None
        return self.fluid0, self.fluid1 or self.fluid0

    @property
    def has_one_fluid(self) -> bool:
        """Whether nothing in the case speaks of a fluid 1."""
        shape, enters = self.interface.shape, any(side.phase.constant != 0 for side in self.boundary.sides.values())
        is_empty = shape is None or (
            isinstance(shape, Expression) and shape.constant is not None and shape.constant <= 0
        )
        return is_empty and not (self.fluid1 or self.flow.prescribed or enters or self.interface.surface_tension)

    @property
    def has_heat(self) -> bool:
        return has_heat(self)

    @property
    def has_swirl(self) -> bool:
        return bool(self._swirling_keys())

    @property
    def vertical_axis(self) -> int:
        """Heights are measured along y, or in 3D along the axis in which gravity is greatest on average."""
        domain = self.domain
        if domain.dimension == 2:
            return 1
        ranges = zip((*domain.lower, 0), (*domain.size, self.time.end), strict=True)
        *point, time = np.ix_(*(start + length * _GRAVITY_SAMPLES for start, length in ranges))
        sizes = [np.abs(part.at(point, time)) for part in domain.gravity]
        return max((1, 2, 0), key=lambda axis: sizes[axis][np.isfinite(sizes[axis])].sum())

    @property
    def probe_points(self) -> tuple[tuple[float, ...], ...]:
        """For each height probe, its coordinates along the axes other than the vertical one."""
        return tuple(probe if isinstance(probe, tuple) else (probe,) for probe in self.output.height_probes)

    @property
    def field_formulas(self) -> dict[str, Expression]:
        """Every formula of the fields, by its key."""
        measured = {f"measure.{name}.{measure.kind}": measure.formula for name, measure in self.measure.items()}
        return measured | {f"output.formulas.{name}": formula for name, formula in self.output.formulas.items()}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Unlike pydantic's own, this validates the update and applies changed parameters."""
        case = self.model_validate(plain_copy({**self._given, **(update or {})}))
        case._name, case._origin, case._notices = self._name, self._origin, self._notices
        return case

    def _swirling_keys(self) -> list[str]:
        if self.domain.dimension == 3:
            return []
        velocities = {"initial.velocity": self.initial.velocity} | {
            f"boundary.{name}.velocity": side.velocity for name, side in self.boundary.sides.items()
        }
        return [key for key, velocity in velocities.items() if len(velocity) == 3 and velocity[2].constant != 0]

    @field_validator("mesh", mode="before")
    @classmethod
    def _mesh_fits_the_box(cls, value: Any, info: ValidationInfo) -> Any:
        size = info.data["domain"].size if "domain" in info.data else (1,) * dimension()
        return with_mesh_defaults(value, size) if isinstance(value, Mapping) else value

    @model_validator(mode="wrap")
    @classmethod
    def _read_with_parameters(cls, given: Any, read: Any) -> Any:
        if not isinstance(given, Mapping):
            return read(given)
        version = given.get("format_version")
        if isinstance(version, int | float) and version > FORMAT_VERSION:
            raise KeyedError("format_version", f"this release reads up to {FORMAT_VERSION}; upgrade vofgpu")
        with dimension_in_scope(given.get("domain")), parameters_in_scope(given.get("parameters", {})):
            case = read(given)
        case._given = given
        return case

    @model_validator(mode="after")
    def _method_suits_the_physics(self) -> Self:
        """`filtered` stirs a shore and holds a migrating drop back, so there it must be asked for."""
        interface = self.interface
        is_sharper = self.solid or isinstance(interface.surface_tension, Expression)
        if is_sharper and interface.model_fields_set.isdisjoint(("method", "filtered")):
            self.__dict__["interface"] = interface.model_copy(update={"method": "geometric"})
        return self

    @model_validator(mode="after")
    def _has_a_start(self) -> Self:
        if self.interface.shape is None and self.initial.earlier is None and not self.has_one_fluid:
            raise KeyedError(
                "interface.shape", "missing; add it (fluid 1 starts where it is positive), or initial.from"
            )
        return self

    @model_validator(mode="after")
    def _has_fluids(self) -> Self:
        if self.flow.prescribed:
            return self
        for key in ("fluid0",) if self.has_one_fluid else ("fluid0", "fluid1"):
            if getattr(self, key) is None:
                raise KeyedError(key, f"missing; add [{key}] with density and viscosity")
        if all(fluid.is_void for fluid in self.fluids):
            raise KeyedError("fluid0", "both fluids are voids; give one a density or a viscosity")
        return self

    @model_validator(mode="after")
    def _solids_need_no_moving_mesh(self) -> Self:
        densities = [] if self.flow.prescribed else [fluid.density for fluid in self.fluids]
        refuse_moving_mesh(self.solid, self.solver, densities, self._swirling_keys())
        return self

    @model_validator(mode="after")
    def _has_all_or_nothing_of_heat(self) -> Self:
        check_heat(self)
        return self

    @model_validator(mode="after")
    def _laws_have_their_fields(self) -> Self:
        bind_laws(self, self.initial.temperature)
        return self

    @model_validator(mode="after")
    def _needs_no_moving_mesh_in_three_dimensions(self) -> Self:
        if self.domain.dimension == 2:
            return self
        if self.solver == "ale":
            raise KeyedError("solver", 'the moving mesh ("ale") has two dimensions only; use "auto" or "vof"')
        for number, fluid in enumerate(() if self.flow.prescribed else self.fluids):
            if fluid.density == 0:
                what = "a void" if fluid.is_void else "a density of 0 (Stokes flow)"
                cause = f"{what} needs the moving mesh, which has two dimensions only; give a small density"
                raise KeyedError(f"fluid{number}.density", cause)
        return self

    @model_validator(mode="after")
    def _axis_is_at_radius_zero(self) -> Self:
        touches_axis = self.domain.axisymmetric and self.domain.lower[0] == 0
        for name, side in self.boundary.sides.items():
            key, on_axis = f"boundary.{name}", touches_axis and name == "left"
            if side.type == "axis" and self.domain.dimension == 3:
                raise KeyedError(key, 'a case in three dimensions has no "axis"; a plane of symmetry is "slip"')
            if side.type == "axis" and not on_axis:
                raise KeyedError(
                    key,
                    '"axis" is only for the left side, at x = 0, with domain.geometry = "axisymmetric"; '
                    'a plane of symmetry is "slip"',
                )
            if on_axis and side.type != "axis":
                raise KeyedError(key, f'this side lies at radius 0, so it must be "axis", not "{side.type}"')
        if self.domain.axisymmetric and self.boundary.periodic[0]:
            raise KeyedError("boundary.left", "the radius cannot be periodic")
        return self

    @model_validator(mode="after")
    def _swirl_is_about_an_axis(self) -> Self:
        if self.has_swirl and not self.domain.axisymmetric:
            cause = 'a third component is swirl, which needs domain.geometry = "axisymmetric"'
            raise KeyedError(self._swirling_keys()[0], cause)
        return self

    @model_validator(mode="after")
    def _probes_are_inside(self) -> Self:
        if not self.probe_points:
            return self
        across = [axis for axis in range(self.domain.dimension) if axis != self.vertical_axis]
        pair = f"; a probe here is [{', '.join(PLACE[axis] for axis in across)}]" * (len(across) > 1)
        for point in self.probe_points:
            for axis, value in zip(across, point, strict=True):
                low, high = self.domain.lower[axis], self.domain.upper[axis]
                if not low <= value <= high:
                    cause = f"{PLACE[axis]} = {value:g} is outside the box, {low:g} to {high:g}{pair}"
                    raise KeyedError("output.height_probes", cause)
        return self

    @model_validator(mode="after")
    def _measures_fit_the_case(self) -> Self:
        output = self.output
        check_forces(output.forces, self.boundary, self.solid)
        taken = own_columns(self.domain.dimension, len(output.height_probes), output.energies, output.forces)
        taken += [
            column for name in self.solid if name in output.forces for column in torque_columns(name, self.domain)
        ]
        for name, measure in self.measure.items():
            check_measure(name, measure, self.domain, taken)
        if not self.flow.prescribed:
            return self
        for key in ("energies", "forces"):
            if getattr(output, key):
                raise KeyedError(f"output.{key}", "a prescribed flow has no density, viscosity or pressure; remove it")
        for key, formula in self.field_formulas.items():
            for name in field_variables(formula):
                if FIELD_VARIABLES[name].needs_fluids:
                    raise KeyedError(key, f"a prescribed flow has no {FIELD_VARIABLES[name].quantity}, so no '{name}'")
        return self


def table_of(annotation: Any) -> type[Table] | None:
    """The kind of table that a key holds, through `| None` and `dict[str, ...]`."""
    if isinstance(annotation, type) and get_origin(annotation) is None and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(table_of, get_args(annotation))), None)


def known_keys(table: type[Table] = Case, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every dotted key with its pydantic field; NAME stands for a name of the user's choosing."""
    for name, field in table.model_fields.items():
        yield prefix + name, field
        if inner := table_of(field.annotation):
            named = "NAME." if get_origin(field.annotation) is dict else ""
            yield from known_keys(inner, f"{prefix}{name}.{named}")
