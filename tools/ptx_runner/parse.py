"""Read PTX text into functions, variables and instructions. Anything unfamiliar is an error."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from .errors import RunnerError

_COMMENT = re.compile(r"//[^\n]*")
_FUNCTION = re.compile(
    r"(?:\.(?:visible|weak)\s+)?\.(entry|func)\s*(?:\(([^)]*)\))?\s*([\w$]+)\s*(?:\(([^)]*)\))?([^{;]*)([{;])"
)
_HEADER = re.compile(r"\.(?:version\s+[\d.]+|target\s+\w+|address_size\s+64)")
_VARIABLE = re.compile(
    r"(?:\.(?:visible|common|weak)\s+)*\.(global|const|shared|local|param)\s+(?:\.align\s+(\d+)\s+)?"
    r"\.([bsuf]\d+)\s+(\.ptr\s+(?:\.\w+\s+)?\.align\s+\d+\s+)?([\w$]+)(?:\[(\d+)\])?(?:\s*=\s*(.*))?",
    re.DOTALL,
)
_REGISTERS = re.compile(r"\.reg\s*\.(pred|[bsuf]\d+)\s+(.*)", re.DOTALL)
_LABEL = re.compile(r"([\w$]+):")
_INSTRUCTION = re.compile(r"(?:@(!?[%\w]+)\s+)?([a-z][\w.:]*)\s*(.*)", re.DOTALL)
_OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|\[[^\]]*\]|[^,\s]+")
_SPACE = re.compile(r"\s*")


@dataclass(frozen=True)
class Variable:
    """Memory with a name: a parameter, or an array in the global, constant, shared or local space."""

    space: str
    name: str
    type: str
    size: int
    alignment: int
    marked_pointer: bool = False
    initial: bytes = b""


@dataclass(frozen=True)
class Registers:
    """A declaration: `%r<5>` stands for `%r0` to `%r4`."""

    type: str
    names: tuple[str, ...]


@dataclass(frozen=True)
class Label:
    name: str


@dataclass(frozen=True)
class Brace:
    opens: bool


@dataclass(frozen=True)
class Instruction:
    line: int
    guard: str | None
    opcode: str
    operands: tuple[str, ...]


Statement = Variable | Registers | Label | Brace | Instruction


@dataclass
class Function:
    name: str
    is_kernel: bool
    results: list[Variable]
    parameters: list[Variable]
    max_threads: int | None
    body: list[Statement]

    @property
    def instructions(self) -> list[Instruction]:
        return [statement for statement in self.body if isinstance(statement, Instruction)]


@dataclass
class Module:
    variables: list[Variable] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)


def parse(ptx: str) -> Module:
    reader = _Reader(_COMMENT.sub("", ptx))
    module = Module()
    while reader.has_more():
        if reader.take(_HEADER):
            continue
        if header := reader.take(_FUNCTION):
            kind, results, name, parameters, tuning, end = header.groups()
            if end == "{":
                module.functions.append(
                    Function(
                        name,
                        kind == "entry",
                        _variables(results),
                        _variables(parameters),
                        _max_threads(tuning),
                        list(_body(reader)),
                    )
                )
        else:
            module.variables.append(_variable(reader.take_statement()))
    return module


def split_operands(text: str) -> tuple[str, ...]:
    return tuple(_OPERAND.findall(text))


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0
        self.line = 1

    def has_more(self) -> bool:
        self.take(_SPACE)
        return self._position < len(self._text)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self._text, self._position)
        if match:
            self.line += match.group().count("\n")
            self._position = match.end()
        return match

    def take_statement(self) -> str:
        match = self.take(_STATEMENT)
        if match is None:
            raise RunnerError(f"PTX line {self.line}: a statement does not end")
        return match.group(1).strip()


_STATEMENT = re.compile(r"([^;]*);")
_BRACE = re.compile(r"[{}]")


def _body(reader: _Reader) -> Iterator[Statement]:
    depth = 1
    while reader.has_more():
        line = reader.line
        if brace := reader.take(_BRACE):
            depth += 1 if brace.group() == "{" else -1
            if depth == 0:
                return
            yield Brace(opens=brace.group() == "{")
        elif label := reader.take(_LABEL):
            yield Label(label.group(1))
        else:
            text = reader.take_statement()
            if registers := _REGISTERS.fullmatch(text):
                yield Registers(registers.group(1), _register_names(registers.group(2)))
            elif instruction := _INSTRUCTION.fullmatch(text):
                guard, opcode, operands = instruction.groups()
                yield Instruction(line, guard, opcode, split_operands(operands))
            elif not text.startswith(".pragma"):
                yield _variable(text)
    raise RunnerError("the PTX ends inside a function")


def _register_names(text: str) -> tuple[str, ...]:
    names: list[str] = []
    for name in split_operands(text):
        stem, _, count = name.rstrip(">").partition("<")
        names += [f"{stem}{number}" for number in range(int(count))] if count else [stem]
    return tuple(names)


def _variables(text: str | None) -> list[Variable]:
    return [_variable(part.strip()) for part in (text or "").split(",") if part.strip()]


def _variable(text: str) -> Variable:
    match = _VARIABLE.fullmatch(text)
    if match is None:
        raise RunnerError(f"unknown PTX directive: {text[:80]}")
    space, alignment, type_, pointer, name, count, initial = match.groups()
    width = int(type_[1:]) // 8
    values = split_operands((initial or "").strip("{} \n"))
    content = b"".join((literal_bits(value) % 256**width).to_bytes(width, "little") for value in values)
    return Variable(space, name, type_, width * int(count or 1), int(alignment or width), bool(pointer), content)


def literal_bits(text: str) -> int:
    """The value of an integer literal, or the bits of a `0f...` or `0d...` floating one."""
    try:
        return int(text[2:], 16) if text[:2] in ("0f", "0d") else int(text.rstrip("U"), 0)
    except ValueError:
        raise RunnerError(f"unknown PTX operand: {text}") from None


def _max_threads(tuning: str) -> int | None:
    limit = None
    for name, values in re.findall(r"\.(\w+)([^.]*)", tuning):
        if name == "maxntid":
            limit = 1
            for value in split_operands(values):
                limit *= int(value)
        elif name != "minnctapersm":
            raise RunnerError(f"unknown PTX directive: .{name}")
    return limit
