"""Ranks as threads of one process, so that the kernels that serve ranks can be checked without MPI."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from vofgpu.ranks import Message, Ranks

T = TypeVar("T")


class ThreadRanks(Ranks):
    def __init__(self, rank: int, barrier: threading.Barrier, board: list[Any]) -> None:
        self.rank, self.size = self.local_rank, self.local_size = rank, barrier.parties
        self._barrier, self._board = barrier, board

    def _pinned(self, own: Any) -> list[Any]:
        """What every rank puts on the board."""
        self._board[self.rank] = own
        self._barrier.wait()
        seen = list(self._board)
        self._barrier.wait()
        return seen

    def start(self, sends: Sequence[Message], receives: Sequence[Message]) -> None:
        self._round = sends, receives

    def finish(self) -> None:
        sends, receives = self._round
        mail = self._pinned({peer: np.array(buffer) for peer, buffer in sends})
        if sorted(peer for peer, _ in receives) != [peer for peer, sent in enumerate(mail) if self.rank in sent]:
            raise ValueError(f"rank {self.rank} does not expect the messages that are sent to it")
        for peer, buffer in receives:
            buffer.reshape(-1).view(np.uint8)[:] = mail[peer][self.rank].reshape(-1).view(np.uint8)

    def _concatenate(self, content: NDArray[np.uint8], sizes: NDArray[Any]) -> NDArray[np.uint8]:
        return np.concatenate(self._pinned(content.copy()))


def on_threads(size: int, work: Callable[[Ranks], T]) -> list[T]:
    """What `work` returns on each rank."""
    barrier, board = threading.Barrier(size), [None] * size

    def guarded(rank: int) -> T:
        try:
            return work(ThreadRanks(rank, barrier, board))
        except BaseException:
            barrier.abort()
            raise

    with ThreadPoolExecutor(size) as pool:
        futures = [pool.submit(guarded, rank) for rank in range(size)]
    # The first cause, before those that it broke off.
    for future in sorted(futures, key=lambda future: isinstance(future.exception(), threading.BrokenBarrierError)):
        future.result()
    return [future.result() for future in futures]
