"""A slow back end that interprets kernels in Python and checks every access that they make.

It raises on an index outside an array, and on any read or write that a kernel's annotations do not allow.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.base import Array, Launch, Scalar
from vofgpu.backend.host import HostBackend
from vofgpu.backend.kernel import Parameter, interpreted


class _Guarded:
    def __init__(self, values: NDArray[Any], parameter: Parameter, block: int, size: int, kernel: str) -> None:
        self._values = values
        self._name = f"{kernel}: {parameter.name}"
        whole = range(values.size)
        own = whole[block * size : (block + 1) * size]
        self._readable = whole if parameter.reads_far else own
        self._writable = whole if parameter.writes_far else own if parameter.writes else range(0)

    def __getitem__(self, index: int) -> Any:
        if not self._readable.start <= index < self._readable.stop:
            raise IndexError(f"{self._name} may be read in {self._readable}, not at {index}")
        return self._values[index]

    def __setitem__(self, index: int, value: float) -> None:
        if not self._writable.start <= index < self._writable.stop:
            raise IndexError(f"{self._name} may be written in {self._writable}, not at {index}")
        self._values[index] = value


class CheckedBackend(HostBackend):
    def prepare(self, launches: Sequence[Launch]) -> Callable[[], None]:
        return partial(self._run, launches)

    def _run(self, launches: Sequence[Launch]) -> None:
        with np.errstate(all="ignore"):
            for launch in launches:
                blocks = launch.extent.blocks
                visited = range(blocks.size) if blocks.indices is None else blocks.indices.download(blocks.size)
                rows = [self._run_block(launch, int(block)) for block in visited]
                if isinstance(launch.into, Array):
                    launch.into.storage[: np.size(rows)] = np.ravel(rows)
                elif launch.into:
                    for scalar, value in zip(launch.into, _combine(launch, rows), strict=True):
                        scalar.value = value

    def _run_block(self, launch: Launch, block: int) -> list[float]:
        kernel, shape = launch.kernel, launch.extent.shape
        arguments = []
        for parameter, argument in zip(kernel.parameters, launch.arguments, strict=True):
            if isinstance(argument, Array):
                argument = _Guarded(argument.storage, parameter, block, shape.layout.size, kernel.name)
            elif isinstance(argument, Scalar):
                slot = self.pool[argument.slot : argument.slot + 1]
                argument = _Guarded(slot, parameter, block, 1, kernel.name) if parameter.is_pointer else slot[0]
            arguments.append(argument)
        at = kernel.adaptor(interpreted(kernel.function, kernel.layout))
        places = product(*(range(shape.start, shape.start + size) for size in (*shape.sizes, 1)[2::-1]))
        results = [at(block, *place[::-1], shape.axis, 0, 1, *arguments) for place in places]
        return _combine(launch, results)


def _combine(launch: Launch, rows: Sequence[Sequence[float]]) -> list[float]:
    return [
        sum(row[index] for row in rows) if how == "sum" else max((row[index] for row in rows), default=-np.inf)
        for index, how in enumerate(launch.kernel.reduce)
    ]
