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
# Each whole warp folds a share of the results. Unsigned indices spare Numba's test for negative ones.
_REDUCE = """
    shared = cuda.shared.array({room}, float64)
    rank = y * width + x
    if y < height:
        values = {call}
        {stores}
    cuda.syncthreads()
    whole_warps, lane, result = width * cuda.blockDim.y // WARP, rank % WARP, rank // WARP
    while rank < whole_warps * WARP and result < {results}:
        total = combine_block(shared, result * MOST_THREADS, width * height, lane, {maxima} >> result & 1)
        if lane == 0:
            results[visit * {results} + result] = total
        result += whole_warps
"""
_STORE = "shared[uint32({result} * MOST_THREADS + rank)] = values[{result}]"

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


@_inlined
def _combine_block(shared: Any, offset: int, count: int, lane: int, is_maximum: int) -> float:
    """One warp folds a block's values in a fixed order; lane 0 gets the result."""
    total = -inf if is_maximum else 0.0
    while lane < count:
        total = _combine(total, shared[types.uint32(offset + lane)], is_maximum)
        lane += WARP
    distance = WARP // 2
    while distance:
        total = _combine(total, cuda.shfl_down_sync(_ALL_LANES, total, distance), is_maximum)
        distance >>= 1
    return total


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
        stores = "; ".join(_STORE.format(result=result) for result in range(results))
        room = results * MOST_THREADS
        work = _REDUCE.format(call=work, stores=stores, results=results, room=room, maxima=maxima(kernel))
    scope = {
        "__name__": __name__,
        "cuda": cuda,
        "int64": types.int64,
        "uint32": types.uint32,
        "float64": types.float64,
        "STRIDE": STRIDE,
        "WARP": WARP,
        "MOST_THREADS": MOST_THREADS,
        "combine_block": _combine_block,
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
