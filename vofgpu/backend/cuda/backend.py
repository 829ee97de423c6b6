"""Launches on one CUDA stream. CuPy owns the memory; a recorded sequence of launches becomes a CUDA graph."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from vofgpu.backend.base import SCALAR_SLOTS, Array, Backend, Blocks, Launch, Mailbox, Scalar
from vofgpu.backend.cuda import memory
from vofgpu.backend.cuda.cooperative import Replacement, runs
from vofgpu.backend.cuda.device import Device
from vofgpu.backend.cuda.library import Library
from vofgpu.backend.cuda.mail import DeviceMailbox, PinnedMailbox
from vofgpu.backend.cuda.scalars import ScalarPool
from vofgpu.backend.cuda.threads import WARP, maxima, thread_block
from vofgpu.errors import RunError
from vofgpu.ranks import ALONE, Ranks


class Call(NamedTuple):
    function: Any
    grid: tuple[int, ...]
    block: tuple[int, ...]
    arguments: tuple[Any, ...]


class CudaBackend(Backend):
    cheap_reads = False
    # Whether CUDA C replaces the launches that it can. Checks turn this off to reach the one-source kernels.
    cooperative = True

    def __init__(
        self, device: Device, notify: Callable[[str], None] = lambda message: None, ranks: Ranks = ALONE
    ) -> None:
        self.device = device.kind
        self.gpu = device
        self._cupy = device.cupy
        self._stream = self._cupy.cuda.Stream(non_blocking=True)
        self._library = Library(device, notify)
        self._scalars = ScalarPool(self.allocate(SCALAR_SLOTS, np.dtype(np.float64)), self._library)
        super().__init__(ranks)
        self._partials = self.array(1)

    @contextmanager
    def _on_stream(self) -> Iterator[None]:
        """All work goes to one stream, so it is done in the order asked, and so is the reuse of memory."""
        cuda = self._cupy.cuda
        try:
            with self._stream:
                yield
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise RunError(f"{self.gpu.name} reported an error ({error}). `vofgpu doctor` checks it.") from error

    def allocate(self, size: int, dtype: np.dtype[Any], old: Any = None) -> Any:
        with self._on_stream():
            storage = memory.empty(self.gpu, size, dtype)
            storage.data.memset_async(0, storage.nbytes)
            if old is not None:
                storage.data.copy_from_device_async(old.data, old.nbytes)
        return storage

    def write(self, storage: Any, values: NDArray[Any]) -> None:
        # CUDA stages pageable memory before the call returns, so `values` need not outlive it.
        with self._on_stream():
            storage[: values.size].set(values)

    def read(self, storage: Any, size: int) -> NDArray[Any]:
        with self._on_stream():
            return storage[:size].get()  # type: ignore[no-any-return]

    def read_scalar(self, slot: int) -> float:
        with self._on_stream():
            return self._scalars.read(slot)

    def write_scalar(self, slot: int, value: float) -> None:
        self._scalars.write(slot, value)

    def mailbox(self, dtype: DTypeLike) -> Mailbox:
        parts = self.array(1, dtype), self._stream, self._on_stream
        return DeviceMailbox(*parts) if self.ranks.is_cuda_aware else PinnedMailbox(*parts, self._cupy)

    def prepare(self, launches: Sequence[Launch]) -> Callable[[], None]:
        self._partials.reserve(max(map(_result_count, launches), default=0))
        written = frozenset(scalar.slot for launch in launches for scalar in _written_scalars(launch))
        with self._on_stream():
            calls = list(self._plan(launches))
            issue = self._capture(calls).launch if len(launches) > 1 else partial(_issue, calls)

        def launch_all() -> None:
            with self._on_stream():
                self._scalars.before_launch(written)
                issue()
            self.compile_seconds = self._library.seconds

        return launch_all

    def close(self) -> None:
        # A GPU that has failed fails again here, and that would hide the first error.
        with suppress(RunError), self._on_stream():
            self._stream.synchronize()
        self._scalars.release()
        self._library.close()
        self.has_compiled = self._library.has_compiled
        super().close()
        with suppress(RunError), self._on_stream():
            self._cupy.get_default_memory_pool().free_all_blocks()

    def _plan(self, launches: Sequence[Launch]) -> Iterator[Call]:
        """This loads the kernels too, since nothing but launches may happen during a capture."""
        for replacement, run in runs(launches):
            if replacement and self.cooperative:
                yield self._replace(run, replacement)
            else:
                for launch in run:
                    yield from self._calls(launch)

    def _capture(self, calls: Sequence[Call]) -> Any:
        self._stream.begin_capture()
        try:
            _issue(calls)
        finally:
            graph = self._stream.end_capture()
        return graph

    def _pass(self, argument: Array | Scalar | int) -> Any:
        if isinstance(argument, Array):
            return argument.storage
        return self._scalars.pointer(argument.slot) if isinstance(argument, Scalar) else np.int32(argument)

    def _replace(self, launches: Sequence[Launch], replacement: Replacement) -> Call:
        blocks, dimension = launches[0].extent.blocks, launches[0].kernel.layout.dimension
        header = _visited(blocks) if replacement.visits_blocks else ()
        arguments = tuple(map(self._pass, (*header, *replacement.arguments(launches))))
        function = self._library.cuda_c(replacement.file, replacement.function, dimension)
        return Call(function, (blocks.capacity,), replacement.threads[dimension], arguments)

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
        header = (*_visited(blocks), shape.start, *(*shape.sizes, 1)[1:3], shape.axis, rows)
        arguments = tuple(map(self._pass, (*header, *launch.arguments)))
        function = self._library.kernel(kernel, launch.precision)
        yield Call(function, (blocks.capacity,), thread_block(kernel, shape), arguments)
        if total is not None:
            finish = self._library.cuda_c("reduce.cu", "finish_reduction")
            arguments = tuple(map(self._pass, (blocks.count, rows, maxima(kernel), total)))
            yield Call(finish, (len(kernel.reduce),), (4 * WARP,), arguments)


def _issue(calls: Sequence[Call]) -> None:
    for function, grid, block, arguments in calls:
        function(grid, block, arguments)


def _visited(blocks: Blocks) -> tuple[Array, Array, int]:
    return blocks.count, blocks.indices or blocks.count, blocks.indices is not None


def _result_count(launch: Launch) -> int:
    return launch.extent.blocks.capacity * len(launch.kernel.reduce)


def _written_scalars(launch: Launch) -> Iterator[Scalar]:
    for parameter, argument in zip(launch.kernel.parameters, launch.arguments, strict=True):
        if parameter.kind == "slot":
            yield argument
    if not isinstance(launch.into, Array):
        yield from launch.into or ()
