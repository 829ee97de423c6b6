"""The machine operations that the executor needs and Numba lacks. Addresses are plain integers."""

import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import alloca_once, get_or_insert_function
from numba.extending import intrinsic

_WORD, _HALF, _VOID = ir.IntType(64), ir.IntType(32), ir.VoidType()
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
# In MXCSR: flush denormal results to zero, and read denormal operands as zero.
_FLUSH_DENORMALS = 0x8040


def _two_words(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of two integers from a function that emits its instructions."""

    def define(emit: Callable[..., Any]) -> Any:
        def typer(context: Any, first: Any, second: Any) -> Any:
            return result(types.int64, types.int64), lambda _, builder, __, values: emit(builder, *values)

        return intrinsic(typer)

    return define


def _element(builder: ir.IRBuilder, address: ir.Value, index: ir.Value, kind: ir.Type) -> ir.Value:
    return builder.gep(builder.inttoptr(address, kind.as_pointer()), [index])


def _call(builder: ir.IRBuilder, name: str, *values: ir.Value) -> None:
    kind = ir.FunctionType(_VOID, [value.type for value in values])
    builder.call(get_or_insert_function(builder.module, kind, name), values)


@_two_words(types.int64)
def load(builder: ir.IRBuilder, address: ir.Value, index: ir.Value) -> ir.Value:
    return builder.load_atomic(_element(builder, address, index, _WORD), "acquire", 8)


@_two_words(types.int64)
def load_int32(builder: ir.IRBuilder, address: ir.Value, index: ir.Value) -> ir.Value:
    return builder.sext(builder.load(_element(builder, address, index, _HALF)), _WORD)


@_two_words(types.CPointer(types.float64))
def floats(builder: ir.IRBuilder, address: ir.Value, index: ir.Value) -> ir.Value:
    return _element(builder, address, index, ir.DoubleType())


@_two_words(types.int64)
def store(builder: ir.IRBuilder, address: ir.Value, value: ir.Value) -> ir.Value:
    builder.store_atomic(value, builder.inttoptr(address, _WORD.as_pointer()), "release", 8)
    return value


@_two_words(types.int64)
def fetch_add(builder: ir.IRBuilder, address: ir.Value, value: ir.Value) -> ir.Value:
    return builder.atomic_rmw("add", builder.inttoptr(address, _WORD.as_pointer()), value, "acq_rel")


@_two_words(types.int64)
def relax(builder: ir.IRBuilder, yield_function: ir.Value, give_way: ir.Value) -> ir.Value:
    """Wait a moment, and hand the core to the scheduler if `give_way` is not 0."""
    with builder.if_then(builder.icmp_signed("!=", give_way, _WORD(0))):
        builder.call(builder.inttoptr(yield_function, ir.FunctionType(_HALF, []).as_pointer()), [])
    if _IS_X86:
        _call(builder, "llvm.x86.sse2.pause")
    return give_way


@_two_words(types.int64)
def swap_float_mode(builder: ir.IRBuilder, mode: ir.Value, flush: ir.Value) -> ir.Value:
    """Return the thread's floating-point mode, then flush denormals (if `flush`) or restore `mode`.

    The tails of filtered fields decay into denormals, on which x86 is a hundred times slower.
    """
    if not _IS_X86:
        return mode
    register = alloca_once(builder, _HALF)
    _call(builder, "llvm.x86.sse.stmxcsr", register)
    old = builder.load(register)
    flushing = builder.icmp_signed("!=", flush, _WORD(0))
    new = builder.select(flushing, builder.or_(old, _HALF(_FLUSH_DENORMALS)), builder.trunc(mode, _HALF))
    builder.store(new, register)
    _call(builder, "llvm.x86.sse.ldmxcsr", register)
    return builder.zext(old, _WORD)


def _type_call(context: Any, function: Any, words: Any, first: Any, last: Any) -> Any:
    def emit(_: Any, builder: ir.IRBuilder, __: Any, values: list[ir.Value]) -> ir.Value:
        kind = ir.FunctionType(_VOID, [_WORD] * 3)
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])
        return values[0]

    return types.int64(*[types.int64] * 4), emit


call_kernel: Any = intrinsic(_type_call)
