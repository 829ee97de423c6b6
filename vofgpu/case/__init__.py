"""The validated description of a run, shared by both solvers."""

from vofgpu.case.expression import Expression
from vofgpu.case.loading import load_case
from vofgpu.case.reading import builtin_cases
from vofgpu.case.schema import Case

__all__ = ["Case", "Expression", "builtin_cases", "load_case"]
