"""From a one-source kernel to PTX. Only this module, `subroutines` and `shelf` use numba-cuda.

A thread block runs one grid block. It covers a layer, and in 3D marches along z. The entry point takes

    count, indices, listed        how many blocks there are, and which (`indices` is read only if `listed`)
    start, height, depth, axis    the shape; its width is the thread block's
    results                       for a reducing kernel, a row for each block
    the kernel's arguments        a float as a pointer to its scalar, an int as int32
"""

import re
import warnings
from collections.abc import Callable
from math import inf
from typing import Any

import numba
from numba import cuda, types

from vofgpu.backend.cuda.subroutines import compiled_helper, subroutine
from vofgpu.backend.cuda.threads import MOST_THREADS, WARP, is_hungry, maxima, most_threads
from vofgpu.backend.kernel import Variant

_ALL_LANES = 0xFFFFFFFF

# The text that fills this comes from the kernel's signature alone.
_ENTRY = """
def entry(count, indices, listed, start, height, depth, axis, results, {parameters}):
    visit = cuda.blockIdx.x
    if visit >= count[0]:
        return
    block = int64(indices[visit] if listed else visit)
    x, y, width = int64(cuda.threadIdx.x), int64(cuda.threadIdx.y), int64(cuda.blockDim.x)
    {before}
    row, z = y, 0
    while z < {layers} and row < height:
        values = at(block, {column}, row + start, z + start, int64(axis), {lane}, {lanes}, {arguments})
        {gather}
        {advance}
    {after}
"""
_MARCH = "row, z = (row + cuda.blockDim.y, 0) if z + 1 == depth else (row, z + 1)"
# Each thread gathers its own results from layer to layer, before the block folds them.
_GATHER = "total{column} = combine(total{column}, values[{column}], {is_maximum})"
_ROUND = "{stores}; fold(shared, rank, {first}, {last}, {columns}, {maxima}, results)"
# Unsigned indices spare Numba's test for negative ones.
_STORE = "shared[uint32(rank + {offset})] = total{column}"
# How many of a kernel's results pass through shared memory at a time.
_COLUMNS_AT_ONCE = 6
_COLUMN = max(MOST_THREADS.values())
# Python passes more than this as one tuple, and Numba cannot inline such a call.
_MOST_INLINED_ARGUMENTS = 30


@subroutine
def _combine(first: float, second: float, is_maximum: int) -> float:
    if is_maximum:
        return second if second > first or second != second else first
    return first + second


@subroutine
def _fold(shared: Any, rank: int, first: int, last: int, columns: int, maxima: int, results: Any) -> None:
    """Each whole warp folds a share of the columns from `first` to `last`, in a fixed order."""
    cuda.syncthreads()  # type: ignore[call-arg]
    count = cuda.blockDim.x * cuda.blockDim.y
    whole_warps, lane, column = count // WARP, rank % WARP, first + rank // WARP
    while rank < whole_warps * WARP and column < last:
        is_maximum = maxima >> column & 1
        total = -inf if is_maximum else 0.0
        index, distance = lane, WARP // 2
        while index < count:
            total = _combine(total, shared[types.uint32((column - first) * _COLUMN + index)], is_maximum)
            index += WARP
        while distance:
            total = _combine(total, cuda.shfl_down_sync(_ALL_LANES, total, distance), is_maximum)
            distance >>= 1
        if lane == 0:
            results[cuda.blockIdx.x * columns + column] = total
        column += whole_warps


def _reducing(kernel: Variant) -> dict[str, str]:
    columns, rounds = len(kernel.reduce), []
    for first in range(0, columns, _COLUMNS_AT_ONCE):
        last = min(first + _COLUMNS_AT_ONCE, columns)
        stores = "; ".join(_STORE.format(column=c, offset=(c - first) * _COLUMN) for c in range(first, last))
        rounds.append(_ROUND.format(stores=stores, first=first, last=last, columns=columns, maxima=maxima(kernel)))
    room = min(columns, _COLUMNS_AT_ONCE) * _COLUMN
    kinds = [(column, int(how == "max")) for column, how in enumerate(kernel.reduce)]
    return {
        "before": "; ".join(f"total{column} = {-inf if is_maximum else 0.0}" for column, is_maximum in kinds),
        "gather": "; ".join(_GATHER.format(column=column, is_maximum=is_maximum) for column, is_maximum in kinds),
        "after": f"shared = cuda.shared.array({room}, float64); rank = y * width + x; "
        + "; cuda.syncthreads(); ".join(rounds),
    }


def _entry(kernel: Variant) -> Callable[..., None]:
    names = [f"a{index}" for index in range(len(kernel.parameters))]
    passed = {"float": "{}[0]", "int": "int64({})"}
    arguments = ", ".join(passed.get(p.kind, "{}").format(n) for p, n in zip(kernel.parameters, names, strict=True))
    column, lane, lanes = ("0", "x", "width") if kernel.is_team else ("x + start", "0", "1")
    marches = kernel.layout.dimension == 3 and not kernel.is_team
    source = _ENTRY.format(
        parameters=", ".join(names),
        layers="depth" if marches else 1,
        advance=_MARCH if marches else "row += cuda.blockDim.y" if is_hungry(kernel) else "z += 1",
        column=column,
        lane=lane,
        lanes=lanes,
        arguments=arguments,
        **(_reducing(kernel) if kernel.reduce else dict.fromkeys(("before", "gather", "after"), "")),
    )
    adaptor = kernel.adaptor(compiled_helper(kernel.function, kernel.layout))
    is_short = adaptor.__code__.co_argcount <= _MOST_INLINED_ARGUMENTS
    scope = {
        "__name__": __name__,
        "cuda": cuda,
        "inf": inf,
        "int64": types.int64,
        "uint32": types.uint32,
        "float64": types.float64,
        "combine": _combine,
        "fold": _fold,
        "at": numba.njit(inline="always")(adaptor) if is_short else subroutine(adaptor),
    }
    exec(source, scope)
    return scope["entry"]  # type: ignore[return-value]


def kernel_ptx(kernel: Variant, precision: str, architecture: int) -> str:
    """PTX whose one entry point has the kernel's name."""
    table, numbers = types.CPointer(types.int32), types.CPointer(types.float64)
    signature = [table, table, *[types.int32] * 5, numbers] + [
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
