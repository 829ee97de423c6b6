"""The short check that precedes the first run on a GPU. Only a pass is remembered."""

from collections.abc import Callable
from contextlib import closing

from vofgpu._version import __version__
from vofgpu.backend.base import Backend
from vofgpu.backend.cache import cached, digest, kernel_digest
from vofgpu.backend.cuda.backend import CudaBackend
from vofgpu.backend.cuda.device import Device
from vofgpu.backend.cuda.toolchain import cuda_files, toolchain_digest
from vofgpu.backend.kernel import REGISTRY
from vofgpu.errors import InputError

# Runs a few steps on the back end and on the CPU, and raises if they disagree.
Trial = Callable[[Backend], None]


def check_once(device: Device, trial: Trial, notify: Callable[[str], None]) -> None:
    """Raises InputError if the trial fails. It is repeated when the GPU, its driver or any kernel changes."""

    def check() -> bytes:
        notify(f"First run on {device.name}: compiling for the CPU too, to check a few steps against it.")
        try:
            with closing(CudaBackend(device, notify)) as backend:
                trial(backend)
        # Whatever CuPy, the driver or a compiler raises means the same: this GPU cannot be relied on.
        except Exception as error:
            raise InputError(
                f"{device.name} failed its check against the CPU: {error}\n"
                "`vofgpu doctor` checks each kernel; --device cpu runs without the GPU."
            ) from error
        return b"passed"

    kernels = (
        sorted(map(kernel_digest, REGISTRY.values())),
        [path.read_bytes() for path in cuda_files("*.cu*")],
    )
    identity = (device.kind, device.name, device.architecture, device.driver)
    cached(f"cuda-{digest(identity, __version__, toolchain_digest(), kernels)}.checked", check)
