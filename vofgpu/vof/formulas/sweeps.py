"""Several formulas of the fields as the body of one kernel, which reads each variable once.

As in `compiler`, no text of the user's enters the source. Whatever depends on no cell is worked out by the host and
read from a table of numbers, so neither a parameter's value nor the time changes the code.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from vofgpu.backend.base import Backend
from vofgpu.backend.kernel import Far, Field, Kernel, Reduction
from vofgpu.case import Expression
from vofgpu.case.operations import name_of
from vofgpu.case.parser import Instruction, NamedValue
from vofgpu.vof.formulas.compiler import Writer, generated_kernel
from vofgpu.vof.formulas.operations import VECTORISED

Program = tuple[Instruction, ...]
Numbers = Far[Field]
# A power that is written out as one of these numbers is a product or a root, which is far cheaper than `pow`.
_POWERS = {0.5: "math.sqrt({0})", **{float(count): " * ".join(["{0}"] * count) for count in range(1, 9)}}


class Source(NamedTuple):
    """A kernel's argument: its name in the text, its annotation, and what a launch passes."""

    name: str
    kind: Any
    passed: Any


class Reading(NamedTuple):
    """How a kernel finds a variable: a text in `cell`, `site` and the source's name, and the helper that it calls."""

    text: str
    helper: Any = None
    source: Source | None = None


def _cheap_power(name: str, exponent: str | Program) -> str | None:
    if name not in ("^", "pow") or isinstance(exponent, str) or len(exponent) > 1:
        return None
    return (
        _POWERS.get(exponent[0]) if isinstance(exponent[0], float) and not isinstance(exponent[0], NamedValue) else None
    )


class Sweep:
    """`values` name the formulas' results in the source. Call `set_time` before each launch."""

    def __init__(self, formulas: Iterable[Expression], readings: Mapping[str, Reading]) -> None:
        self._readings, self._writer = readings, Writer()
        self._read: dict[str, str] = {}
        self._numbers: list[Program] = []
        self.is_vectorised = True
        self.values = [self._value(formula.program) for formula in formulas]

    def _named(self, part: str | Program) -> str:
        if isinstance(part, str):
            return part
        self._numbers.append(part)
        return self._writer.assigned(f"numbers[{len(self._numbers) - 1}]")

    def _variable(self, name: str) -> str:
        if name not in self._read:
            self._read[name] = self._writer.assigned(self._readings[name].text)
        return self._read[name]

    def _value(self, program: Program) -> str:
        """The stack holds names in the source, and programs that the host can run."""
        stack: list[str | Program] = []
        for step in program:
            if not isinstance(step, tuple):
                stack.append(self._variable(step) if isinstance(step, str) and step != "t" else (step,))
                continue
            name, operands = name_of(step[0]), stack[-step[1] :]
            del stack[-step[1] :]
            if not any(isinstance(operand, str) for operand in operands):
                stack.append((*(part for operand in operands for part in operand), step))
            elif power := _cheap_power(name, operands[-1]):
                stack.append(self._writer.assigned(power.format(operands[0])))
            else:
                self.is_vectorised &= name in VECTORISED
                stack.append(self._writer.applied(name, [self._named(operand) for operand in operands]))
        return self._named(stack[0])

    def bind(self, backend: Backend) -> tuple[Any, ...]:
        """The arguments that a launch passes after those of the kernel's own `head`."""
        self._table = backend.array(len(self._numbers))
        self._known = np.array([Expression.evaluate(program) for program in self._numbers], float)
        self._of_time = [index for index, program in enumerate(self._numbers) if "t" in program]
        if self._numbers:
            self._table.upload(self._known)
        return self._table, *(source.passed for source in self._sources())

    def set_time(self, time: float) -> None:
        if self._of_time:
            self._known[self._of_time] = [Expression.evaluate(self._numbers[index], t=time) for index in self._of_time]
            self._table.upload(self._known)

    def _sources(self) -> list[Source]:
        sources = (self._readings[name].source for name in self._read)
        return list({source.name: source for source in sources if source}.values())

    def kernel(
        self,
        head: Mapping[str, Any],
        frame: str,
        helpers: Sequence[Any] = (),
        reduce: Sequence[Reduction] = (),
        vector: bool = True,
    ) -> Kernel:
        """`head` has the first parameters' annotations. The line `{body}` in the `frame` stands for the formulas."""
        parameters = {**head, "numbers": Numbers, **{source.name: source.kind for source in self._sources()}}
        called = (*helpers, *filter(None, (self._readings[name].helper for name in self._read)))
        indent = next(line for line in frame.splitlines() if "{body}" in line).removesuffix("{body}")
        body = frame.replace("{body}", f"\n{indent}".join(self._writer.lines))
        return _kernel(tuple(parameters.items()), body, called, tuple(reduce), vector and self.is_vectorised)


@cache
def _kernel(
    parameters: tuple[tuple[str, Any], ...],
    body: str,
    helpers: tuple[Any, ...],
    reduce: tuple[Reduction, ...],
    vector: bool,
) -> Kernel:
    return generated_kernel("sweep", dict(parameters), body.splitlines(), helpers, reduce, vector)
