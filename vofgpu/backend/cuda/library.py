"""The kernels that have been loaded on a device, as CuPy raw kernels."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vofgpu.backend.cache import cache_folder, digest
from vofgpu.backend.cuda.device import Device
from vofgpu.backend.cuda.toolchain import Toolchain
from vofgpu.backend.kernel import Kernel


class Library:
    def __init__(self, device: Device, notify: Callable[[str], None]) -> None:
        self.seconds = 0.0
        self._device = device
        self._notify = notify
        self._announced = False
        self._toolchain = Toolchain(device.architecture, self._announce)
        self._functions: dict[tuple[object, str], Any] = {}
        self._modules: dict[str, Any] = {}
        # CuPy loads from a file, and the cache may be unwritable.
        self._folder = tempfile.TemporaryDirectory(prefix="vofgpu-", ignore_cleanup_errors=True)

    def kernel(self, kernel: Kernel, precision: str) -> Any:
        return self._function((kernel, precision), kernel.name, lambda: self._toolchain.kernel_ptx(kernel, precision))

    def cuda_c(self, file: str, name: str) -> Any:
        return self._function((file, name), name, lambda: self._toolchain.file_ptx(file))

    def close(self) -> None:
        self._folder.cleanup()

    def _function(self, key: tuple[object, str], name: str, compile_ptx: Callable[[], str]) -> Any:
        if key not in self._functions:
            start = time.perf_counter()
            self._functions[key] = self._module(compile_ptx()).get_function(name)
            self.seconds += time.perf_counter() - start
        return self._functions[key]

    def _module(self, ptx: str) -> Any:
        if ptx not in self._modules:
            path = Path(self._folder.name, f"{digest(ptx)}.ptx")
            path.write_text(ptx, encoding="utf-8")
            if self._toolchain.can_assemble():
                path = path.with_suffix(".cubin")
                path.write_bytes(self._toolchain.assemble(ptx).cubin)
            self._modules[ptx] = self._device.cupy.RawModule(path=str(path))
        return self._modules[ptx]

    def _announce(self) -> None:
        if not self._announced:
            self._announced = True
            self._notify(
                f"Compiling kernels for sm_{self._device.architecture}. This takes a minute or two, once: "
                f"they are kept in {cache_folder()}."
            )
