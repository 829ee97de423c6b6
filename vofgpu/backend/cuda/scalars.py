"""The device's scalars, and the host's copy of them.

Writes are gathered and sent as the arguments of one small kernel. A read waits for the device only if a
launch may have changed that scalar, and then fetches them all.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from vofgpu.backend.cuda.library import Library
from vofgpu.backend.cuda.threads import WARP
from vofgpu.errors import RunError

# The struct `Updates` of kernels/scalars.cu.
UPDATES_AT_ONCE = WARP
_UPDATES = np.dtype([("values", np.float64, UPDATES_AT_ONCE), ("slots", np.int32, UPDATES_AT_ONCE)])


class ScalarPool:
    def __init__(self, storage: Any, library: Library) -> None:
        self._storage = storage
        self._library = library
        self._known = np.zeros(storage.size)
        self._unsent: dict[int, float] = {}
        self._stale: set[int] = set()
        self._pointers: dict[int, Any] = {}

    def pointer(self, slot: int) -> Any:
        """A device array that starts at the slot."""
        if slot not in self._pointers:
            self._pointers[slot] = self._storage[slot:]
        return self._pointers[slot]

    def write(self, slot: int, value: float) -> None:
        self._known[slot] = self._unsent[slot] = value
        self._stale.discard(slot)

    def read(self, slot: int) -> float:
        if slot in self._stale:
            if self._storage is None:
                raise RunError("the simulation has been closed")
            slots = list(self._stale)
            self._known[slots] = self._storage[: max(slots) + 1].get()[slots]
            self._stale.clear()
        return self._known.item(slot)

    def before_launch(self, written: Iterable[int]) -> None:
        """Send what the host has set, and forget the scalars that the coming launches write."""
        if self._unsent:
            self._send()
        self._stale.update(written)

    def release(self) -> None:
        self._storage = None
        self._pointers.clear()

    def _send(self) -> None:
        store = self._library.cuda_c("scalars.cu", "store_scalars")
        unsent = list(self._unsent.items())
        for first in range(0, len(unsent), UPDATES_AT_ONCE):
            slots, values = zip(*unsent[first : first + UPDATES_AT_ONCE], strict=True)
            updates = np.zeros(1, _UPDATES)
            updates["slots"][0, : len(slots)] = slots
            updates["values"][0, : len(slots)] = values
            store((1,), (len(slots),), (self._storage, updates))
        self._unsent.clear()
