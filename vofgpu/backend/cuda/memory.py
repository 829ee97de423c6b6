"""Device memory from CuPy's pool, and what to say when it runs out."""

import gc
from typing import Any

import numpy as np

from vofgpu.backend.cuda.device import Device
from vofgpu.errors import InputError, RunError

_REMEDY = "Lower mesh.max_level, end other jobs on the GPU, or use --device cpu."


def require_room(device: Device, needed_bytes: int) -> None:
    """Refuse a run whose estimated size is more than the device has free."""
    if needed_bytes > _free_bytes(device):
        gc.collect()  # A simulation that was dropped without being closed holds its arrays until then.
    if needed_bytes > _free_bytes(device):
        raise InputError(f"the run needs about {_megabytes(needed_bytes)}, and {_room(device)}.\n{_REMEDY}")


def empty(device: Device, size: int, dtype: np.dtype[Any]) -> Any:
    try:
        return device.cupy.empty(size, dtype)
    except device.cupy.cuda.memory.OutOfMemoryError:
        wanted, held = size * dtype.itemsize, device.cupy.get_default_memory_pool().used_bytes()
        raise RunError(
            f"The GPU is out of memory: the run needs at least {_megabytes(held + wanted)}, "
            f"{_megabytes(wanted)} more than it holds, and {_room(device)}. {_REMEDY}"
        ) from None


def _free_bytes(device: Device) -> int:
    device.cupy.get_default_memory_pool().free_all_blocks()
    return int(device.cupy.cuda.runtime.memGetInfo()[0])


def _room(device: Device) -> str:
    free, total = device.cupy.cuda.runtime.memGetInfo()
    return f"{device.name} has {_megabytes(free)} free of {_megabytes(total)}"


def _megabytes(count: int) -> str:
    return f"{count / 1e6:,.1f} MB"
