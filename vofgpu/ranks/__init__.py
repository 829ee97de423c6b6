"""The processes that share one run. Each method is called by all of them, in the same order."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

T = TypeVar("T")
# Another rank, and a contiguous buffer.
Message = tuple[int, Any]


class Ranks:
    """One process alone. `mpi.MpiRanks` replaces the methods that move bytes."""

    rank, size = 0, 1
    # Among the ranks on this machine.
    local_rank, local_size = 0, 1
    # Whether messages may lie in a GPU's memory.
    is_cuda_aware = False
    # False once a failure has left the ranks at different places, after which they can do nothing together.
    in_step = True

    @property
    def is_leader(self) -> bool:
        """The one that writes files and speaks."""
        return self.rank == 0

    def start(self, sends: Sequence[Message], receives: Sequence[Message]) -> None:
        """Begin a round of messages, at most one each way between two ranks. Leave the buffers alone until `finish`."""

    def finish(self) -> None:
        """Wait for the round that was started."""

    def _concatenate(self, content: NDArray[np.uint8], sizes: NDArray[Any]) -> NDArray[np.uint8]:
        return content

    @contextmanager
    def together(self) -> Iterator[None]:
        """An exception on any rank ends the block on all of them, with the same error."""
        yield

    def close(self) -> None:
        pass

    def joined(self, rows: ArrayLike, counts: ArrayLike | None = None) -> NDArray[Any]:
        """Every rank's rows, one rank after another. Giving the `counts` of their rows saves a round."""
        rows = np.asarray(rows, order="C")
        if self.size == 1:
            return rows
        counts = self.each(len(rows)) if counts is None else np.asarray(counts)
        row_bytes = rows.itemsize * int(np.prod(rows.shape[1:]))
        content = self._concatenate(rows.reshape(-1).view(np.uint8), counts * row_bytes)
        return content.view(rows.dtype).reshape(counts.sum(), *rows.shape[1:])

    def each(self, values: ArrayLike) -> NDArray[Any]:
        """As [rank, ...]. All ranks give the same shape and type."""
        return self.joined(np.asarray(values)[None], np.ones(self.size, int))

    def sum(self, values: ArrayLike) -> NDArray[Any]:
        return np.asarray(self.each(values).sum(axis=0))

    def max(self, values: ArrayLike) -> NDArray[Any]:
        return np.asarray(self.each(values).max(axis=0))

    def any(self, flag: bool | np.bool_) -> bool:
        return bool(flag if self.size == 1 else self.each(bool(flag)).any())

    def told(self, value: Any) -> list[Any]:
        """Every rank's value, which JSON must be able to hold."""
        if self.size == 1:
            return [value]
        text = self.joined(np.frombuffer(json.dumps(value).encode() + b"\n", np.uint8)).tobytes()
        return [json.loads(line) for line in text.splitlines()]

    def from_leader(self, find: Callable[[], T]) -> T:
        """What the leader alone finds out, as for `told`."""
        return self.told(find() if self.is_leader else None)[0]  # type: ignore[no-any-return]

    def routed(self, rows: NDArray[Any], counts: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
        """Send the next `counts[r]` rows to each rank r. Returns those that come here, and how many from each."""
        rows, counts = np.ascontiguousarray(rows), np.asarray(counts, np.int64)
        (peers,) = np.nonzero(counts)
        notes = self.joined(np.column_stack((np.full(peers.size, self.rank), peers, counts[peers])))
        senders, _, sizes = notes[notes[:, 1] == self.rank].T
        coming = np.zeros(self.size, np.int64)
        coming[senders] = sizes
        received = np.empty((coming.sum(), *rows.shape[1:]), rows.dtype)
        sends, receives = (
            {peer: values[end - size : end] for peer, (size, end) in enumerate(zip(n, n.cumsum(), strict=True)) if size}
            for values, n in ((rows, counts), (received, coming))
        )
        if self.rank in sends:
            receives.pop(self.rank)[:] = sends.pop(self.rank)
        self.start(list(sends.items()), list(receives.items()))
        self.finish()
        return received, coming


ALONE = Ranks()
