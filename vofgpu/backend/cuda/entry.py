"""From a one-source kernel to PTX. This is the only module that uses numba-cuda.

A thread block runs one grid block. The entry point takes

    count, indices, listed    how many blocks there are, and which (`indices` is read only if `listed`)
    start, height, axis       the shape; its width is the thread block's
    results                   for a reducing kernel, a row for each block
    the kernel's arguments    a float as a pointer to its scalar, an int as int32
"""

import re
import warnings
from collections.abc import Callable
from functools import cache
from math import inf
from typing import Any, get_args, get_type_hints

import numba
from numba import cuda, types
from numba.cuda.extending import intrinsic
from numba.cuda.flags import CUDAFlags

from vofgpu.backend.cuda.threads import MOST_THREADS, WARP, maxima, most_threads
from vofgpu.backend.kernel import Variant, rebind
from vofgpu.backend.layout import STRIDE

_ALL_LANES = 0xFFFFFFFF

# The text that fills this comes from the kernel's signature alone.
_ENTRY = """
def entry(count, indices, listed, start, height, axis, results, {parameters}):
    visit = cuda.blockIdx.x
    if visit >= count[0]:
        return
    block = int64(indices[visit] if listed else visit)
    x, y, width = int64(cuda.threadIdx.x), int64(cuda.threadIdx.y), int64(cuda.blockDim.x)
    along, across = (STRIDE, 1) if axis else (1, STRIDE)
    {work}
"""
_CALL = "at(block, {column}, y + start, int64(axis), along, across, {lane}, {lanes}, {arguments})"
_REDUCE = """
    shared = cuda.shared.array({room}, float64)
    rank, values = y * width + x, {zeros}
    if y < height:
        values = {call}
"""
_ROUND = """
    {stores}
    fold_block(shared, rank, width * height, {first}, {last}, {columns}, {maxima}, results)
"""
# Unsigned indices spare Numba's test for negative ones.
_STORE = "shared[uint32(rank + {offset})] = values[{column}]"
# How many of a kernel's results pass through shared memory at a time.
_COLUMNS_AT_ONCE = 6

# A helper that Numba does not inline would be compiled for "the current device", which needs a driver.
_inlined = numba.njit(inline="always")


_CALLER = """
def typer(typing, {arguments}):
    return returned(*map(types.unliteral, ({arguments},))), emit
"""


def _numba_type(hint: Any) -> Any:
    if hint is float:
        return types.float64
    if hasattr(hint, "_fields"):
        return types.NamedUniTuple(types.float64, len(hint._fields), hint)
    return types.BaseTuple.from_types([_numba_type(member) for member in get_args(hint)])


def _called(function: Callable[..., Any]) -> Any:
    """Compiled once for each set of argument types, and inlined only by NVVM."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = CUDAFlags()
        # With Python's error model, a division by zero would leave the helper early.
        flags.forceinline, flags.error_model = True, "numpy"
        compiled = context.compile_subroutine(builder, body, signature, flags=flags)
        return context.call_internal(builder, compiled.fndesc, signature, arguments)

    body = rebind(function, _compiled)
    scope = {"types": types, "emit": emit, "returned": _numba_type(get_type_hints(function)["return"])}
    exec(_CALLER.format(arguments=", ".join(f"a{n}" for n in range(function.__code__.co_argcount))), scope)
    return intrinsic(scope["typer"])


@cache
def _compiled(function: Callable[..., Any]) -> Any:
    return _called(function) if getattr(function, "is_large", False) else _inlined(rebind(function, _compiled))


@_inlined
def _combine(first: float, second: float, is_maximum: int) -> float:
    if is_maximum:
        return second if second > first or second != second else first
    return first + second


def _fold(shared: Any, rank: int, count: int, first: int, last: int, columns: int, maxima: int, results: Any) -> None:
    """Each whole warp folds a share of the columns from `first` to `last`, in a fixed order."""
    cuda.syncthreads()  # type: ignore[call-arg]
    whole_warps, lane, column = cuda.blockDim.x * cuda.blockDim.y // WARP, rank % WARP, first + rank // WARP
    while rank < whole_warps * WARP and column < last:
        is_maximum = maxima >> column & 1
        total = -inf if is_maximum else 0.0
        index, distance = lane, WARP // 2
        while index < count:
            total = _combine(total, shared[types.uint32((column - first) * MOST_THREADS + index)], is_maximum)
            index += WARP
        while distance:
            total = _combine(total, cuda.shfl_down_sync(_ALL_LANES, total, distance), is_maximum)
            distance >>= 1
        if lane == 0:
            results[cuda.blockIdx.x * columns + column] = total
        column += whole_warps


@intrinsic
def _fold_block(
    typing: Any,
    shared: Any,
    rank: Any,
    count: Any,
    first: Any,
    last: Any,
    columns: Any,
    maxima: Any,
    results: Any,
) -> Any:
    """Calls `_fold`, which this way is compiled once rather than inlined into each kernel."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.compile_internal(builder, _fold, signature, arguments)

    return types.void(shared, *[types.int64] * 6, results), emit


