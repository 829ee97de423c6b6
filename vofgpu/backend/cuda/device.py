"""Finding a usable GPU, or saying why there is none and what to install."""

import ctypes
import importlib
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from vofgpu.backend.cuda.faults import describe
from vofgpu.backend.cuda.packages import install_advice, require_compilers
from vofgpu.errors import InputError

RUNNER_VARIABLE = "VOFGPU_CUDA_RUNNER"
# Kernels are compiled to PTX for this architecture and assembled for the device's, so every GPU from Turing
# on runs the same PTX as the tests.
PTX_ARCHITECTURE = 75
# Warp shuffles with independent thread scheduling need Volta, which only CUDA 12 still compiles for.
OLDEST_ARCHITECTURE = {12: 70, 13: 75}
_DRIVER_LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"


@dataclass(frozen=True)
class Device:
    """`cupy` is that module, or the PTX runner's stand-in for it; `architecture` is 86 for sm_86."""

    cupy: Any
    kind: str
    name: str
    architecture: int
    memory_bytes: int
    driver: int | None
    # Given each module's image and its PTX, for the runner, which cannot execute machine code.
    before_load: Callable[[bytes, str], None] = field(default=lambda image, ptx: None)


def find_device(turn: int = 0) -> Device:
    """The ranks on a machine take its visible GPUs in `turn`."""
    runner = os.environ.get(RUNNER_VARIABLE, "")
    if runner not in ("", "host"):
        raise InputError(f'{RUNNER_VARIABLE} must be "host" or unset, not "{runner}".')
    return host_runner() if runner else find_gpu(turn)


def driver_version() -> int | None:
    """The newest CUDA that the driver supports (12040 for 12.4), or None without a driver."""
    version = ctypes.c_int()
    try:
        failed = ctypes.CDLL(_DRIVER_LIBRARY).cuDriverGetVersion(ctypes.byref(version))
    except (OSError, AttributeError):
        return None
    return None if failed else version.value


def version_text(version: int) -> str:
    return f"{version // 1000}.{version % 1000 // 10}"


def find_gpu(turn: int = 0) -> Device:
    driver = driver_version()
    if driver is None:
        raise InputError(
            f"no NVIDIA driver was found ({_DRIVER_LIBRARY}).\n"
            f"A GPU run needs an NVIDIA GPU and its driver. {install_advice(None)} Or use --device cpu."
        )
    if driver < 12000:
        raise InputError(
            f"the NVIDIA driver supports only CUDA {version_text(driver)}.\n"
            f"Update it to release 525 or newer. {install_advice(None)}"
        )
    cupy = _import("cupy", "CuPy", driver)
    runtime = cupy.cuda.runtime
    built_for = _cupy_generation(cupy)
    if built_for > driver // 1000:
        raise InputError(
            f"CuPy is built for CUDA {built_for}, but the driver supports only {version_text(driver)}.\n"
            f"Update the driver, or start from a fresh environment. {install_advice(driver)}"
        )
    try:
        if runtime.getDeviceCount() == 0:
            raise RuntimeError("no device is visible")
        if turn:
            runtime.setDevice(turn % runtime.getDeviceCount())
        properties = runtime.getDeviceProperties(runtime.getDevice())
        # Creates the context, which fails on a GPU that is full or that another process holds exclusively.
        _, memory_bytes = runtime.memGetInfo()
    except RuntimeError as error:
        raise InputError(
            f"the NVIDIA driver offers no usable GPU ({error}).\n"
            "Check nvidia-smi and CUDA_VISIBLE_DEVICES, or use --device cpu."
        ) from None
    name, architecture = properties["name"].decode(), 10 * properties["major"] + properties["minor"]
    oldest = OLDEST_ARCHITECTURE.get(built_for, PTX_ARCHITECTURE)
    if architecture < oldest:
        remedy = install_advice(12000) if architecture >= OLDEST_ARCHITECTURE[12] else "Use --device cpu."
        raise InputError(f"{name} is sm_{architecture}; with CUDA {built_for} the least is sm_{oldest}.\n{remedy}")
    require_compilers(driver)
    return Device(cupy, "cuda", name, architecture, memory_bytes, driver)


def host_runner() -> Device:
    require_compilers(None)
    try:
        cupy = importlib.import_module("tools.ptx_runner").HostCupy()
    except ModuleNotFoundError:
        raise InputError(
            f"{RUNNER_VARIABLE}=host needs tools/ptx_runner, which is not on Python's path.\n"
            "Run `python -m vofgpu` in a checkout, or add the checkout to PYTHONPATH."
        ) from None
    machine = cupy.machine
    name = "PTX runner on the host" + (", fusing" if machine.fuse else "")
    return Device(cupy, "cuda-on-host", name, PTX_ARCHITECTURE, machine.memory_bytes, None, machine.sources.__setitem__)


def _cupy_generation(cupy: Any) -> int:
    """Asks the build, since the runtime refuses to answer under a driver that is too old for it."""
    return int(cupy.cuda.driver.get_build_version()) // 1000


def _import(module: str, name: str, driver: int) -> Any:
    try:
        return importlib.import_module(module)
    # A build for another NumPy or CUDA can fail in any way.
    except Exception as error:
        if isinstance(error, ImportError) and error.name == module:
            raise InputError(f"{name} is not installed.\n{install_advice(driver)}") from None
        cause = describe(error.__cause__ or error)
        raise InputError(f"{name} cannot be imported ({cause}).\n{install_advice(driver)}") from None
