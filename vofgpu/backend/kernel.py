"""The language in which each stencil is written once.

A kernel is a plain function of one cell. Its annotations tell a back end what to pass:

    Cell, Block, Column, Row    where it runs          } supplied by the back end,
    Axis, Along, Across         direction and strides  } and left out of a launch
    Lane, Lanes                 a team kernel's thread }
    Field, Single, Table        float64, float32 and int32 arrays, as flat pointers
    Real                        either kind of float, the same throughout one launch
    float, int                  numbers; a float may be a `Scalar` that lives on the device
    Slot                        a pointer to a `Scalar`, for the kernels that compute one
    a NamedTuple of these       a named group

An array is only read, and only in the kernel's own block, unless it is marked `Out`, `Far` or `Halo`. The CPU
back end trusts these marks to run several kernels over a block while it is in cache; the checked back end
enforces them. A kernel with `reduce` returns a tuple of floats, which are summed or maximised.
"""

from __future__ import annotations

import types
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from vofgpu.backend.layout import BLOCK_SIZE, ORIGIN, STRIDE

if TYPE_CHECKING:
    from vofgpu.backend.base import Array, Extent, Scalar

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])
Reduction = Literal["sum", "max"]

Cell = Annotated[int, "cell"]
Block = Annotated[int, "block"]
Column = Annotated[int, "column"]
Row = Annotated[int, "row"]
Axis = Annotated[int, "axis"]
Along = Annotated[int, "along"]
Across = Annotated[int, "across"]
Lane = Annotated[int, "lane"]
Lanes = Annotated[int, "lanes"]

Field = Annotated[Any, "float64"]
Single = Annotated[Any, "float32"]
Real = Annotated[Any, "real"]
Table = Annotated[Any, "int32", "far"]
Slot = Annotated[Any, "slot", "far", "out"]

Out = Annotated[T, "out"]
# Indexed anywhere, rather than in the kernel's own block.
Far = Annotated[T, "far"]
# Read in other blocks, and written in the kernel's own where no other block reads.
Halo = Annotated[T, "halo"]

# What an adaptor receives before the kernel's own flat arguments.
POSITION = ("block", "column", "row", "axis", "along", "across", "lane", "lanes")
POINTER_KINDS = ("float64", "float32", "real", "int32", "slot")

REGISTRY: dict[str, Kernel] = {}


@dataclass(frozen=True)
class Parameter:
    """One flat argument: `kind` is one of POINTER_KINDS, "float" or "int"."""

    name: str
    kind: str
    writes: bool = False
    reads_far: bool = False
    writes_far: bool = False

    @property
    def is_pointer(self) -> bool:
        return self.kind in POINTER_KINDS

    def dtype(self, precision: str) -> str:
        """The type of the number, or of what the pointer points to."""
        return {"real": precision, "slot": "float64", "float": "float64", "int": "int64"}.get(self.kind, self.kind)


def helper(function: Function) -> Function:
    """Mark a function that kernels call. It stays callable from Python."""
    function.is_helper = True  # type: ignore[attr-defined]
    return function


def large_helper(function: Function) -> Function:
    """A helper that is compiled once by itself, since copying deep nests of them into a CUDA kernel takes minutes.

    It returns floats: one, a tuple, or a NamedTuple.
    """
    function.is_large = True  # type: ignore[attr-defined]
    return helper(function)


def is_helper(value: object) -> bool:
    return getattr(value, "is_helper", False) is True


def rebind(function: Callable[..., Any], convert: Callable[[Any], Any]) -> Callable[..., Any]:
    """Copy a function, with `convert(helper)` in place of each helper that it names."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if is_helper(names.get(name)):
            names[name] = convert(names[name])
    return types.FunctionType(function.__code__, names, function.__name__)


class Kernel:
    """A registered stencil; calling it launches it."""

    def __init__(self, function: Callable[..., Any], reduce: Sequence[Reduction], vector: bool) -> None:
        self.function = function
        self.name = function.__name__
        self.reduce = tuple(reduce)
        self.vector = vector
        self.__doc__ = function.__doc__

    def __call__(self, extent: Extent, *arguments: Any, into: Sequence[Scalar] | Array | None = None) -> None:
        """Run over an extent. Results go `into` consecutive scalars, or block by block into an array."""
        extent.blocks.backend.launch(self, extent, tuple(_flatten(arguments)), into)

    @cached_property
    def _signature(self) -> tuple[list[Parameter], str, dict[str, Any], set[str]]:
        parameters: list[Parameter] = []
        groups: dict[str, Any] = {}
        supplied: set[str] = set()

        def source(name: str, hint: Any) -> str:
            if isinstance(hint, type) and issubclass(hint, tuple):
                groups[hint.__name__] = hint
                members = get_type_hints(hint, include_extras=True).items()
                return f"{hint.__name__}({', '.join(source(f'{name}_{n}', h) for n, h in members)})"
            kind, *marks = get_args(hint)[1:] if get_origin(hint) is Annotated else (hint.__name__,)
            if kind == "cell" or kind in POSITION:
                supplied.add(kind)
                return f"block * {BLOCK_SIZE} + row * {STRIDE} + column + {ORIGIN}" if kind == "cell" else kind
            out, far, halo = ("out" in marks), ("far" in marks), ("halo" in marks)
            parameters.append(Parameter(name, kind, out or halo, far or halo, out and far))
            return f"a{len(parameters) - 1}"

        hints = get_type_hints(self.function, include_extras=True)
        call = ", ".join(source(name, hint) for name, hint in hints.items() if name != "return")
        return parameters, call, groups, supplied

    @property
    def parameters(self) -> list[Parameter]:
        """The arguments of a launch, with groups flattened."""
        return self._signature[0]

    @property
    def is_team(self) -> bool:
        """Whether the kernel shares a block's work among `Lanes` threads by itself."""
        return "lane" in self._signature[3]

    @property
    def precisions(self) -> tuple[str, ...]:
        generic = any(parameter.kind == "real" for parameter in self.parameters)
        return ("float64", "float32") if generic else ("float64",)

    def adaptor(self, body: Callable[..., Any]) -> Callable[..., Any]:
        """A function of POSITION and the flat arguments that calls `body`, a compiled form of the kernel."""
        parameters, call, groups, _ = self._signature
        flat = ", ".join([*POSITION, *(f"a{index}" for index in range(len(parameters)))])
        names = {"__name__": __name__, "body": body, **groups}
        # The text comes from the kernel's signature alone, as in dataclasses.
        exec(f"def {self.name}_at({flat}):\n    return body({call})", names)
        return names[f"{self.name}_at"]  # type: ignore[no-any-return]


def _flatten(arguments: Sequence[Any]) -> Iterator[Any]:
    for argument in arguments:
        if isinstance(argument, tuple):
            yield from _flatten(argument)
        else:
            yield argument


def kernel(*, reduce: Sequence[Reduction] = (), vector: bool = True) -> Callable[[Callable[..., Any]], Kernel]:
    """Register a kernel. `vector=False` suits those that branch too much for vector instructions."""

    def register(function: Callable[..., Any]) -> Kernel:
        made = Kernel(function, reduce, vector)
        if function.__module__.startswith("vofgpu."):
            if made.name in REGISTRY:
                raise ValueError(f"two kernels are named {made.name}")
            REGISTRY[made.name] = made
        return made

    return register
