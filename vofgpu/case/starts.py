"""Where a case's first interface comes from: a formula, a file, or an earlier run."""

from vofgpu.case.drawn.base import Drawn, Shape
from vofgpu.case.expression import Expression
from vofgpu.case.schema import Case
from vofgpu.case.sources import ShapeFile, shape_in_box


def first_shape(case: Case) -> Shape:
    """Positive in fluid 1 at t = 0."""
    if (earlier := case.initial.earlier) is not None:
        assert earlier.opened is not None, "vofgpu.earlier.open_earlier comes first"
        return earlier.opened.shape
    if case.interface.shape is None:
        return Expression(-1)
    return shape_in_box("interface.shape", case.interface.shape, case.domain.lower, case.domain.upper)


def solid_shapes(case: Case) -> tuple[Shape, ...]:
    """Each is positive in one of `case.solid`."""
    lower, upper = case.domain.lower, case.domain.upper
    return tuple(shape_in_box(f"solid.{name}.shape", solid.shape, lower, upper) for name, solid in case.solid.items())


def start_notices(case: Case) -> list[str]:
    """What reading a file or an earlier run has found that the user should hear."""
    shape, file = first_shape(case), case.interface.shape
    if not isinstance(shape, Drawn):
        return []
    if case.initial.earlier or not isinstance(file, ShapeFile):
        return list(shape.notices)
    return [f"interface.shape: {file.path}: {notice}." for notice in shape.notices]
