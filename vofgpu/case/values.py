"""The kinds of value that a case holds, and the base of its tables."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Annotated, Any, Literal, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    field_validator,
)

from vofgpu.case.expression import Expression
from vofgpu.case.parser import RESERVED_NAMES, THREE_DIMENSIONS, names_in
from vofgpu.errors import InputError

# Whole numbers beyond this are not exact as floats, which every expression is.
LARGEST_WHOLE = 2**53

_parameters: ContextVar[Mapping[str, float] | None] = ContextVar("parameters", default=None)
_dimension: ContextVar[int] = ContextVar("dimension", default=2)


class KeyedError(InputError):
    """A fault found while checking a table, in the key (dotted, from that table) that it names."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


@contextmanager
def dimension_in_scope(domain: Any) -> Iterator[None]:
    """Read vectors and formulas for the box of the `[domain]` table as given, which may not be valid."""
    corner = domain.get("lower") if isinstance(domain, Mapping) else getattr(domain, "lower", None)
    token = _dimension.set(3 if isinstance(corner, list | tuple) and len(corner) == 3 else 2)
    try:
        yield
    finally:
        _dimension.reset(token)


def dimension() -> int:
    """Of the case that is being read."""
    return _dimension.get()


@contextmanager
def parameters_in_scope(given: Any) -> Iterator[None]:
    """Let expressions use the `[parameters]` table `given`, whose entries may use each other."""
    if not isinstance(given, Mapping):
        raise KeyedError("parameters", "expected a table of names and numbers")
    values: dict[str, float] = {}
    token = _parameters.set(values)
    try:
        for name in _in_order_of_use(given):
            with _blamed_on(f"parameters.{name}"):
                values[name] = to_number(given[name])
        yield
    finally:
        _parameters.reset(token)


def _in_order_of_use(given: Mapping[str, Any]) -> list[str]:
    uses = {}
    for name, value in given.items():
        with _blamed_on(f"parameters.{name}"):
            if name in RESERVED_NAMES:
                raise InputError(f"'{name}' already has a meaning in expressions; choose another name")
            if not isinstance(name, str) or names_in(name) != {name}:
                raise InputError("a parameter's name is a letter followed by letters, digits or _")
            uses[name] = sorted(names_in(value) & given.keys()) if isinstance(value, str) else []
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise KeyedError(f"parameters.{cycle[0]}", f"depends on itself: {' → '.join(cycle)}") from None


@contextmanager
def _blamed_on(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise KeyedError(key, str(error)) from None


def to_expression(value: Any, *, variables: Collection[str] = ()) -> Expression:
    if isinstance(value, str | Expression):
        # Read again with this case's parameters: its text is all that case.toml keeps.
        value = Expression(value if isinstance(value, str) else value.text, _parameters.get(), dimension(), variables)
    elif isinstance(value, Real) and not isinstance(value, bool):
        value = Expression(_finite(value))
    else:
        raise InputError(f"expected a number or an expression in quotes, not {_kind(value)}")
    if value.constant is not None:
        _finite(value.constant)
    return value


def to_number(value: Any) -> float:
    expression = to_expression(value)
    if expression.constant is None:
        used = " or ".join(sorted(expression.variables))
        raise InputError(f"this is one number for the whole run, so it cannot depend on {used}")
    return expression.constant


def to_whole(value: Any) -> int:
    number = to_number(value)
    # An expression such as 0.3/0.1 misses its whole number by a rounding error.
    if not math.isclose(number, round(number), rel_tol=1e-12) or abs(number) > LARGEST_WHOLE:
        raise InputError(f"expected a whole number of ordinary size, not {number}")
    return round(number)


def to_choice(value: Any) -> Any:
    """Choices are lower case with hyphens; accept "No_Slip" and "no slip" too."""
    return "-".join(value.lower().replace("_", " ").split()) if isinstance(value, str) else value


class _Zeros(tuple[int, ...]):
    """The default of a vector, which unlike one that was written out fits either dimension."""


ZEROS = _Zeros((0, 0))


def one_for_each_axis(value: Any) -> Any:
    if isinstance(value, _Zeros):
        return (0,) * dimension()
    if not isinstance(value, list | tuple) or len(value) == dimension():
        return value
    wanted = f"takes {dimension()} values, one for each axis, not {len(value)}"
    if len(value) < dimension():
        raise InputError(wanted + "; this case has three dimensions" * (dimension() == 3))
    third = f", and a third value needs {THREE_DIMENSIONS}" * (len(value) == 3)
    raise InputError(f"{wanted}; a decimal comma must be a point{third}")


def _with_or_without_swirl(value: Any) -> Any:
    return value if isinstance(value, list | tuple) and len(value) == 3 else one_for_each_axis(value)


def _finite(value: Any) -> float:
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"the value is {number}; give a finite number")
    return number


def _kind(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "a table" if isinstance(value, dict) else f"a {type(value).__name__}"


Number = Annotated[float, BeforeValidator(to_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, BeforeValidator(to_whole), Field(ge=0)]
Count = Annotated[int, BeforeValidator(to_whole), Field(ge=1)]
Formula = Annotated[Expression, PlainValidator(to_expression), PlainSerializer(lambda formula: formula.text)]
Corner = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)]
Vector = Annotated[tuple[Formula, ...], BeforeValidator(one_for_each_axis)]
Velocity = Annotated[tuple[Formula, ...], BeforeValidator(_with_or_without_swirl)]


def setting(default: Any, description: str) -> Any:
    """A key with the comment that `show` prints. The default is written as in a file: `...` if required,
    None if optional, `{}` for a table."""
    return Field(default, description=description)


class Table(BaseModel):
    """One table of a case: frozen, and with no keys but its own."""

    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _choices_in_any_letter_case(cls, value: Any, info: Any) -> Any:
        is_choice = get_origin(cls.model_fields[info.field_name].annotation) is Literal
        return to_choice(value) if is_choice else value

    def __eq__(self, other: object) -> bool:
        """By value, whichever keys were left to their defaults and whatever file they came from."""
        return isinstance(other, Table) and type(other) is type(self) and dict(self) == dict(other)

    def unused_keys(self) -> set[str]:
        """Keys that mean nothing beside the others' values, and so are not written."""
        return set()