def _reducing(kernel: Variant, call: str) -> str:
    columns, rounds = len(kernel.reduce), []
    for first in range(0, columns, _COLUMNS_AT_ONCE):
        last = min(first + _COLUMNS_AT_ONCE, columns)
        stores = "; ".join(_STORE.format(column=c, offset=(c - first) * MOST_THREADS) for c in range(first, last))
        rounds.append(_ROUND.format(stores=stores, first=first, last=last, columns=columns, maxima=maxima(kernel)))
    room = min(columns, _COLUMNS_AT_ONCE) * MOST_THREADS
    return _REDUCE.format(room=room, zeros=(0.0,) * columns, call=call) + "    cuda.syncthreads()".join(rounds)


def _entry(kernel: Variant) -> Callable[..., None]:
    names = [f"a{index}" for index in range(len(kernel.parameters))]
    passed = {"float": "{}[0]", "int": "int64({})"}
    arguments = ", ".join(passed.get(p.kind, "{}").format(n) for p, n in zip(kernel.parameters, names, strict=True))
    column, lane, lanes = ("0", "x", "width") if kernel.is_team else ("x + start", "0", "1")
    work = _CALL.format(column=column, lane=f"int64({lane})", lanes=f"int64({lanes})", arguments=arguments)
    if kernel.reduce:
        work = _reducing(kernel, work)
    scope = {
        "__name__": __name__,
        "cuda": cuda,
        "int64": types.int64,
        "uint32": types.uint32,
        "float64": types.float64,
        "STRIDE": STRIDE,
        "fold_block": _fold_block,
        "at": _inlined(kernel.adaptor(_compiled(kernel.function))),
    }
    exec(_ENTRY.format(parameters=", ".join(names), work=work.strip()), scope)
    return scope["entry"]  # type: ignore[return-value]


def kernel_ptx(kernel: Variant, precision: str, architecture: int) -> str:
    """PTX whose one entry point has the kernel's name."""
    table, numbers = types.CPointer(types.int32), types.CPointer(types.float64)
    signature = [table, table, *[types.int32] * 4, numbers] + [
        types.int32 if parameter.kind == "int" else types.CPointer(getattr(types, parameter.dtype(precision)))
        for parameter in kernel.parameters
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaIRAssumptionWarning)
        ptx, _ = cuda.compile_ptx(  # type: ignore[call-arg]
            _entry(kernel), tuple(signature), cc=divmod(architecture, 10), launch_bounds=most_threads(kernel)
        )
    # Mangled names count the functions compiled before, which would make equal kernels differ.
    (mangled,) = re.findall(r"\.entry (\w+)\(", ptx)
    ptx = re.sub(r"\.common \.global .*NumbaEnv.*\n", "", ptx.replace(mangled, kernel.name))
    return re.sub(r"_cudapy_smem(_\d+)?", "shared_values", ptx)
