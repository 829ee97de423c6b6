"""The kernels that have been loaded on a device. CuPy unloads a module when its last function is dropped."""

import time
from collections.abc import Callable
from typing import Any

from vofgpu.backend.cuda.device import Device
from vofgpu.backend.cuda.toolchain import Toolchain
from vofgpu.backend.kernel import Variant
from vofgpu.backend.notice import CompileNotice


class Library:
    def __init__(self, device: Device, notify: Callable[[str], None]) -> None:
        self.seconds = 0.0
        self.has_compiled = False
        self._device = device
        self._notice = CompileNotice(notify, f"sm_{device.architecture}", ".ptx")
        self._toolchain = Toolchain(device.architecture, self._announce)
        self._functions: dict[tuple[object, str], Any] = {}
        self._modules: dict[str, Any] = {}

    def kernel(self, kernel: Variant, precision: str) -> Any:
        return self._function((kernel, precision), kernel.name, lambda: self._toolchain.kernel_ptx(kernel, precision))

    def cuda_c(self, file: str, name: str, dimension: int | None = None) -> Any:
        return self._function(((file, dimension), name), name, lambda: self._toolchain.file_ptx(file, dimension))

    def close(self) -> None:
        self._functions.clear()
        self._modules.clear()

    def _function(self, key: tuple[object, str], name: str, compile_ptx: Callable[[], str]) -> Any:
        if key not in self._functions:
            start = time.perf_counter()
            self._functions[key] = self._module(compile_ptx()).get_function(name)
            self.seconds += time.perf_counter() - start
        return self._functions[key]

    def _module(self, ptx: str) -> Any:
        if ptx not in self._modules:
            image = self._toolchain.assemble(ptx).cubin if self._toolchain.can_assemble() else ptx.encode()
            self._device.before_load(image, ptx)
            # From memory: `RawModule` takes a path, which the driver cannot open on Windows unless it is ASCII.
            module = self._device.cupy.cuda.Module()
            module.load(image)
            self._modules[ptx] = module
        return self._modules[ptx]

    def _announce(self) -> None:
        self.has_compiled = True
        self._notice.before_compiling(self.seconds)
