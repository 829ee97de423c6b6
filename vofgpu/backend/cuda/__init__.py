"""The CUDA back end. Importing this package imports neither CuPy nor Numba."""

from collections.abc import Callable

from vofgpu.backend.base import Backend
from vofgpu.backend.cuda.device import find_device


def open_cuda(notify: Callable[[str], None]) -> Backend:
    """The back end on the first visible GPU. Raises InputError, whose first line says why there is none."""
    device = find_device()

    from vofgpu.backend.cuda.backend import CudaBackend
    from vofgpu.backend.cuda.first_run import check_once

    check_once(device, notify)
    return CudaBackend(device, notify)
