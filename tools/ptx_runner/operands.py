"""The names in scope inside a PTX function, and the C that reads and writes them."""

import re
from collections import ChainMap
from dataclasses import dataclass

from .analysis import Step
from .errors import RunnerError
from .parse import Registers, Variable, literal_bits

REGION_SHIFT = 44
WINDOW_SHIFT = 24
VARIABLE_REGIONS = 1 << (32 - WINDOW_SHIFT)

_SPECIAL = {"%laneid": "thread->lane", "WARP_SZ": "WARP"} | {
    f"%{name}.{axis}": f"{source}.{axis}"
    for name, source in {
        "tid": "thread->index",
        "ntid": "launch->block",
        "ctaid": "launch->block_index",
        "nctaid": "launch->grid",
    }.items()
    for axis in "xyz"
}
_ADDRESS = re.compile(r"\[\s*([%\w$]+)\s*(?:\+\s*(-?\w+))?\s*\]")


@dataclass(frozen=True)
class Register:
    name: str
    type: str
    bit: int


@dataclass(frozen=True)
class Addressed:
    """A variable with a region of its own."""

    variable: Variable
    region: int

    @property
    def address(self) -> int:
        return self.region << (REGION_SHIFT if self.variable.space == "global" else WINDOW_SHIFT)


@dataclass(frozen=True)
class Parameter:
    """The bytes of a parameter or a result, as a C pointer."""

    pointer: str
    size: int


class Scope:
    def __init__(self, variables: dict[str, Addressed]) -> None:
        self.names: ChainMap[str, Register | Addressed | Parameter] = ChainMap({}, dict(variables))
        self.registers: list[Register] = []
        # Notes the registers that are read and written.
        self.step = Step()

    def declare(self, declaration: Registers) -> None:
        for name in declaration.names:
            number = len(self.registers)
            self.names[name] = register = Register(f"r{number}", declaration.type, 1 << number)
            self.registers.append(register)

    def read(self, operand: str, type_: str) -> str:
        if operand.startswith("!"):
            return f"(!{self.read(operand[1:], type_)})"
        if operand in _SPECIAL:
            return f"(({type_}){_SPECIAL[operand]})"
        match self.names.get(operand):
            case Register() as register:
                self.step.reads |= register.bit
                return _reinterpret(register.name, register.type, type_)
            case Addressed() as variable:
                return f"(({type_}){variable.address}u)"
        bits = literal_bits(operand) % 2**64
        if type_ == "pred":
            return str(int(bits != 0))
        if type_[0] == "f" and operand[:2] != {"f32": "0f", "f64": "0d"}[type_]:
            raise RunnerError(f"unknown PTX operand for .{type_}: {operand}")
        return _reinterpret(f"{bits:#x}u", "b64", type_)

    def write(self, operand: str, type_: str, expression: str) -> str:
        if operand == "_":
            return ""
        register = self.names.get(operand)
        if not isinstance(register, Register):
            raise RunnerError(f"{operand} is not a register")
        self.step.writes |= register.bit
        return f"{register.name} = {_reinterpret(f'({type_})({expression})', type_, register.type)};"

    def address(self, operand: str) -> tuple[str, int]:
        """The base and the offset of `[base+offset]`."""
        match = _ADDRESS.fullmatch(operand)
        if match is None:
            raise RunnerError(f"unknown PTX address: {operand}")
        return match.group(1), int(match.group(2) or "0", 0)

    def parameter(self, name: str) -> Parameter:
        parameter = self.names.get(name)
        if not isinstance(parameter, Parameter):
            raise RunnerError(f"{name} is not a parameter")
        return parameter


def _reinterpret(expression: str, have: str, want: str) -> str:
    if have == want:
        return expression
    if have[0] == "f":
        expression = f"bits_{have}({expression})"
    return f"as_{want}({expression})" if want[0] == "f" else f"(({want}){expression})"
