"""The validated description of a run, shared by both solvers."""

from vofgpu.case.expression import Expression
from vofgpu.case.loading import builtin_cases, load_case
from vofgpu.case.schema import Case

__all__ = ["Case", "Expression", "builtin_cases", "load_case"]
