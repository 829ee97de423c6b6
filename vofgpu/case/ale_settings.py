"""The table that only the moving-mesh solver reads."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from vofgpu.case.values import Count, KeyedError, Number, Positive, Table, setting


class Polylines(Table):
    redistribute: bool = setting(False, "even out the lengths of a closed curve's two polylines")
    unrefine: bool = setting(True, "drop vertices where the interface is flat")
    unrefinement_tolerance: Positive = setting(0.04, "height of the arc through three vertices, over its span")
    refine: bool = setting(True, "split segments where the interface curves")
    refinement_tolerance: Positive = setting(0.08, "a segment's distance from its chord, over its length")

    @model_validator(mode="after")
    def _does_not_undo_itself(self) -> Self:
        if self.refine and self.unrefine and self.unrefinement_tolerance >= self.refinement_tolerance:
            limit = f"refinement_tolerance = {self.refinement_tolerance:g}"
            raise KeyedError("unrefinement_tolerance", f"must be below {limit}; half of it is usual")
        return self


class Ale(Table):
    start: Literal["given", "settled", "steady"] = setting(
        "given", "first solve for the interface at rest (settled), or for the steady flow at t = 0"
    )
    void_pressure: Number = setting(0, "in a void that reaches an outflow or covers a whole side")
    max_size: Positive | None = setting(None, "of a cell's side; default: a sixth of the box's shorter side")
    interface_size: Positive | None = setting(
        None, "of an interface segment; default: 3/8 of max_size, or 1/32 of a bubble's outline if less"
    )
    min_size: Positive | None = setting(None, "least size; default: interface_size/16, but /4 for the error estimate")
    min_gap: Positive | None = setting(None, "the run stops at a thinner film; default: 2 min_size")
    max_cells: Count = setting(20_000, "the error estimate never asks for more")
    min_error: Positive = setting(0.001, "a cell's share of the velocity gradient's error: coarsen below")
    max_error: Positive = setting(0.005, "and refine above")
    check_every: Count = setting(5, "steps between error estimates")
    remesh: bool = setting(True, "false keeps the first mesh's cells throughout")
    poisson_ratio: Annotated[Number, Field(gt=-1, lt=0.5)] = setting(0.3, "of the solid that moves the nodes")
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = setting(1e-5, "of each step's solve, relative")
    time_tolerance: Positive = setting(0.0005, "relative error of a step, unless time.step fixes its length")
    polylines: Polylines = setting({}, "What is done to the interface before the mesh is regenerated")

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> Self:
        for low, high in (
            ("min_error", "max_error"),
            ("min_size", "interface_size"),
            ("min_size", "max_size"),
            ("interface_size", "max_size"),
        ):
            small, large = getattr(self, low), getattr(self, high)
            if small is not None and large is not None and small > large:
                raise KeyedError(low, f"{small:g} exceeds ale.{high} = {large:g}; lower it, or raise that")
        return self
