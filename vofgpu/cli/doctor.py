"""`vofgpu doctor`."""

import argparse
import os
import platform
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib.metadata import version

from vofgpu._version import __version__
from vofgpu.backend.cache import cache_folder
from vofgpu.backend.cuda.device import Device, driver_version, find_device, version_text
from vofgpu.backend.cuda.faults import describe
from vofgpu.backend.cuda.toolchain import package_versions
from vofgpu.cli.printing import notify, say
from vofgpu.controller.memory import available_memory, in_bytes
from vofgpu.errors import InputError

_LIBRARIES = ("numpy", "scipy", "h5py", "llvmlite")
_DIMENSIONS = (2, 3)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-check", action="store_true", help="leave out the check of the GPU against the CPU")
    parser.add_argument("--time", action="store_true", help="time a 2D and a 3D case on each device")
    parser.add_argument("--dimension", type=int, choices=_DIMENSIONS, help="check and time only 2D or only 3D cases")
    parser.add_argument("--solids", action="store_true", help="check the kernels of cases with solids instead")


def main(arguments: argparse.Namespace) -> int:
    for name, value in _installation():
        _line(name, value)
    dimensions = [arguments.dimension] if arguments.dimension else _DIMENSIONS
    try:
        device = find_device()
    except InputError as reason:
        first, *advice = str(reason).splitlines()
        _line("GPU", f"none usable: {first}")
        for line in advice:
            _line("", line)
        say("Runs will use the CPU. The GPU-against-CPU check needs a GPU, or the PTX runner of docs/gpu.md.")
        if arguments.time:
            _time(dimensions, ["cpu"])
        return 0
    _line("GPU", f"{device.name}, sm_{device.architecture}, {in_bytes(device.memory_bytes)}")
    try:
        is_sound = arguments.no_check or _check(device, dimensions, arguments.solids)
        if arguments.time:
            _time(dimensions, ["cpu", "cuda"] if is_sound else ["cpu"])
        return 0 if is_sound else 1
    except InputError:
        raise
    # Finding faults is this command's job, and a compiler, CuPy or the driver may raise anything.
    except Exception as error:
        say(f"\n{device.name} CANNOT BE USED: {describe(error)}")
        return 1


def _installation() -> Iterator[tuple[str, str]]:
    yield "vofgpu", __version__
    yield "Python", f"{platform.python_version()} on {platform.platform()}"
    yield from ((name, version(name)) for name in _LIBRARIES)
    yield from package_versions().items()
    yield "kernel cache", str(cache_folder())
    yield "CPU", f"{os.cpu_count()} logical cores, {in_bytes(available_memory())} available"
    driver = driver_version()
    yield "NVIDIA driver", "none" if driver is None else f"supports CUDA {version_text(driver)}"


def _check(device: Device, dimensions: Sequence[int], solids: bool) -> bool:
    notify_once = cache(notify)
    verdicts = [_check_dimension(device, dimension, solids, notify_once) for dimension in dimensions]
    say(f"\n{device.name} {'agrees with the CPU.' if all(verdicts) else 'DISAGREES with the CPU: use --device cpu.'}")
    return all(verdicts)


def _check_dimension(device: Device, dimension: int, solids: bool, notify_once: Callable[[str], None]) -> bool:
    from vofgpu.backend.cuda.first_run import forget_fault
    from vofgpu.vof import consistency

    say(f"\nEach {dimension}D kernel on random fields, relative difference from the CPU")
    kernels = consistency.check_kernels(device, notify_once, dimension, solids)
    for item in kernels.agreements:
        _line(item.name, f"{item.precision}  {item.error:7.1e}  {'ok' if item.passed else 'DIFFERS'}")
    for name, _ in kernels.unchecked:
        _line(name, f"NOT CHECKED in {dimension}D")
    say(f"\nWhole {dimension}D runs with sharpening and regridding, relative difference from the CPU")
    runs = list(consistency.check_runs(device, notify_once, dimension, solids))
    for run in runs:
        _line(run.name, f"{run.error:7.1e} in {run.quantity}  {'ok' if run.passed else 'DIFFERS'}")
    forget_fault(device, dimension)
    return kernels.passed and all(run.passed for run in runs)


def _time(dimensions: Sequence[int], devices: Sequence[str]) -> None:
    from vofgpu.cli.timing import timings

    say("\nThe geometric method on a uniform grid, without output or compilation")
    for name, timing in timings(dimensions, devices, cache(notify)):
        _line(name, str(timing))


def _line(name: str, value: str) -> None:
    say(f"{name:<28}{value}")
