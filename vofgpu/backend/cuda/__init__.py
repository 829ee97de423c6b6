"""The CUDA back end. Importing this package imports neither CuPy nor Numba."""

from collections.abc import Callable
from functools import cache

from vofgpu.backend.base import Backend
from vofgpu.backend.cuda.device import find_device
from vofgpu.ranks import ALONE, Ranks


def open_cuda(
    notify: Callable[[str], None],
    trial: Callable[[Backend], None] | None = None,
    needed_bytes: int = 0,
    retry: bool = True,
    dimension: int = 2,
    ranks: Ranks = ALONE,
) -> Backend:
    """The back end on this rank's GPU. Raises InputError, whose first line says why there is none.

    `trial` has to pass once on each GPU for each `dimension`; see `first_run` for that and for `retry`.
    """
    device = find_device(ranks.local_rank)

    from vofgpu.backend.cuda.backend import CudaBackend
    from vofgpu.backend.cuda.first_run import check_once
    from vofgpu.backend.cuda.memory import require_room

    # The trial and the run would each announce that they compile.
    notify = cache(notify)
    require_room(device, needed_bytes)
    if trial is not None:
        check_once(device, trial, notify, dimension, retry)
    return CudaBackend(device, notify, ranks)
