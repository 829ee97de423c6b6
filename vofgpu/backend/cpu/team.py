"""The worker threads. They spin in native code while work keeps coming, and sleep when it stops."""

import ctypes
import os
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from vofgpu.backend.cpu.native import executor_address
from vofgpu.backend.cpu.program import LINE, TEAM_STOP, TEAM_THREADS, TEAM_TICKETS, TEAM_YIELD
from vofgpu.resources import usable_cores

# Grids of a few hundred blocks gain nothing from more threads than this; --threads can ask for more.
MOST_DEFAULT_THREADS = 8

_Native = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


def default_threads(sharing: int = 1) -> int:
    """With this many ranks `sharing` the machine. A launcher may have bound each to its own cores, or not."""
    allowed, everyones = usable_cores(), os.cpu_count() or 1
    is_bound = sharing * allowed <= everyones
    share = min(allowed // (1 if is_bound else sharing), (psutil.cpu_count(logical=False) or everyones) // sharing)
    return max(min(share, MOST_DEFAULT_THREADS), 1)


def _yield_function() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _serve(work: Callable[[int, int], None], shared: NDArray[Any], thread: int, wake: threading.Event) -> None:
    while wake.wait() and not shared[TEAM_STOP]:
        work(shared.ctypes.data, thread)
        wake.clear()
        if shared[TEAM_STOP]:
            return


def _dismiss(shared: NDArray[Any], wakes: list[threading.Event], workers: list[threading.Thread]) -> None:
    # Waiting for the workers keeps them from running on in code that the interpreter frees as it exits.
    shared[TEAM_STOP] = 1
    for wake, worker in zip(wakes, workers, strict=True):
        wake.set()
        if worker is not threading.current_thread():
            worker.join()


class Team:
    def __init__(self, threads: int, on_compile: Callable[[], None]) -> None:
        self._shared = np.zeros(TEAM_TICKETS + LINE * threads, np.int64)
        self._shared[TEAM_THREADS] = threads
        self._shared[TEAM_YIELD] = _yield_function()
        self._address = self._shared.ctypes.data
        self._run = _Native(executor_address("run_program", on_compile))
        self._wakes = [threading.Event() for _ in range(threads - 1)]
        self._workers: list[threading.Thread] = []
        for thread, wake in enumerate(self._wakes, 1):
            work = _Native(executor_address("work_until_idle", on_compile))
            self._workers.append(threading.Thread(target=_serve, args=(work, self._shared, thread, wake), daemon=True))
            self._workers[-1].start()
        self.close = weakref.finalize(self, _dismiss, self._shared, self._wakes, self._workers)

    def run(self, program: int) -> None:
        for wake in self._wakes:
            if not wake.is_set():
                wake.set()
        self._run(self._address, program)
