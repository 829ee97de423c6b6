"""Compiling kernels to PTX and assembling that for a GPU. Neither needs a driver; both are cached on disk.

The driver could assemble PTX itself, but refuses any from a toolkit newer than it is, and pip installs the
newest. Machine code from nvJitLink loads on every driver of the same major version.
"""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from vofgpu.backend.cache import cached, digest, kernel_digest
from vofgpu.backend.cuda.device import PTX_ARCHITECTURE
from vofgpu.backend.cuda.faults import CompileError, describe, gist
from vofgpu.backend.cuda.packages import assembler_too_old, installed
from vofgpu.backend.kernel import Variant
from vofgpu.backend.layout import BLOCK, STRIDE, Layout
from vofgpu.resources import data_folder

_PACKAGE_PREFIXES = ("numba", "cupy", "cuda-bindings", "nvidia-nvvm", "nvidia-nvjitlink", "nvidia-cuda-nv")
_REMEDY = "Install the CUDA extra into a fresh environment, or use --device cpu."


class _RefusedError(Exception):
    """Holds the log of a compiler that has refused its input."""


@dataclass(frozen=True)
class Assembled:
    cubin: bytes
    log: str


def package_versions() -> dict[str, str]:
    """The installed packages that take part in compiling and launching kernels."""
    return {name: version for name, version in installed().items() if name.startswith(_PACKAGE_PREFIXES)}


@cache
def toolchain_digest() -> str:
    names = ("entry.py", "shelf.py", "subroutines.py", "threads.py", "toolchain.py")
    sources = [Path(__file__).with_name(name).read_bytes() for name in names]
    return digest(package_versions(), hashlib.sha256(b"".join(sources)).digest())


def cuda_files(pattern: str = "*.cu") -> list[Path]:
    return sorted(data_folder("kernels").glob(pattern))


def arithmetic(ptx: str, type_: str) -> int:
    """How many instructions compute in "f32" or "f64". Loading, converting and comparing do not count."""
    return len(re.findall(rf"\b(?:add|sub|mul|mad|fma|div|rcp|r?sqrt|abs|neg|min|max)[.\w]*\.{type_}\b", ptx))


class Toolchain:
    """For one architecture (86 for sm_86). `on_miss` is called before anything is compiled."""

    def __init__(self, architecture: int, on_miss: Callable[[], None] = lambda: None) -> None:
        self._architecture = architecture
        self._ptx_architecture = min(architecture, PTX_ARCHITECTURE)
        self._on_miss = on_miss

    def kernel_ptx(self, kernel: Variant, precision: str) -> str:
        def build() -> bytes:
            from vofgpu.backend.cuda.entry import kernel_ptx

            return kernel_ptx(kernel, precision, self._ptx_architecture).encode()

        inputs = kernel_digest(kernel), precision
        return self._cached(f"{kernel.name}.ptx", inputs, build, f"numba-cuda cannot compile {kernel.name}").decode()

    def file_ptx(self, name: str, dimension: int | None = None) -> str:
        """The PTX of a file in kernels/. Given a dimension, it sees the constants of that layout as macros."""
        return self.source_ptx((data_folder("kernels") / name).read_text(encoding="utf-8"), name, dimension)

    def source_ptx(self, source: str, name: str, dimension: int | None = None) -> str:
        # Without -default-device, NVRTC 12 takes a generic lambda for host code.
        options = [f"--gpu-architecture=compute_{self._ptx_architecture}", "--std=c++17", "-default-device"]
        options += _macros(Layout(dimension)) if dimension else []
        headers = {path.name: path.read_bytes() for path in cuda_files("*.cuh")}
        build = partial(_nvrtc, source, name, headers, options)
        return self._cached(f"{name}.ptx", (source, headers, options), build, f"NVRTC cannot compile {name}").decode()

    def assemble(self, ptx: str) -> Assembled:
        build = partial(_nvjitlink, ptx, self._architecture)
        failure = f"nvJitLink cannot assemble for sm_{self._architecture}"
        entry = self._cached("assembled", (ptx, self._architecture), build, failure)
        log, _, cubin = entry.partition(b"\0")
        return Assembled(cubin, log.decode())

    def can_assemble(self) -> bool:
        """False for a GPU that is newer than the toolkit, whose driver then assembles the PTX."""
        build = partial(_knows, self._architecture)
        return self._cached("known", self._architecture, build, "NVRTC cannot be used") == b"yes"

    def _cached(self, name: str, inputs: object, build: Callable[[], bytes], failure: str) -> bytes:
        def announced() -> bytes:
            self._on_miss()
            try:
                return build()
            except (CompileError, MemoryError):
                raise
            except _RefusedError as log:
                raise CompileError(f"{failure}: {gist(str(log))}\n{_REMEDY}") from log
            # A compiler that does not suit the packages beside it can fail in any way.
            except Exception as error:
                raise CompileError(f"{failure}: {describe(error)}\n{_REMEDY}") from error

        return cached(f"cuda-{digest(inputs, self._ptx_architecture, toolchain_digest())}.{name}", announced)


