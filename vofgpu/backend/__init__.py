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

        gpu, fault, insists = None, None, options.device == "cuda"
        try:
            gpu = open_cuda(options.notify, trial, needed_bytes, insists, dimension, options.ranks)
        except InputError as reason:
            if insists:
                raise
            fault = str(reason).splitlines()[0]
        # All ranks must make the same launches, so they take GPUs only if all can.
        faults = [fault for fault in options.ranks.told(fault) if fault is not None]
        if gpu and not faults:
            return gpu
        if gpu:
            gpu.close()
        options.notify(f"Using the CPU: {faults[0]}")
    if os.environ.get("VOFGPU_CHECKED") == "1":
        from vofgpu.backend.checked import CheckedBackend

        return CheckedBackend(options.ranks)
    from vofgpu.backend.cpu import CpuBackend

    return CpuBackend(options.threads, options.notify, options.ranks)
