"""The tables that only the VOF solver reads."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from vofgpu.case.values import (
    Count,
    Formula,
    Fraction,
    KeyedError,
    NonNegative,
    Number,
    Positive,
    Table,
    Vector,
    Whole,
    dimension,
    one_for_each_axis,
    setting,
    to_choice,
    to_number,
    to_whole,
)
from vofgpu.errors import InputError

# Cells across the shorter side of the box on the default coarsest and finest levels.
DEFAULT_CELLS_ACROSS = {2: (32, 128), 3: (32, 48)}
# A default cell's longest side over its shortest, in 3D. Each root is a block that the coarsest solve takes in turn,
# so few roots matter more there than square cells.
MOST_OBLONG = 1.25
DEEPEST_LEVEL = 24

Level = Annotated[Whole, Field(le=DEEPEST_LEVEL)]
Tolerance = Annotated[Number, Field(gt=0, lt=1)]


def _to_threshold(value: Any) -> str | float:
    if to_choice(value) == "volume":
        return "volume"
    if not 0 < (number := to_number(value)) < 1:
        raise InputError(f'expected "volume" or a number between 0 and 1, not {number:g}')
    return number


class Advection(Table):
    enabled: bool = setting(True, "false freezes the interface")
    scheme: Literal["quickest", "upwind"] = setting("quickest", "quickest is of third order, upwind of first")


class Smoothing(Table):
    enabled: bool = setting(True, "smooth the initial phase")
    factor: NonNegative = setting(1, "smooths over about sqrt(factor) cells")


class Filtration(Table):
    enabled: bool = setting(True, "steepen the phase before it sets density and viscosity")
    beta: Positive = setting(10, "steepness of the tanh curve that is applied to the phase")


class Sharpening(Table):
    enabled: bool = setting(True, "undo the spreading of the interface now and then")
    sharpness: Annotated[Number, Field(ge=1)] = setting(1.5, "exponent of the power law that sharpens; 1 does nothing")
    frequency: Count = setting(50, "steps between sharpenings")
    threshold: Annotated[Literal["volume"] | float, PlainValidator(_to_threshold)] = setting(
        "volume", 'the phase is pushed away from this value; "volume" uses 1/2 and keeps the volume of each drop'
    )


class Gradient(Table):
    enabled: bool = setting(True, "smooth the gradient of the phase")
    factor: NonNegative = setting(4, "smooths over about sqrt(factor) cells")


class Curvature(Table):
    enabled: bool = setting(True, "smooth the curvature")
    factor: NonNegative = setting(1, "smooths over about sqrt(factor) cells")


class Filtered(Table):
    advection: Advection = setting({}, "")
    smoothing: Smoothing = setting({}, "")
    filtration: Filtration = setting({}, "")
    sharpening: Sharpening = setting({}, "")
    gradient: Gradient = setting({}, "")
    curvature: Curvature = setting({}, "")


class Geometric(Table):
    curvature: Literal["heights", "fit"] = setting(
        "heights", "use height functions where possible, or always fit a surface"
    )


class Adapt(Table):
    variables: tuple[Annotated[Literal["phase", "velocity", "temperature"], BeforeValidator(to_choice)], ...] = setting(
        ("phase",), 'what marks cells: any of "phase", "velocity" and "temperature"'
    )
    refine_fraction: Fraction = setting(0.99, "refine the blocks of greatest error, up to this fraction of the total")
    coarsen_fraction: Fraction = setting(0.01, "coarsen the blocks of least error, up to this fraction of the total")
    fraction_of: Literal["error", "count"] = setting(
        "error", "whether that total is the summed error or the number of blocks"
    )
    velocity_tolerance: Positive | None = setting(
        None, "refine where the velocity's error exceeds this speed; the fractions then do not apply to the velocity"
    )
    frequency: Count = setting(20, "adapt the grid at least once in this many steps")
    initial_passes: Whole | None = setting(None, "times the grid is adapted before the first step; default: as needed")

    @property
    def by_velocity(self) -> bool:
        return "velocity" in self.variables or self.velocity_tolerance is not None


class Mesh(Table):
    roots: Annotated[tuple[Count, ...], BeforeValidator(one_for_each_axis)] = setting(
        ..., "cells of level 0 along each axis; the default makes them nearly square"
    )
    min_level: Level = setting(..., "the coarsest level; level L divides a root cell by 2^L each way")
    max_level: Level = setting(..., "the finest level; the grid is uniform if this equals min_level")
    refine: Formula | None = setting(None, "the minimum level at each place and time, up to max_level")
    adapt: Adapt = setting({}, "Where and how often the grid changes")

    @model_validator(mode="after")
    def _levels_are_in_order(self) -> Self:
        if self.min_level > self.max_level:
            raise KeyedError("min_level", f"{self.min_level} is above max_level = {self.max_level}")
        return self


def refuse_block_refinement(mesh: Mesh) -> None:
    """For the moving mesh, whose user would otherwise trust a resolution that the run does not have."""
    if mesh.refine is not None:
        raise InputError(
            "mesh.refine: the moving mesh has no levels; unset it, and use ale.max_size or ale.interface_size"
        )
    if mesh.adapt.velocity_tolerance is not None:
        raise InputError(
            "mesh.adapt.velocity_tolerance: the moving mesh has its own estimate of the error; unset it, and use "
            "ale.max_error"
        )


def with_mesh_defaults(given: Mapping[str, Any], size: tuple[float, ...]) -> dict[str, Any]:
    """Fill in the keys of `[mesh]` whose defaults depend on the box and on each other."""
    mesh = {"roots": _near_square_roots(size) if len(size) == 2 else _near_cubic_roots(size), **given}
    try:
        across = max(1, min(to_whole(count) for count in mesh["roots"]))
        coarse, fine = (max(0, math.ceil(math.log2(cells / across))) for cells in DEFAULT_CELLS_ACROSS[len(size)])
        mesh.setdefault("max_level", max(fine, to_whole(mesh.get("min_level", 0))))
        mesh.setdefault("min_level", min(coarse, max(0, to_whole(mesh["max_level"]))))
    except (ValueError, TypeError):
        # Validation names the key at fault.
        return {"min_level": 0, "max_level": 0, **mesh}
    return mesh


def _near_square_roots(size: tuple[float, ...]) -> tuple[int, ...]:
    """The fewest roots whose sides differ by at most 7 %; with 8 across, rounding always gives that."""
    aspect = min(max(size) / min(size), 1e9)
    across = next(n for n in range(1, 9) if abs(round(n * aspect) / (n * aspect) - 1) <= 0.07)
    along = round(across * aspect)
    return (across, along) if size[0] <= size[1] else (along, across)


def _near_cubic_roots(size: tuple[float, ...]) -> tuple[int, ...]:
    """The fewest roots that are not too oblong; with 5 across, rounding always gives that."""
    aspects = [min(side / min(size), 1e9) for side in size]
    for across in range(1, 6):
        roots = tuple(round(across * aspect) for aspect in aspects)
        sides = [aspect / count for aspect, count in zip(aspects, roots, strict=True)]
        if max(sides) <= MOST_OBLONG * min(sides):
            break
    return roots


class Flow(Table):
    velocity: Vector | None = setting(None, "move the interface with this velocity, and do not solve for the flow")
    stream_function: Formula | None = setting(None, "in 2D, prescribe the flow by psi: u = dpsi/dy and v = -dpsi/dx")
    convection: bool = setting(True, "false drops the convective term")
    momentum: Literal["auto", "consistent", "velocity"] = setting(
        "auto", "consistent moves momentum with the mass flux; auto picks it above a density ratio of 50"
    )
    viscosity_mean: Literal["auto", "harmonic", "arithmetic"] = setting(
        "auto", "how cells with both fluids average the viscosity; auto blends both means by the interface's direction"
    )
    tolerance: Tolerance = setting(
        1e-3, "the pressure solve stops when no cell's net flux exceeds this times the greatest flux"
    )
    viscous_tolerance: Annotated[Number, Field(ge=1e-5, le=0.3)] = setting(
        0.1, "the viscous solve stops when its residual has fallen to this fraction of the first"
    )
    max_iterations: Count = setting(200, "the pressure or viscous solve fails after this many iterations")

    @property
    def prescribed(self) -> bool:
        return self.velocity is not None or self.stream_function is not None

    @model_validator(mode="after")
    def _is_prescribed_once(self) -> Self:
        if self.stream_function is not None and dimension() == 3:
            raise KeyedError("stream_function", "there is none in three dimensions; give flow.velocity")
        if self.velocity is not None and self.stream_function is not None:
            raise KeyedError("stream_function", "flow.velocity is given too; keep one of them")
        return self
