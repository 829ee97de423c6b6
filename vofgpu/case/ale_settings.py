"""The table that only the moving-mesh solver reads."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from vofgpu.case.values import Count, KeyedError, Number, Positive, Table, setting


class Polylines(Table):
    redistribute: bool = setting(False, "make the two polylines that form a closed interface equally long")
    unrefine: bool = setting(True, "drop vertices where the interface is flat")
    unrefinement_tolerance: Positive = setting(
        0.04, "drop a vertex if the arc through it and its neighbours has a height over span below this"
    )
    refine: bool = setting(True, "split segments where the interface curves")
    refinement_tolerance: Positive = setting(
        0.08, "split a segment that bulges from its chord by more than this times its length"
    )

    @model_validator(mode="after")
    def _does_not_undo_itself(self) -> Self:
        if self.refine and self.unrefine and self.unrefinement_tolerance >= self.refinement_tolerance:
            limit = f"refinement_tolerance = {self.refinement_tolerance:g}"
            raise KeyedError("unrefinement_tolerance", f"must be below {limit}; half of it is usual")
        return self


class Ale(Table):
    start: Literal["given", "settled", "steady"] = setting(
        "given", "settled first lets the interface come to rest; steady first finds the steady flow at t = 0"
    )
    void_pressure: Number = setting(0, "pressure in a void that reaches an outflow or covers a whole side")
    max_size: Positive | None = setting(None, "greatest side of a cell; default: a sixth of the box's shorter side")
    interface_size: Positive | None = setting(
        None, "length of an interface segment; default: 3/8 of max_size, or 1/32 of a bubble's outline if less"
    )
    min_size: Positive | None = setting(
        None, "least side of a cell; default: interface_size/16, or interface_size/4 where the error estimate refines"
    )
    min_gap: Positive | None = setting(None, "the run stops if a film gets thinner than this; default: twice min_size")
    max_cells: Count = setting(20_000, "the error estimate refines to at most this many cells")
    min_error: Positive = setting(0.001, "coarsen where a cell's relative error in the velocity gradient is below this")
    max_error: Positive = setting(0.005, "refine where that error is above this")
    check_every: Count = setting(5, "steps between error estimates")
    remesh: bool = setting(True, "false keeps the first mesh's cells throughout")
    poisson_ratio: Annotated[Number, Field(gt=-1, lt=0.5)] = setting(
        0.3, "Poisson's ratio of the imaginary elastic solid that moves the nodes"
    )
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = setting(
        1e-5, "relative tolerance of the nonlinear solve in each step"
    )
    time_tolerance: Positive = setting(0.0005, "relative error allowed in a step, unless the step's length is fixed")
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
