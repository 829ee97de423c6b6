"""The time spent in each stage of the step."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class Stages:
    def __init__(self) -> None:
        self.seconds = dict.fromkeys(("assembly", "factorisation", "solve", "remeshing"), 0.0)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] += perf_counter() - start
