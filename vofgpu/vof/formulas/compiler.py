"""A formula's program as a kernel.

The source is made of the spellings in `operations` and of numbered names, so no text of the user's is ever run.
Numbers are arguments: two formulas that differ only in them share their compiled code.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from vofgpu.backend.cache import digest
from vofgpu.backend.kernel import Cell, Field, Kernel, Out, Reduction, kernel
from vofgpu.vof.formulas.operations import SPELLINGS, bessel, rint, round_down

# Of any number of arguments, taken two at a time.
_FOLDED = ("min", "max", "hypot")

# The annotation of a generated kernel's result.
Result = Out[Field]
# A name in `SPELLINGS` with its arguments, or "field" or "number" for the kernel's next argument.
Term = str | tuple[Any, ...]


class Writer:
    """Lines of source, each of which gives one value a new name."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def assigned(self, value: str) -> str:
        self.lines.append(f"v{len(self.lines)} = {value}")
        return f"v{len(self.lines) - 1}"

    def applied(self, name: str, operands: Sequence[str]) -> str:
        if name not in _FOLDED:
            return self.assigned(SPELLINGS[name].format(*operands))
        value = operands[0]
        for operand in operands[1:]:
            value = self.assigned(SPELLINGS[name].format(value, operand))
        return value


def generated_kernel(
    prefix: str,
    parameters: Mapping[str, Any],
    lines: Sequence[str],
    helpers: Sequence[Any] = (),
    reduce: Sequence[Reduction] = (),
    vector: bool = False,
) -> Kernel:
    """From each parameter's annotation, and the lines of a body that may call these `helpers`."""
    name = f"{prefix}_{digest(list(parameters), list(lines), reduce)[:12]}"
    source = "\n    ".join((f"def {name}({', '.join(parameters)}):", *lines))
    names: dict[str, Any] = {"__name__": name, "math": math}
    names |= {function.__name__: function for function in (bessel, rint, round_down, *helpers)}
    exec(source, names)
    names[name].source, names[name].__annotations__ = source, dict(parameters)
    return kernel(reduce=reduce, vector=vector)(names[name])


@cache
def formula_kernel(term: Term) -> Kernel:
    """It takes the term's fields and numbers from left to right, and then the field for the result."""
    writer, parameters = Writer(), dict[str, Any](cell=Cell)

    def value(part: Term) -> str:
        if isinstance(part, tuple):
            return writer.applied(part[0], [value(operand) for operand in part[1:]])
        name = f"a{len(parameters) - 1}"
        parameters[name] = Field if part == "field" else float
        return writer.assigned(f"{name}[cell]" if part == "field" else name)

    result = value(term)
    return generated_kernel("formula", {**parameters, "result": Result}, [*writer.lines, f"result[cell] = {result}"])
