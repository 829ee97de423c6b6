"""Ranks that talk through mpi4py, and that never wait for one that has failed.

All ranks count their rounds of messages. One that fails sounds an alarm with the number of rounds that it has
finished, and a rank that waits in a later round gives up. They all then meet on a second communicator and raise the
same error. Every wait is a poll, so that signals are handled and ranks can share a core.
"""

import ctypes
import json
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from vofgpu.errors import InputError, RunError
from vofgpu.ranks import Message, Ranks

AWARE_VARIABLE = "VOFGPU_CUDA_AWARE_MPI"
# Polls between looks at the alarm and the clock.
POLLS = 16
# A wait that has lasted this long goes on in naps of this share of its length, up to the longest.
EAGER_SECONDS, NAP_SHARE, LONGEST_NAP = 0.02, 0.01, 0.01
# Between polls, where ranks outnumber the cores. Linux does not pass a yielded core to a process of another session.
CROWDED_NAP = 1e-4
# Most failures strike all ranks at once. If they all come within this time, no alarm is needed.
PATIENCE_SECONDS = 0.2
# The errors that a rank can raise in another's name.
_KINDS = (InputError, MemoryError, KeyboardInterrupt, RunError)


class _Abandoned(BaseException):
    """Another rank has failed."""


class _Report(NamedTuple):
    """Where a rank stands as it leaves a `together`. `sizes` are those of a collective call that it is stuck in."""

    place: list[int]
    kind: int | None
    message: str
    sizes: list[int] | None


def _is_cuda_aware() -> bool:
    if (said := os.environ.get(AWARE_VARIABLE, "")) not in ("", "0", "1"):
        raise InputError(f'{AWARE_VARIABLE} must be "0", "1" or unset, not "{said}".')
    if said or os.environ.get("MPICH_GPU_SUPPORT_ENABLED") == "1":
        return said != "0"
    with suppress(OSError, AttributeError):
        return bool(ctypes.CDLL(MPI.__file__).MPIX_Query_cuda_support() == 1)
    return False


def _gather(communicator: MPI.Comm, content: NDArray[np.uint8], sizes: Any) -> tuple[MPI.Request, NDArray[np.uint8]]:
    whole = np.empty(np.sum(sizes), np.uint8)
    return communicator.Iallgatherv([content, MPI.BYTE], [whole, sizes, MPI.BYTE]), whole