def _macros(layout: Layout) -> list[str]:
    sizes = {"BLOCK": BLOCK, "STRIDE": STRIDE, "BLOCK_SIZE": layout.size, "ORIGIN": layout.origin}
    return [f"-D{name}={value}" for name, value in {"DIMENSION": layout.dimension, **sizes}.items()]


def _checked(outcome: tuple[Any, ...]) -> Any:
    status, *values = outcome
    if status:
        raise RuntimeError(f"NVRTC failed: {status!r}")
    return values[0] if values else None


def _knows(architecture: int) -> bytes:
    from cuda.bindings import nvrtc

    return b"yes" if architecture in _checked(nvrtc.nvrtcGetSupportedArchs()) else b"no"


def _nvrtc(source: str, name: str, headers: dict[str, bytes], options: list[str]) -> bytes:
    from cuda.bindings import nvrtc

    included = len(headers), list(headers.values()), [header.encode() for header in headers]
    program = _checked(nvrtc.nvrtcCreateProgram(source.encode(), name.encode(), *included))

    def fetch(size: Callable[..., Any], content: Callable[..., Any]) -> bytes:
        buffer = bytearray(_checked(size(program)))
        _checked(content(program, buffer))
        return bytes(buffer).rstrip(b"\0")

    try:
        (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])
        if status:
            log = fetch(nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog).decode(errors="replace")
            raise _RefusedError(log or repr(status))
        return fetch(nvrtc.nvrtcGetPTXSize, nvrtc.nvrtcGetPTX)
    finally:
        nvrtc.nvrtcDestroyProgram(program)


def _nvjitlink(ptx: str, architecture: int) -> bytes:
    """The assembler's log, a zero byte, and the cubin."""
    from cuda.bindings import nvjitlink

    if advice := assembler_too_old(ptx, nvjitlink.version()):
        raise CompileError(advice)
    options = [f"-arch=sm_{architecture}", "-verbose", "-Xptxas=-v", "-no-cache"]
    handle = nvjitlink.create(len(options), options)

    def fetch(size: Callable[..., Any], content: Callable[..., Any]) -> bytes:
        buffer = bytearray(size(handle))
        content(handle, buffer)
        return bytes(buffer)

    try:
        text = ptx.encode() + b"\0"
        nvjitlink.add_data(handle, nvjitlink.InputType.PTX, text, len(text), "kernel.ptx")
        nvjitlink.complete(handle)
        log = fetch(nvjitlink.get_info_log_size, nvjitlink.get_info_log).replace(b"\0", b"")
        return log + b"\0" + fetch(nvjitlink.get_linked_cubin_size, nvjitlink.get_linked_cubin)
    except nvjitlink.nvJitLinkError as error:
        log = fetch(nvjitlink.get_error_log_size, nvjitlink.get_error_log).rstrip(b"\0")
        raise _RefusedError(log.decode(errors="replace") or str(error)) from None
    finally:
        nvjitlink.destroy(handle)
