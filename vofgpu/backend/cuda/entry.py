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
from typing import Any

import numba
from numba import cuda, types
from numba.cuda.extending import intrinsic

from vofgpu.backend.cuda.threads import MOST_THREADS, WARP, maxima
from vofgpu.backend.kernel import Kernel, rebind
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
# Unsigned indices spare Numba's test for negative ones.
_REDUCE = """
    shared = cuda.shared.array({room}, float64)
    rank = y * width + x
    if y < height:
        values = {call}
        {stores}
    fold_block(shared, rank, width * height, {results}, {maxima}, results)
"""
_STORE = "shared[uint32(rank + {offset})] = values[{result}]"

# A helper that Numba does not inline would be compiled for "the current device", which needs a driver.
_inlined = numba.njit(inline="always")


@cache
def _compiled(function: Callable[..., Any]) -> Any:
    return _inlined(rebind(function, _compiled))


@_inlined
def _combine(first: float, second: float, is_maximum: int) -> float:
    if is_maximum:
        return second if second > first or second != second else first
    return first + second


def _fold(shared: Any, rank: int, count: int, columns: int, maxima: int, results: Any) -> None:
    """Each whole warp folds a share of the block's columns of values, in a fixed order."""
    cuda.syncthreads()
    whole_warps, lane, column = cuda.blockDim.x * cuda.blockDim.y // WARP, rank % WARP, rank // WARP
    while rank < whole_warps * WARP and column < columns:
        is_maximum = maxima >> column & 1
        total = -inf if is_maximum else 0.0
        index, distance = lane, WARP // 2
        while index < count:
            total = _combine(total, shared[types.uint32(column * MOST_THREADS + index)], is_maximum)
            index += WARP
        while distance:
            total = _combine(total, cuda.shfl_down_sync(_ALL_LANES, total, distance), is_maximum)
            distance >>= 1
        if lane == 0:
            results[cuda.blockIdx.x * columns + column] = total
        column += whole_warps


@intrinsic
def _fold_block(
    typing: Any, shared: Any, rank: Any, count: Any, columns: Any, maxima: Any, results: Any
) -> Any:
    """Calls `_fold`, which this way is compiled once rather than inlined into each kernel."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.compile_internal(builder, _fold, signature, arguments)

    return types.void(shared, *[types.int64] * 4, results), emit


def _entry(kernel: Kernel) -> Callable[..., None]:
    names = [f"a{index}" for index in range(len(kernel.parameters))]
    passed = {"float": "{}[0]", "int": "int64({})"}
    arguments = ", ".join(
        passed.get(p.kind, "{}").format(n) for p, n in zip(kernel.parameters, names, strict=True)
    )
    column, lane, lanes = ("0", "x", "width") if kernel.is_team else ("x + start", "0", "1")
    work = _CALL.format(column=column, lane=f"int64({lane})", lanes=f"int64({lanes})", arguments=arguments)
    if kernel.reduce:
        results = len(kernel.reduce)
        stores = "; ".join(
            _STORE.format(result=result, offset=result * MOST_THREADS) for result in range(results)
        )
        room = results * MOST_THREADS
        work = _REDUCE.format(call=work, stores=stores, results=results, room=room, maxima=maxima(kernel))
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


def kernel_ptx(kernel: Kernel, precision: str, architecture: int) -> str:
    """PTX whose one entry point has the kernel's name."""
    table, numbers = types.CPointer(types.int32), types.CPointer(types.float64)
    signature = [table, table, *[types.int32] * 4, numbers] + [
        types.int32 if parameter.kind == "int" else types.CPointer(getattr(types, parameter.dtype(precision)))
        for parameter in kernel.parameters
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaIRAssumptionWarning)
        ptx, _ = cuda.compile_ptx(
            _entry(kernel), tuple(signature), cc=divmod(architecture, 10), launch_bounds=MOST_THREADS
        )
    # Mangled names count the functions compiled before, which would make equal kernels differ.
    (mangled,) = re.findall(r"\.entry (\w+)\(", ptx)
    ptx = re.sub(r"\.common \.global .*NumbaEnv.*\n", "", ptx.replace(mangled, kernel.name))
    return re.sub(r"_cudapy_smem(_\d+)?", "shared_values", ptx)
