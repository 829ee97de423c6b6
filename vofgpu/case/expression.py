"""A formula in x, y, z, t and any further variables, that can compute and do nothing else."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vofgpu.case.parser import Instruction, names_in, parse

PLACE = ("x", "y", "z")


class Expression:
    """A parsed formula with its parameters' values built in. Raises InputError for broken text.

    It may use further `variables`, whose values are then passed as `fields`. A parameter hides one of its own name.
    """

    def __init__(
        self,
        text: str | float,
        parameters: Mapping[str, float] | None = None,
        dimension: int = 3,
        variables: Collection[str] = (),
    ) -> None:
        self.text = text if isinstance(text, str) else repr(float(text))
        known = parameters or {}
        self._parameters = {name: known[name] for name in names_in(self.text) if name in known}
        self.program = parse(self.text, known, dimension, variables)
        self.variables = frozenset(step for step in self.program if isinstance(step, str))
        self.constant = None if self.variables else float(self())

    def uses(self, *variables: str) -> bool:
        """Whether the value depends on any of these variables."""
        return not self.variables.isdisjoint(variables)

    @property
    def uses_place(self) -> bool:
        return self.uses(*PLACE)

    def __call__(
        self, x: ArrayLike = 0.0, y: ArrayLike = 0.0, t: ArrayLike = 0.0, z: ArrayLike = 0.0
    ) -> NDArray[np.float64]:
        """A new array of the arguments' common shape; NaN or infinite where the formula is undefined."""
        return self.evaluate(self.program, x, y, t, z)

    def at(
        self,
        point: Sequence[ArrayLike] | NDArray[np.float64],
        t: ArrayLike = 0.0,
        fields: Mapping[str, ArrayLike] | None = None,
    ) -> NDArray[np.float64]:
        """The values at points whose two or three coordinates are arrays that broadcast together, and with `fields`."""
        return self.evaluate(self.program, point[0], point[1], t, point[2] if len(point) > 2 else 0.0, fields)

    @staticmethod
    def evaluate(
        program: tuple[Instruction, ...],
        x: ArrayLike = 0.0,
        y: ArrayLike = 0.0,
        t: ArrayLike = 0.0,
        z: ArrayLike = 0.0,
        fields: Mapping[str, ArrayLike] | None = None,
    ) -> NDArray[np.float64]:
        """Run a postfix program: a whole formula's, or a part of one."""
        given = {"x": x, "y": y, "t": t, "z": z, **(fields or {})}
        values = {name: np.asarray(value, np.float64) for name, value in given.items()}
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in program:
                if isinstance(step, tuple):
                    operation, count = step
                    stack[-count:] = [operation.apply(*stack[-count:])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        result = np.empty(np.broadcast(*values.values()).shape)
        result[...] = stack[0]
        return result

    def __eq__(self, other: object) -> bool:
        """Equal if they compute the same thing in the same way, whatever the spacing or the names."""
        if not isinstance(other, Expression):
            return NotImplemented
        if self.variables or other.variables:
            return self.program == other.program
        return self.constant == other.constant

    def __hash__(self) -> int:
        return hash(self.program if self.variables else self.constant)

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text, self._parameters, 3, tuple(self.variables))

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"
