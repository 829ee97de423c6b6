"""Each check yields lines that say what it found, and raises CheckError at the first thing that is wrong."""

import csv
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path

from .environment import Install, Workshop, interpreters
from .project import CUDA_EXTRAS, PYTHONS, CheckError, floors, resolve, unreached

TOLERANCE = 1e-5
# The bubble's whole run, and a part of it that is long enough to sharpen and to regrid.
WHOLE, BRIEF = 3.0, 0.05
_BUBBLE = ("rising_bubble", "--set=mesh.min_level=5", "--set=mesh.max_level=7", "--threads=1", "--overwrite")
_MOVING_MESH = ("single_layer", "--set=time.max_steps=3", "-o", "moving")
# By uv's names, each with the CUDA extras that are meant for it.
PLATFORMS = {
    "x86_64-manylinux_2_28": CUDA_EXTRAS,
    "aarch64-manylinux_2_28": CUDA_EXTRAS,
    "x86_64-pc-windows-msvc": CUDA_EXTRAS,
    "aarch64-apple-darwin": (),
}
# The nvJitLink that PyTorch's builds for CUDA 12.6 bring.
OLD_ASSEMBLER = "nvidia-nvjitlink-cu12==12.6.85"
NEW_NUMPY = "numpy>=2.5,<2.6"


def wheels(workshop: Workshop) -> Iterator[str]:
    """Every dependency has a wheel, on each platform and Python."""
    for platform, cuda_extras in PLATFORMS.items():
        for python in PYTHONS:
            for extras in [(), *([name] for name in cuda_extras)]:
                resolve(python, extras, f"--python-platform={platform}")
        yield f"{platform}: wheels exist for Python {', '.join(PYTHONS)}" + "".join(f"; {x} too" for x in cuda_extras)


def newest(workshop: Workshop) -> Iterator[str]:
    """Both solvers take steps on the newest Python here, and cuda12 then passes doctor in 2D and takes steps."""
    python = list(interpreters())[-1]
    with workshop.install(python, str(workshop.wheel)) as install:
        install.vofgpu(*_BUBBLE, f"--set=time.end={BRIEF}", "-o", "plain")
        install.vofgpu(*_MOVING_MESH)
        yield f"no extra on Python {python}: both solvers take steps with NumPy {install.version('numpy')}"
        install.pip(workshop.requirement("cuda12"))
        yield f"cuda12 on Python {python}: {_doctor(install, '--dimension=2')}; {_compare_bubbles(install, BRIEF)}"


def lowest(workshop: Workshop) -> Iterator[str]:
    """cuda13 and both solvers take steps on the lowest declared versions, on the oldest Python here."""
    python, declared = next(iter(interpreters())), floors("cuda13")
    versions = resolve(python, ["cuda13"], "--resolution=lowest-direct")
    # Old releases have no wheels for a later Python.
    if python == PYTHONS[0] and (faults := unreached(declared, versions)):
        raise CheckError(f"raise these lower bounds: {'; '.join(faults)}")
    pins = [f"{name}=={versions[name]}" for name in declared]
    with workshop.install(python, workshop.requirement("cuda13"), *pins) as install:
        install.vofgpu(*_MOVING_MESH)
        yield f"cuda13 on Python {python} with {' '.join(pins)}: {_compare_bubbles(install, BRIEF)}"


def matrix(workshop: Workshop) -> Iterator[str]:
    """With both extras on every Python, doctor passes and the whole bubble agrees with the CPU."""
    if absent := [python for python in PYTHONS if python not in interpreters()]:
        raise CheckError(f"Python {absent[0]} is neither on the PATH nor in pyenv")
    for python in PYTHONS:
        for extra in CUDA_EXTRAS:
            with workshop.install(python, workshop.requirement(extra)) as install:
                yield f"{extra} on Python {python}: {_doctor(install)}; {_compare_bubbles(install, WHOLE)}"


