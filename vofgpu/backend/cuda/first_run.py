"""The short check that precedes the first run on a GPU, once for 2D cases and once for 3D ones.

A pass is remembered. So is a compiler's fault, which would come again after the same wait; any other failure may
be the GPU's state of the moment.
"""

from collections.abc import Callable
from contextlib import closing

from vofgpu._version import __version__
from vofgpu.backend.base import Backend
from vofgpu.backend.cache import cached, digest, forget, kernel_digest, store, stored
from vofgpu.backend.cuda.backend import CudaBackend
from vofgpu.backend.cuda.device import Device
from vofgpu.backend.cuda.faults import CompileError, describe
from vofgpu.backend.cuda.packages import installed
from vofgpu.backend.cuda.toolchain import cuda_files, toolchain_digest
from vofgpu.backend.kernel import REGISTRY
from vofgpu.errors import InputError

# Runs a few steps on the back end and on the CPU, and raises if they disagree.
Trial = Callable[[Backend], None]


def check_once(device: Device, trial: Trial, notify: Callable[[str], None], dimension: int, retry: bool = True) -> None:
    """Raises InputError if the trial fails, or, without `retry`, if it did not compile the last time."""

    def check() -> bytes:
        if not retry and (fault := stored(_fault_entry(device, dimension))):
            raise InputError(f"{fault.decode()} (Found by an earlier run; `vofgpu doctor` tries again.)")
        forget_fault(device, dimension)
        notify(f"First run on {device.name}: compiling for the CPU too, to check a few steps against it.")
        try:
            with closing(CudaBackend(device, notify)) as backend:
                trial(backend)
        except CompileError as error:
            store(_fault_entry(device, dimension), str(error).splitlines()[0].encode())
            raise InputError(str(error)) from error
        # Whatever CuPy or the driver raises means the same: this GPU cannot be relied on.
        except Exception as error:
            raise InputError(
                f"{device.name} failed its check against the CPU: {describe(error)}\n"
                "`vofgpu doctor` checks each kernel; --device cpu runs without the GPU."
            ) from error
        return b"passed"

    cached(_entry(device, dimension, "checked"), check)


def forget_fault(device: Device, dimension: int) -> None:
    forget(_fault_entry(device, dimension))


def _fault_entry(device: Device, dimension: int) -> str:
    """Any package may be the cause, so any install may be the cure."""
    return _entry(device, dimension, f"{digest(installed())}.fault")


def _entry(device: Device, dimension: int, verdict: str) -> str:
    """A verdict holds until the GPU, its driver, a compiler or any kernel of the dimension changes."""
    variants = (k.variant(layout) for k in REGISTRY.values() for layout in k.layouts if layout.dimension == dimension)
    kernels = (
        sorted(map(kernel_digest, variants)),
        [path.read_bytes() for path in cuda_files("*.cu*")],
    )
    identity = (device.kind, device.name, device.architecture, device.driver, dimension)
    return f"cuda-{digest(identity, __version__, toolchain_digest(), kernels)}.{verdict}"
