"""The tables that the controller reads: time stepping, output and reference values."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from vofgpu.case.measures import FieldFormula, check_array_name
from vofgpu.case.parser import THREE_DIMENSIONS
from vofgpu.case.values import (
    Count,
    Formula,
    KeyedError,
    NonNegative,
    Number,
    Positive,
    Table,
    dimension,
    setting,
    to_number,
)
from vofgpu.errors import InputError


def _to_probe(value: Any) -> float | tuple[float, ...]:
    if dimension() == 2:
        return to_number(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError("in three dimensions each probe is a pair, the coordinates across gravity, as in [[0.5, 0.5]]")
    return tuple(map(to_number, value))


Probe = Annotated[float | tuple[float, ...], PlainValidator(_to_probe)]


class Time(Table):
    end: Positive = setting(..., "the run starts at 0 and stops here")
    step: Positive | None = setting(None, "length of the first step, or of every step if adaptive = false")
    max_cfl: Positive = setting(0.8, "greatest Courant number; the solver's own limits may be stricter")
    max_step: Positive | None = setting(None, "greatest length of a step")
    growth: Annotated[Number, Field(ge=1)] = setting(1.1, "greatest ratio of a step to the one before")
    adaptive: bool = setting(True, "false uses time.step throughout, and splits a step that would be unstable")
    scheme: Literal["second-order", "bdf1"] = setting(
        "second-order", "the time scheme; bdf1 is backward Euler, of first order"
    )
    max_steps: Count | None = setting(None, "stop after this many steps, if the end has not come first")

    @field_validator("scheme", mode="before")
    @classmethod
    def _bdf2_is_second_order(cls, value: Any) -> Any:
        return "second-order" if str(value).lower() == "bdf2" else value

    @model_validator(mode="after")
    def _a_fixed_step_is_given(self) -> Self:
        if not self.adaptive and self.step is None:
            raise KeyedError("step", "missing; with adaptive = false, give the length of every step")
        return self


class Output(Table):
    fields: bool = setting(True, "false writes no field files at all")
    interval: NonNegative = setting(0, "time between field files; 0 writes the first and last only")
    every: Count | None = setting(None, "steps between field files, in place of interval")
    times: tuple[NonNegative, ...] = setting((), "further times at which to write a field file")
    window: tuple[Number, Number] | None = setting(None, "interval and every apply only between these times")
    height_probes: tuple[Probe, ...] = setting(
        (), "where the interface's height is recorded: each is an x, or in 3D the two horizontal coordinates"
    )
    interface_interval: Positive | None = setting(
        None, "in 3D, time between files of the interface; default: with the fields, and each sixth of the run"
    )
    energies: bool = setting(False, "add the columns kinetic_energy, potential_energy, surface_energy and dissipated")
    forces: tuple[str, ...] = setting((), "the sides on which the fluid's force is recorded")
    drops: bool = setting(False, "write drops.csv: the connected bodies of both fluids, at each output time")
    auxiliary: bool = setting(False, "also write filtered_phase, phase_gradient and curvature")
    extension: Literal["hdf", "vtkhdf"] = setting("hdf", "extension of the field files; ParaView 5.11 needs hdf")
    checkpoint_seconds: NonNegative = setting(300, "wall-clock time between checkpoints; 0: every step")
    directory: str | None = setting(None, "the output folder, unless -o is given; default: output/NAME")
    formulas: dict[str, FieldFormula] = setting({}, 'Further arrays of the field files, as in spin = "vorticity"')

    @field_validator("extension", mode="before")
    @classmethod
    def _the_dot_is_optional(cls, value: Any) -> Any:
        return value.removeprefix(".") if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_one_rhythm(self) -> Self:
        if self.every is not None and self.interval > 0:
            raise KeyedError("every", "output.interval is given too; keep one of them")
        if self.window is not None and self.window[0] > self.window[1]:
            raise KeyedError("window", "give the earlier time first")
        return self

    @model_validator(mode="after")
    def _a_surface_is_in_three_dimensions(self) -> Self:
        if self.interface_interval is not None and dimension() == 2:
            raise KeyedError("interface_interval", f"the interface's own files need {THREE_DIMENSIONS}")
        return self

    @model_validator(mode="after")
    def _arrays_have_names_of_their_own(self) -> Self:
        for name in self.formulas:
            check_array_name(name)
        return self

    def unused_keys(self) -> set[str]:
        return set() if self.every is None else {"interval"}


class Reference(Table):
    label: str = setting("reference", "the source, for the legend")
    points: tuple[tuple[Number, Number], ...] = setting((), "[time, value] pairs; [x, y] for the interface")
    formula: Formula | None = setting(None, "a curve, as an expression in t")

    @model_validator(mode="after")
    def _has_something_to_draw(self) -> Self:
        if not self.points and self.formula is None:
            raise KeyedError("points", "missing; give points or a formula")
        if self.formula is not None and self.formula.uses_place:
            raise KeyedError("formula", "a curve of the series depends on t alone")
        return self
