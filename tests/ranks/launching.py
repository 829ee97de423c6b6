"""Real ranks. $MPIEXEC names the launcher with its flags; the default is the one beside this Python."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.kills import PATIENCE_SECONDS
from vofgpu.ranks.launcher import _MPI_RANK

CHECKOUT = Path(__file__).parents[2]
VOFGPU = ("-m", "vofgpu")
QUICK = ("--device", "cpu", "--threads", "1", "--no-report")


def launcher(size):
    pytest.importorskip("mpi4py")
    beside = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
    if not (words := shlex.split(os.environ.get("MPIEXEC", beside or ""))):
        pytest.skip("mpiexec is not installed")
    return [*words, "-n", str(size)]


def start(size, *words, **variables):
    """Python, on so many ranks."""
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT), "OMP_NUM_THREADS": "1"} | variables
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*launcher(size), sys.executable, *map(str, words)], env=environment, text=True, **pipes)


def finish(process):
    """Its status, its output, and the lines of its errors that are ours and not the launcher's."""
    try:
        output, errors = process.communicate(timeout=PATIENCE_SECONDS)
    finally:
        for member in family(process):
            member.kill()
    assert "Traceback" not in errors, errors
    return process.returncode, output, [line for line in errors.splitlines() if line.startswith("vofgpu: ")]


def family(process):
    return [] if process.poll() is not None else [(own := psutil.Process(process.pid)), *own.children(recursive=True)]


def ranks_in(process):
    """The processes that it has started, by rank."""
    found = {}
    for member in family(process):
        numbers = [member.environ()[name] for name in _MPI_RANK if name in member.environ()]
        if numbers:
            found.setdefault(int(numbers[0]), member)
    return [found[rank] for rank in sorted(found)]
