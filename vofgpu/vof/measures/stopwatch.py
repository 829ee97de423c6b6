"""Time spent in each stage of the step, as the host sees it, less any spent compiling."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from vofgpu.backend.base import Backend


class Stopwatch:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.seconds: defaultdict[str, float] = defaultdict(float)

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        start = time.perf_counter() - self._backend.compile_seconds
        yield
        self.seconds[stage] += time.perf_counter() - self._backend.compile_seconds - start