class MpiRanks(Ranks):
    def __init__(self, communicator: MPI.Comm) -> None:
        self._work, self._control = communicator.Dup(), communicator.Dup()
        self.rank, self.size = communicator.rank, communicator.size
        machine = communicator.Split_type(MPI.COMM_TYPE_SHARED)
        self.local_rank, self.local_size = machine.rank, machine.size
        machine.Free()
        is_crowded = self.local_size > (os.cpu_count() or 1)
        self._give_way = partial(time.sleep, CROWDED_NAP) if is_crowded else getattr(os, "sched_yield", lambda: None)
        self._rounds = self._meetings = self._depth = 0
        self._sends: list[MPI.Request] = []
        self._receives: list[MPI.Request] = []
        self._stuck: tuple[MPI.Request, NDArray[np.uint8], list[int]] | None = None
        self._alarms: list[MPI.Request] = []
        self._last_good_round: int | None = None
        self.is_cuda_aware = _is_cuda_aware()

    def start(self, sends: Sequence[Message], receives: Sequence[Message]) -> None:
        self._check_in_step()
        self._receives.extend(self._work.Irecv([buffer, MPI.BYTE], peer) for peer, buffer in receives)
        self._sends.extend(self._work.Isend([buffer, MPI.BYTE], peer) for peer, buffer in sends)

    def finish(self) -> None:
        self._wait(self._receives + self._sends)
        self._sends, self._receives = [], []

    def _concatenate(self, content: NDArray[np.uint8], sizes: NDArray[Any]) -> NDArray[np.uint8]:
        self._check_in_step()
        self._stuck = request, whole, _ = *_gather(self._work, content, sizes), sizes.tolist()
        self._wait([request])
        self._stuck = None
        return whole

    def _polls(self, requests: list[MPI.Request]) -> Iterator[float]:
        """Now and then until all are complete, the time waited so far."""
        started = time.monotonic()
        while True:
            for _ in range(POLLS):
                if MPI.Request.Testall(requests):
                    return
                self._give_way()
            yield (waited := time.monotonic() - started)
            if waited > EAGER_SECONDS:
                time.sleep(min(NAP_SHARE * waited, LONGEST_NAP))

    def _check_in_step(self) -> None:
        if not self.in_step:
            raise RunError("the ranks have stopped at different places, and can do no more together")

    def _wait(self, requests: list[MPI.Request]) -> None:
        for _ in self._polls(requests):
            self._hear_alarms()
            if self._last_good_round is not None and self._rounds >= self._last_good_round:
                raise _Abandoned
        self._rounds += 1

    def _hear_alarms(self) -> None:
        alarm = np.empty(2, np.int64)
        while self._control.Iprobe():
            self._control.Recv(alarm)
            meeting, rounds = alarm.tolist()
            if meeting == self._meetings and (self._last_good_round is None or rounds < self._last_good_round):
                self._last_good_round = rounds

    @contextmanager
    def together(self) -> Iterator[None]:
        self._depth += 1
        try:
            yield
        except BaseException as error:
            self._meet(error)
            raise
        else:
            self._meet(None)
        finally:
            self._depth -= 1

    def _meet(self, error: BaseException | None) -> None:
        """Raises the first rank's error, unless this rank has the same."""
        if not self.in_step:
            return
        own = self._report(error)
        reports = self._all_reports(own)
        self._hear_alarms()
        self._meetings, self._last_good_round = self._meetings + 1, None
        if any(report.place != own.place for report in reports):
            self.in_step = False
            self._clear_up(next((report.sizes for report in reports if report.sizes), None))
        first = next((report for report in reports if report.kind is not None), own)
        if first.kind is not None and (first.kind, first.message) != (own.kind, own.message):
            raise _KINDS[first.kind](first.message) from None

    def _report(self, error: BaseException | None) -> _Report:
        place = [self._depth, self._rounds, bool(self._sends or self._receives or self._stuck)]
        kind, message = None, ""
        if isinstance(error, _KINDS):
            kind, message = [isinstance(error, kind) for kind in _KINDS].index(True), str(error)
        elif error is not None and not isinstance(error, _Abandoned):
            kind, message = _KINDS.index(RunError), f"rank {self.rank} has met {type(error).__name__}: {error}"
        return _Report(place, kind, message, self._stuck[2] if self._stuck else None)

    def _all_reports(self, own: _Report) -> list[_Report]:
        text = np.frombuffer(json.dumps(own).encode() + b"\n", np.uint8)
        must_sound = own.kind is not None
        notes = np.array([text.size, must_sound], np.int64).view(np.uint8)
        request, notes = _gather(self._control, notes, [notes.size] * self.size)
        for waited in self._polls([request]):
            if must_sound and waited > PATIENCE_SECONDS:
                alarm, must_sound = np.array([self._meetings, self._rounds], np.int64), False
                self._alarms += [self._control.Isend(alarm, peer) for peer in range(self.size) if peer != self.rank]
        sizes, have_failed = notes.view(np.int64).reshape(-1, 2).T
        if not have_failed.any():
            return [own]
        request, texts = _gather(self._control, text, sizes.copy())
        for _ in self._polls([request]):
            pass
        return [_Report(*json.loads(line)) for line in texts.tobytes().splitlines()]

    def _clear_up(self, sizes: list[int] | None) -> None:
        """MPI cannot end with calls still open. So join the one that others are stuck in, and take all mail."""
        for request in filter(None, self._receives):
            request.Cancel()
        if sizes and not self._stuck:
            self._stuck = *_gather(self._work, np.zeros(sizes[self.rank], np.uint8), sizes), sizes
        self._drain([*self._receives, *self._sends, *self._alarms, *(self._stuck or ())[:1]])  # type: ignore[list-item]
        self._drain([self._control.Ibarrier()])

    def _drain(self, requests: list[MPI.Request]) -> None:
        status = MPI.Status()
        for _ in self._polls(requests):
            while self._work.Iprobe(status=status):
                self._work.Recv([np.empty(status.Get_count(), np.uint8), MPI.BYTE], status.source)
            self._hear_alarms()

    def close(self) -> None:
        self._hear_alarms()
        self._work.Free()
        self._control.Free()
