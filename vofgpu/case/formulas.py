"""Try the case's formulas where they will be used, so that a bad one is refused before the run."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.case.expression import Expression
from vofgpu.case.schema import Case
from vofgpu.errors import InputError

_SAMPLES = 96
# Off the centres by an irrational share, to miss a removable singularity on a line of symmetry.
_OFFSET = 0.5 + np.sqrt(2) / 100

Points = tuple[NDArray[Any], NDArray[Any]]


def check_formulas(case: Case) -> None:
    x, y = _sample_lines(case)
    inside = (x[:, None], y[None, :])
    _check("interface.shape", [case.interface.shape], inside)
    _check("initial.velocity", case.initial.velocity, inside)
    _check("domain.gravity", case.domain.gravity, inside)
    _check("flow.velocity", case.flow.velocity or (), inside)
    _check("flow.stream_function", filter(None, [case.flow.stream_function]), inside)
    (left, bottom), (right, top) = np.array([case.domain.lower, case.domain.upper])
    edges = ((left, y), (right, y), (x, bottom), (x, top))
    for (name, side), edge in zip(case.boundary.sides.items(), edges, strict=True):
        _check(f"boundary.{name}.velocity", side.velocity, edge)
        _check(f"boundary.{name}.phase", [side.phase], edge, bounds=(0, 1))
        _check(f"boundary.{name}.contact_angle", [side.contact_angle], edge, bounds=(0, 180))
        if isinstance(side.pressure, Expression):
            _check(f"boundary.{name}.pressure", [side.pressure], edge)


def formula_notices(case: Case) -> Iterator[str]:
    x, y = _sample_lines(case, samples=4 * _SAMPLES)
    shape = case.interface.shape
    positive = shape(x=x[:, None], y=y[None, :]) > 0
    if shape.constant is None and (positive.all() or not positive.any()):
        where = "everywhere" if positive.all() else "nowhere"
        yield f"interface.shape is positive {where} on a trial grid: is the interface inside the box?"


def _sample_lines(case: Case, samples: int = _SAMPLES) -> Points:
    shares = (np.arange(samples) + _OFFSET) / samples
    (left, bottom), (width, height) = case.domain.lower, case.domain.size
    return left + width * shares, bottom + height * shares


def _check(key: str, formulas: Iterable[Expression], points: Points, bounds: tuple[float, float] | None = None) -> None:
    x, y = np.broadcast_arrays(*points)
    for formula in formulas:
        values = formula(x=x, y=y)
        good = (bounds[0] <= values) & (values <= bounds[1]) if bounds else np.isfinite(values)
        if not good.all():
            worst = np.unravel_index(np.argmin(good), good.shape)
            place = f" at x = {x[worst]:.4g}, y = {y[worst]:.4g}, t = 0" if formula.variables else ""
            wanted = f"from {bounds[0]} to {bounds[1]}" if bounds else "finite throughout"
            raise InputError(f"{key}: is {values[worst]:g}{place}; it must be {wanted}")
