"""A case's formula as a field on the device.

The host evaluates what depends on time alone, each step, and what depends on place alone, at each regrid. Only the
operations that join the two run as kernels, so no field crosses to the device in the time loop.
"""

from typing import Any

import numpy as np

from vofgpu.backend.base import Array, Scalar
from vofgpu.backend.layout import BLOCK, Shape
from vofgpu.case import Expression
from vofgpu.case.operations import FUNCTIONS, OPERATORS
from vofgpu.grid.grid import Grid
from vofgpu.vof.formulas.operations import CODES, apply_operation

_NAMES = {id(operation): name for name, operation in (FUNCTIONS | OPERATORS).items()}
_FOLDED = ("min", "max", "hypot")

Program = tuple[Any, ...]


def _uses(program: Program, *variables: str) -> bool:
    return any(isinstance(step, str) and step in variables for step in program)


class DeviceFormula:
    """`values` holds the formula on the faces or corners of `shape`, once `launch` has run."""

    def __init__(self, grid: Grid, formula: Expression, shape: Shape) -> None:
        self._grid, self._shape = grid, shape
        self._of_place: list[tuple[Program, Array]] = []
        self._of_time: list[tuple[Program, Scalar]] = []
        self._operations: list[tuple[int, list[Array | Scalar], Array]] = []
        stack: list[Program | Array] = []
        for step in formula.program:
            if not isinstance(step, tuple):
                stack.append((step,))
                continue
            arguments = stack[-step[1] :]
            joined = tuple(part for argument in arguments if isinstance(argument, tuple) for part in argument)
            on_host = all(isinstance(argument, tuple) for argument in arguments)
            if on_host and not (_uses(joined, "t") and _uses(joined, "x", "y")):
                stack[-step[1] :] = [(*joined, step)]
            else:
                stack[-step[1] :] = [self._join(_NAMES[id(step[0])], [self._operand(a) for a in arguments])]
        result = self._operand(stack[0])
        self.values = result if isinstance(result, Array) else self._join("max", [result, result])
        grid.on_change(self._sample)

    def _operand(self, part: Program | Array) -> Array | Scalar:
        if isinstance(part, Array):
            return part
        if _uses(part, "x", "y"):
            self._of_place.append((part, self._grid.field()))
            return self._of_place[-1][1]
        self._of_time.append((part, self._grid.backend.scalar()))
        return self._of_time[-1][1]

    def _join(self, name: str, operands: list[Array | Scalar]) -> Array:
        if name in _FOLDED and len(operands) != 2:
            first = self._join(name, operands[:-1]) if len(operands) > 2 else operands[0]
            operands = [first, operands[-1]]
        self._operations.append((CODES[name], operands, self._grid.field()))
        return self._operations[-1][2]

    def _sample(self) -> None:
        grid, shape = self._grid, self._shape
        ticks = (np.arange(count) + (0.5 if count == BLOCK else 0.0) for count in (shape.width, shape.height))
        points = grid.box.points(grid.tree, *ticks)
        for program, field in self._of_place:
            grid.upload(field, Expression.evaluate(program, *points), shape)

    def set_time(self, time: float) -> None:
        for program, scalar in self._of_time:
            scalar.value = float(Expression.evaluate(program, t=time))

    def launch(self) -> None:
        grid = self._grid
        for code, operands, result in self._operations:
            padded = (*operands, operands[0], operands[0])[:3]
            arguments = [(part, 0.0, 1) if isinstance(part, Array) else (grid.geometry, part, 0) for part in padded]
            apply_operation(grid.over(self._shape), *arguments, code, result)
