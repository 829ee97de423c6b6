"""How kernels are compiled and launched, on the CPU or through CUDA."""

import os
from collections.abc import Callable

from vofgpu.backend.base import Backend
from vofgpu.errors import InputError
from vofgpu.solver import Options


def open_backend(
    options: Options, trial: Callable[[Backend], None] | None = None, needed_bytes: int = 0, dimension: int = 2
) -> Backend:
    """`trial` is run once on each new GPU for each `dimension`, and raises if the GPU gives wrong answers."""
    if options.device != "cpu":
        from vofgpu.backend.cuda import open_cuda

        try:
            return open_cuda(options.notify, trial, needed_bytes, retry=options.device == "cuda", dimension=dimension)
        except InputError as reason:
            if options.device == "cuda":
                raise
            options.notify(f"Using the CPU: {str(reason).splitlines()[0]}")
    if os.environ.get("VOFGPU_CHECKED") == "1":
        from vofgpu.backend.checked import CheckedBackend

        return CheckedBackend(options.ranks)
    from vofgpu.backend.cpu import CpuBackend

    return CpuBackend(options.threads, options.notify, options.ranks)
