"""Launches on one CUDA stream. CuPy owns the memory; a recorded sequence of launches becomes a CUDA graph."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.base import SCALAR_SLOTS, Array, Backend, Launch, Scalar
from vofgpu.backend.cuda.device import Device
from vofgpu.backend.cuda.library import Library
from vofgpu.backend.cuda.scalars import ScalarPool
from vofgpu.backend.cuda.threads import WARP, maxima, thread_block
from vofgpu.errors import RunError


class Call(NamedTuple):
    function: Any
    grid: tuple[int, ...]
    block: tuple[int, ...]
    arguments: tuple[Any, ...]


class CudaBackend(Backend):
    cheap_reads = False

    def __init__(self, device: Device, notify: Callable[[str], None] = lambda message: None) -> None:
        self.device = device.kind
        self.gpu = device
        self._cupy = device.cupy
        self._stream = self._cupy.cuda.Stream(non_blocking=True)
        self._library = Library(device, notify)
        self._scalars = ScalarPool(
            self.allocate(SCALAR_SLOTS, np.dtype(np.float64)), self._stream, self._library
        )
        super().__init__()
        self._partials = self.array(1)

    def allocate(self, size: int, dtype: np.dtype[Any], old: Any = None) -> Any:
        try:
            # CuPy reuses freed memory only on the stream that was current when it was allocated.
            with self._stream:
                storage = self._cupy.empty(size, dtype)
        except self._cupy.cuda.memory.OutOfMemoryError:
            raise RunError(self._describe_shortage(size * dtype.itemsize)) from None
        storage.data.memset_async(0, storage.nbytes, self._stream)
        if old is not None:
            storage.data.copy_from_device_async(old.data, old.nbytes, self._stream)
        return storage

    def _describe_shortage(self, wanted: int) -> str:
        free, total = self._cupy.cuda.runtime.memGetInfo()
        held = self._cupy.get_default_memory_pool().used_bytes()
        return (
            f"The GPU is out of memory: the run needs at least {_megabytes(held + wanted)} "
            f"({_megabytes(wanted)} more than it holds), and {self.gpu.name} has {_megabytes(free)} free of "
            f"{_megabytes(total)}. Lower mesh.max_level, end other jobs on the GPU, or use --device cpu."
        )

    def write(self, storage: Any, values: NDArray[Any]) -> None:
        # CUDA stages pageable memory before the call returns, so `values` need not outlive it.
        storage[: values.size].set(values, stream=self._stream)

    def read(self, storage: Any, size: int) -> NDArray[Any]:
        return storage[:size].get(stream=self._stream)  # type: ignore[no-any-return]

    def read_scalar(self, slot: int) -> float:
        return self._scalars.read(slot)

    def write_scalar(self, slot: int, value: float) -> None:
        self._scalars.write(slot, value)

    def prepare(self, launches: Sequence[Launch]) -> Callable[[], None]:
        self._partials.reserve(max(map(_result_count, launches), default=0))
        # Kernels are loaded here, since nothing but launches may happen during a capture.
        calls = [call for launch in launches for call in self._calls(launch)]
        written = frozenset(scalar.slot for launch in launches for scalar in _written_scalars(launch))
        if len(launches) > 1:
            issue = partial(self._capture(calls).launch, stream=self._stream)
        else:
            issue = partial(self._issue, calls)
        self.compile_seconds = self._library.seconds

        def run() -> None:
            self._scalars.before_launch(written)
            issue()

        return run

    def close(self) -> None:
        self._stream.synchronize()
        self._library.close()
        self._cupy.get_default_memory_pool().free_all_blocks()

    def _issue(self, calls: Sequence[Call]) -> None:
        for function, grid, block, arguments in calls:
            function(grid, block, arguments, stream=self._stream)

    def _capture(self, calls: Sequence[Call]) -> Any:
        self._stream.begin_capture()
        try:
            self._issue(calls)
        finally:
            graph = self._stream.end_capture()
        return graph

    def _pass(self, argument: Array | Scalar | int) -> Any:
        if isinstance(argument, Array):
            return argument.storage
        return self._scalars.pointer(argument.slot) if isinstance(argument, Scalar) else np.int32(argument)

    def _calls(self, launch: Launch) -> Iterator[Call]:
        kernel, into, (blocks, shape) = launch.kernel, launch.into, launch.extent
        rows: Array | Scalar = self._partials
        total = None
        if isinstance(into, Array):
            if into.size < _result_count(launch):
                raise IndexError(f"{kernel.name}: too little room for the results of each block")
            rows = into
        elif into and blocks is self.once.blocks:
            rows = into[0]
        elif into:
            total = into[0]
        listed = blocks.indices is not None
        header = (
            blocks.count,
            blocks.indices or blocks.count,
            listed,
            shape.start,
            shape.height,
            shape.axis,
            rows,
        )
        arguments = tuple(map(self._pass, (*header, *launch.arguments)))
        function = self._library.kernel(kernel, launch.precision)
        yield Call(function, (blocks.capacity,), thread_block(kernel, shape), arguments)
        if total is not None:
            finish = self._library.cuda_c("reduce.cu", "finish_reduction")
            arguments = tuple(map(self._pass, (blocks.count, rows, maxima(kernel), total)))
            yield Call(finish, (len(kernel.reduce),), (4 * WARP,), arguments)


def _result_count(launch: Launch) -> int:
    return launch.extent.blocks.capacity * len(launch.kernel.reduce)


def _written_scalars(launch: Launch) -> Iterator[Scalar]:
    for parameter, argument in zip(launch.kernel.parameters, launch.arguments, strict=True):
        if parameter.kind == "slot":
            yield argument
    if not isinstance(launch.into, Array):
        yield from launch.into or ()


def _megabytes(count: int) -> str:
    return f"{count / 1e6:,.1f} MB"
