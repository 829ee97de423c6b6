"""A sweep over MPI ranks. Rank 0 hands out the jobs and takes some itself; the folder is shared by all.

Every wait is a poll and a sleep, because MPI's blocking calls spin on a core that the run needs.
"""

import os
import time
from collections.abc import Sequence
from typing import Any, Self

from vofgpu.controller.signals import StopRequest
from vofgpu.ranks.opening import world
from vofgpu.resources import usable_cores
from vofgpu.sweep.crews import POLL_SECONDS, GpuTest, Worker, any_gpu
from vofgpu.sweep.jobs import Job, Outcome, Settings
from vofgpu.sweep.machine import make_slot, visible_gpus

_STOP, _LEAVE = "stop", "leave"


class _OtherRank:
    """Rank 0's view of another rank's slot."""

    def __init__(self, world: Any, rank: int) -> None:
        self._world, self._rank = world, rank
        self.job: Job | None = None
        self._stopping = False

    def start(self, job: Job) -> None:
        self.job = job
        self._world.send(job, dest=self._rank)

    def poll(self) -> tuple[Job, Outcome] | None:
        if not self._world.iprobe(source=self._rank):
            return None
        self.job = None
        ended: tuple[Job, Outcome] = self._world.recv(source=self._rank)
        return ended

    def stop(self) -> None:
        if self.job and not self._stopping:
            self._stopping = True
            self._world.send(_STOP, dest=self._rank)


class RankCrew:
    def __init__(self, settings: Settings) -> None:
        self._world = world("a sweep")
        from mpi4py import MPI

        machine = self._world.Split_type(MPI.COMM_TYPE_SHARED)
        cores = min(usable_cores(), (os.cpu_count() or 1) // machine.size)
        self._slot = make_slot(settings, machine.rank, cores, visible_gpus(settings.device))
        self.is_leader = self._world.rank == 0

    def workers(self, jobs: int, is_of_use: GpuTest = any_gpu) -> Sequence[Worker]:
        """Each rank takes a run, whether or not its GPU is of use."""
        return [self._slot, *(_OtherRank(self._world, rank) for rank in range(1, self._world.size))]

    def serve(self) -> None:
        """Run what rank 0 sends until it says to leave."""
        leaving = False
        with StopRequest() as stop:
            while self._slot.job or not leaving:
                order = self._world.recv(source=0) if self._world.iprobe(source=0) else None
                leaving = leaving or order == _LEAVE
                if isinstance(order, Job):
                    self._slot.start(order)
                elif order or stop.made:
                    self._slot.stop()
                if (ended := self._slot.poll()) and not leaving:
                    self._world.send(ended, dest=0)
                time.sleep(POLL_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self.is_leader:
            for rank in range(1, self._world.size):
                self._world.send(_LEAVE, dest=rank)
