"""Whether the installed packages can compile for a GPU, and what to install if not.

The extras' bounds hold only when pip installs vofgpu; a later install may leave any mixture behind.
"""

import re
from functools import cache
from importlib.metadata import PackageNotFoundError, distributions, version

import numpy as np

from vofgpu.errors import InputError

# numba-cuda uses `numpy.row_stack`, which this release removed. The extras in pyproject.toml stop short of it.
FIRST_UNFIT_NUMPY = (2, 5)
_RELEASE = re.compile(r"Cuda compilation tools, release (\d+)\.(\d+)")


@cache
def installed() -> dict[str, str]:
    """The version of every package here."""
    return dict(sorted((str(package.name).lower().replace("_", "-"), package.version) for package in distributions()))


def install_advice(driver: int | None) -> str:
    if driver is None:
        return f"{install_advice(13000)} Drivers before release 580 take cuda12."
    extra = "cuda13" if driver >= 13000 else "cuda12"
    return f'Install the {extra} extra: `pip install ".[{extra}]"` in the checkout.'


def require_compilers(driver: int | None) -> None:
    for package in ("numba-cuda", "cuda-bindings"):
        try:
            version(package)
        except PackageNotFoundError:
            raise InputError(f"{package} is not installed.\n{install_advice(driver)}") from None
    if tuple(map(int, np.__version__.split(".")[:2])) >= FIRST_UNFIT_NUMPY:
        raise InputError(
            f"numba-cuda does not work with NumPy {np.__version__}. "
            f'Run `pip install "numpy<{_dotted(FIRST_UNFIT_NUMPY)}"`.'
        )


def assembler_too_old(ptx: str, assembler: tuple[int, int]) -> str | None:
    """What to say if this release of nvJitLink is older than the compiler that wrote the PTX."""
    written = _RELEASE.search(ptx)
    if written is None or (release := (int(written[1]), int(written[2]))) <= assembler:
        return None
    package = "nvidia-nvjitlink-cu12" if release[0] == 12 else "nvidia-nvjitlink"
    return (
        f"nvJitLink {_dotted(assembler)} is too old for PTX from CUDA {_dotted(release)}. "
        f'Run `pip install "{package}>={_dotted(release)},<{release[0] + 1}"`.'
    )


def _dotted(release: tuple[int, int]) -> str:
    return f"{release[0]}.{release[1]}"
