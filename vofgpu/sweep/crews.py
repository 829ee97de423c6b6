"""Hand out the jobs, each to the first slot that is free."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Protocol

from vofgpu.controller.signals import StopRequest
from vofgpu.resources import usable_cores
from vofgpu.sweep.jobs import Job, Outcome, Settings
from vofgpu.sweep.machine import make_slot, visible_gpus

POLL_SECONDS = 0.05
# Given a GPU's name and the sweep's --device, whether the runs would use it.
GpuTest = Callable[[str, str], bool]


def any_gpu(gpu: str, device: str) -> bool:
    return True


class Worker(Protocol):
    job: Job | None

    def start(self, job: Job) -> None: ...

    def poll(self) -> tuple[Job, Outcome] | None: ...

    def stop(self) -> None: ...


class Crew(Protocol):
    def workers(self, jobs: int, is_of_use: GpuTest = any_gpu) -> Sequence[Worker]: ...


class LocalCrew:
    def __init__(self, settings: Settings, at_once: int | None) -> None:
        self._settings, self._at_once = settings, at_once

    def workers(self, jobs: int, is_of_use: GpuTest = any_gpu) -> Sequence[Worker]:
        device, cores = self._settings.device, usable_cores()
        gpus = list(
            islice((gpu for gpu in visible_gpus(device) if is_of_use(gpu, device)), min(jobs, self._at_once or jobs))
        )
        count = max(1, min(jobs, self._at_once or len(gpus) or cores // (self._settings.threads or 1)))
        return [make_slot(self._settings, place, cores // count, gpus) for place in range(count)]


def work_through(
    jobs: Sequence[Job], crew: Crew, stop: StopRequest, is_of_use: GpuTest = any_gpu
) -> Iterator[tuple[Job, Outcome]]:
    """Each job's outcome, as it comes. After a stop is asked for, no more are started."""
    waiting, workers = deque(jobs), crew.workers(len(jobs), is_of_use)
    try:
        while waiting or any(worker.job for worker in workers):
            for worker in workers:
                if ended := worker.poll():
                    yield ended
                if stop.made:
                    waiting.clear()
                    worker.stop()
                elif waiting and not worker.job:
                    worker.start(waiting.popleft())
            time.sleep(POLL_SECONDS)
    finally:
        for worker in workers:
            worker.stop()
