"""The Pythons of this machine, and a user's install on one of them."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from .project import CHECKOUT, PYTHONS, call, release

_ASK_VERSION = "import ensurepip, sys; v = sys.version_info; assert v[3] == 'final'; print(f'{v[0]}.{v[1]}')"


@cache
def interpreters() -> dict[str, Path]:
    """A supported Python of each version that is on the PATH or in pyenv, oldest first."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    candidates = [Path(sys.executable), *sorted(pyenv.glob("versions/3.*[0-9]/bin/python"))]
    candidates += [path for folder in os.get_exec_path() for path in Path(folder).glob("python3.[0-9][0-9]")]
    found: dict[str, Path] = {}
    for path in filter(shutil.which, map(str, candidates)):
        answer = subprocess.run([path, "-c", _ASK_VERSION], capture_output=True, text=True)
        if answer.returncode == 0 and release(answer.stdout) >= release(PYTHONS[0]):
            found.setdefault(answer.stdout.strip(), Path(path))
    return dict(sorted(found.items(), key=lambda item: release(item[0])))


class Workshop:
    """A folder with the wheel, and with the PTX runner on its own, so that no run sees the checkout."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        call([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, CHECKOUT])
        (self.wheel,) = folder.glob("vofgpu-*.whl")
        shutil.copytree(CHECKOUT / "tools/ptx_runner", folder / "runner/tools/ptx_runner")
        self.variables = {**os.environ, "PYTHONPATH": str(folder / "runner"), "VOFGPU_CUDA_RUNNER": "host"}

    @contextmanager
    def install(self, python: str, *requirements: str) -> Iterator["Install"]:
        folder = self.folder / f"python{python}"
        try:
            call([interpreters()[python], "-m", "venv", folder / "venv"])
            install = Install(self, folder)
            install.pip(*requirements)
            yield install
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def requirement(self, extra: str) -> str:
        return f"{self.wheel}[{extra}]"


class Install:
    def __init__(self, workshop: Workshop, folder: Path) -> None:
        self.folder = folder
        # With another install's kernels, its own compilers would never be called.
        self._variables = workshop.variables | {"VOFGPU_CACHE": str(folder / "cache")}

    def python(self, *words: str, status: int = 0) -> str:
        return call([self.folder / "venv/bin/python", *words], self.folder, self._variables, status)

    def pip(self, *requirements: str) -> None:
        self.python("-m", "pip", "install", "--quiet", "--no-compile", "--only-binary=:all:", *requirements)

    def vofgpu(self, *words: str, status: int = 0) -> str:
        return self.python("-m", "vofgpu", *words, status=status)

    def version(self, package: str) -> str:
        return self.python("-c", f"from importlib.metadata import version; print(version({package!r}))").strip()

    def file(self, name: str) -> Path:
        (path,) = self.folder.glob(f"venv/lib/python*/site-packages/{name}")
        return path
