"""What pyproject.toml declares, and what a resolver makes of it."""

import os
import re
import subprocess
import sys
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
PYPROJECT = CHECKOUT / "pyproject.toml"
DECLARED = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
CUDA_EXTRAS = ("cuda12", "cuda13")
# The Pythons that the package names, oldest first.
PYTHONS = tuple(found[1] for line in DECLARED["classifiers"] if (found := re.search(r"Python :: (3\.\d+)$", line)))


class CheckError(Exception):
    """Something that we advertise does not hold."""


def call(
    command: Sequence[str | Path], folder: Path = CHECKOUT, variables: Mapping[str, str] = os.environ, status: int = 0
) -> str:
    """All that a command prints. It must end with `status`, and without a traceback."""
    ended = subprocess.run(
        command, cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if ended.returncode != status or "Traceback (most recent call last)" in ended.stdout:
        raise CheckError(f"{' '.join(map(str, command))} ended with {ended.returncode}:\n{ended.stdout[-4000:]}")
    return ended.stdout


def release(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)))


def resolve(python: str, extras: Iterable[str], *options: str) -> dict[str, str]:
    """The version of each package that an install from wheels alone would take. pip cannot tell this, but uv can."""
    command = [sys.executable, "-m", "uv", "pip", "compile", str(PYPROJECT), "--quiet", "--only-binary=:all:"]
    command += [f"--python={sys.executable}", f"--python-version={python}", *(f"--extra={name}" for name in extras)]
    return dict(re.findall(r"^([\w.-]+)==(\S+)", call([*command, *options]), re.MULTILINE))


def floors(extra: str) -> dict[str, str]:
    """The lowest version that is declared for each direct dependency."""
    found = {}
    for requirement in (*DECLARED["dependencies"], *DECLARED["optional-dependencies"][extra]):
        if not (match := re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)):
            raise CheckError(f"{requirement} has no lower bound")
        found[match[1]] = match[2]
    return found


def unreached(declared: Mapping[str, str], resolved: Mapping[str, str]) -> list[str]:
    """The lower bounds that no install can reach, and that therefore cannot be tested. 1.2 stands for any 1.2.x."""
    return [
        f"{name}>={floor} resolves to {resolved[name]}"
        for name, floor in declared.items()
        if (*release(resolved[name]), 0, 0)[: len(release(floor))] != release(floor)
    ]
