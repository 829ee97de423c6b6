"""Arrays and scalars in the host's memory, for the back ends that run there."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.base import SCALAR_SLOTS, Backend


class HostBackend(Backend):
    device = "cpu"

    def __init__(self) -> None:
        self.pool = np.zeros(SCALAR_SLOTS)
        super().__init__()

    def allocate(self, size: int, dtype: np.dtype[Any], old: Any = None) -> NDArray[Any]:
        storage = np.zeros(size, dtype)
        if old is not None:
            storage[: old.size] = old
        return storage

    def write(self, storage: NDArray[Any], values: NDArray[Any]) -> None:
        storage[: values.size] = values

    def read(self, storage: NDArray[Any], size: int) -> NDArray[Any]:
        return storage[:size].copy()

    def read_scalar(self, slot: int) -> float:
        return self.pool.item(slot)

    def write_scalar(self, slot: int, value: float) -> None:
        self.pool[slot] = value
