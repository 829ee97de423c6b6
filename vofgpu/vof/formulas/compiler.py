"""A formula's program as a kernel.

The source is made of the spellings in `operations` and of numbered names, so no text of the user's is ever run.
Numbers are arguments: two formulas that differ only in them share their compiled code.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from vofgpu.backend.cache import digest
from vofgpu.backend.kernel import Cell, Field, Kernel, Out, kernel
from vofgpu.vof.formulas.operations import SPELLINGS, bessel, rint, round_down

# Of any number of arguments, taken two at a time.
_FOLDED = ("min", "max", "hypot")

# A name in `SPELLINGS` with its arguments, or "field" or "number" for the kernel's next argument.
Term = str | tuple[Any, ...]


class _Writer:
    def __init__(self) -> None:
        self.arguments: list[str] = []
        self.lines: list[str] = []

    def _assigned(self, value: str) -> str:
        self.lines.append(f"    v{len(self.lines)} = {value}")
        return f"v{len(self.lines) - 1}"

    def _applied(self, name: str, operands: Sequence[str]) -> str:
        if name in _FOLDED and len(operands) != 2:
            first = (
                self._applied(name, operands[:-1]) if len(operands) > 2 else "0.0" if name == "hypot" else operands[0]
            )
            operands = [first, operands[-1]]
        return self._assigned(SPELLINGS[name].format(*operands))

    def value(self, term: Term) -> str:
        if isinstance(term, tuple):
            return self._applied(term[0], [self.value(part) for part in term[1:]])
        name = f"a{len(self.arguments)}"
        self.arguments.append(f"{name}: {'Field' if term == 'field' else 'float'}")
        return self._assigned(f"{name}[cell]" if term == "field" else name)


@cache
def formula_kernel(term: Term) -> Kernel:
    """It takes the term's fields and numbers from left to right, and then the field for the result."""
    writer, name = _Writer(), f"formula_{digest(term)[:12]}"
    result = writer.value(term)
    signature = f"def {name}(cell: Cell, {', '.join(writer.arguments)}, result: Out[Field]) -> None:"
    source = "\n".join((signature, *writer.lines, f"    result[cell] = {result}"))
    names: dict[str, Any] = {"__name__": name, "math": math, "Cell": Cell, "Field": Field, "Out": Out}
    names |= {function.__name__: function for function in (bessel, rint, round_down)}
    exec(source, names)
    names[name].source = source
    return kernel(vector=False)(names[name])