def mixtures(workshop: Workshop) -> Iterator[str]:
    """An old nvJitLink or NumPy 2.5 is replaced by our install. If it comes later, a message says what to install."""
    python = list(interpreters())[-1]
    if python == "3.11":
        raise CheckError(f"{NEW_NUMPY} needs Python 3.12 or newer, on the PATH or in pyenv")
    with workshop.install(python, OLD_ASSEMBLER, NEW_NUMPY) as install:
        install.pip(workshop.requirement("cuda12"))
        yield f"after {OLD_ASSEMBLER} and {NEW_NUMPY}: {_compare_bubbles(install, BRIEF)}"
        for intruder, doctor_status in ((OLD_ASSEMBLER, 1), (NEW_NUMPY, 0)):
            install.pip(intruder)
            advice = _named_by_all(install, r'Run `pip install "(.+?)"`', doctor_status)
            install.pip(advice[1])
            yield f"before {intruder}: {advice.string}\n  and having done so, {_compare_bubbles(install, BRIEF)}"


def fault(workshop: Workshop) -> Iterator[str]:
    """A mistake in the installed CUDA C is named by doctor and by runs."""
    with workshop.install(next(iter(interpreters())), workshop.requirement("cuda13")) as install:
        with install.file("vofgpu/data/kernels/reduce.cu").open("a") as source:
            source.write("\n__device__ int broken() { return planted_fault; }\n")
        yield _named_by_all(install, r"cannot compile reduce\.cu.*planted_fault", doctor_status=1).string


def _named_by_all(install: Install, pattern: str, doctor_status: int) -> re.Match[str]:
    """One line matches in what doctor prints, and in what a run prints under `cuda` and under `auto`."""
    run = (*_BUBBLE, "--set=time.max_steps=1", "--no-report", "-o", "refused")
    for words, status in ((("doctor",), doctor_status), ((*run, "--device=auto"), 0), ((*run, "--device=cuda"), 2)):
        printed = install.vofgpu(*words, status=status)
        matches = [match for line in printed.splitlines() if (match := re.search(pattern, line))]
        if len(matches) != 1:
            raise CheckError(f"vofgpu {' '.join(words)} should say {pattern} once:\n{printed}")
    return matches[0]


def _doctor(install: Install, *options: str) -> str:
    printed = install.vofgpu("doctor", *options)
    if not printed.endswith("agrees with the CPU.\n"):
        raise CheckError(f"doctor has not checked the runner:\n{printed}")
    worst = max(map(float, re.findall(r"(\S+) in \w+  ok", printed)))
    return f"doctor passes, its runs within {worst:.1e}"


def _compare_bubbles(install: Install, end: float) -> str:
    for device in ("cuda", "cpu"):
        install.vofgpu(*_BUBBLE, f"--set=time.end={end}", "--device", device, "-o", device)
    summary = json.loads((install.folder / "cuda/summary.json").read_text())
    if summary["device"] != "cuda-on-host" or not (install.folder / "cuda/report.png").stat().st_size:
        raise CheckError(f"the run did not use the runner, or drew no report: {summary}")
    error, column = largest_difference(*(_series(install.folder / device) for device in ("cpu", "cuda")))
    if error > TOLERANCE:
        raise CheckError(f"{column} differs from the CPU's by {error:.1e} of its peak")
    return (
        f"{summary['steps']} steps with NumPy {install.version('numpy')} are within {error:.1e} of the CPU ({column})"
    )


def _series(folder: Path) -> dict[str, list[float]]:
    with (folder / "series.csv").open(newline="") as file:
        return {name: list(map(float, values)) for name, *values in zip(*csv.reader(file), strict=True)}


def largest_difference(expected: dict[str, list[float]], found: dict[str, list[float]]) -> tuple[float, str]:
    """Over each column's peak; for the sideways velocity, which is zero by symmetry, over that of the rise."""

    def difference(name: str) -> float:
        if len(found[name]) != len(expected[name]) or not all(map(math.isfinite, found[name] + expected[name])):
            return math.inf
        peak = max(map(abs, expected["velocity_y" if name == "velocity_x" else name]))
        return max(abs(one - other) for one, other in zip(expected[name], found[name], strict=True)) / (peak or 1)

    return max((difference(name), name) for name in expected)
