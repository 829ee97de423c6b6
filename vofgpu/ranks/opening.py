"""Which of a launcher's processes share a run: those that name the same output.

A script may give each rank its own cases, and then MPI must be left alone, as its calls would wait for ranks that never
come. So unless all ranks are known to be here, each first leaves a mark beside the output, and looks for the others'.
"""

import hashlib
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from vofgpu.errors import InputError
from vofgpu.ranks import ALONE, Ranks
from vofgpu.ranks.launcher import launched_copies, launched_rank

# How long a rank waits for the first other mark, and then for all. An older mark was left by a run that was killed.
ALONE_SECONDS, COMPANY_SECONDS = 5.0, 120.0


class LauncherError(InputError):
    """Every rank has this fault, but they cannot tell each other."""


def world(purpose: str) -> Any:
    """MPI's communicator of all the launcher's processes."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise LauncherError(f"{purpose} under mpiexec needs mpi4py ({cause}); run pip install 'vofgpu[mpi]'") from None
    vendor = MPI.get_vendor()[0]
    mismatch = f"the launcher does not match the MPI library that mpi4py loads ({vendor}); use that library's mpiexec"
    if not MPI.Is_initialized():
        # MPICH would abort as it starts, unless it was built to speak Open MPI's protocol.
        if vendor == "MPICH" and "OMPI_COMM_WORLD_SIZE" in os.environ and "pmix" not in MPI.Get_library_version():
            raise LauncherError(f"Open MPI has started {launched_copies()} ranks: {mismatch}")
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Of the mismatch that is named below.
            MPI.Init_thread()
    if MPI.COMM_WORLD.size != launched_copies():
        raise LauncherError(f"{launched_copies()} ranks were started but MPI sees {MPI.COMM_WORLD.size}: {mismatch}")
    return MPI.COMM_WORLD


def ranks_of(communicator: Any) -> Ranks:
    if communicator is None:
        return ALONE
    if not hasattr(communicator, "Iallgatherv"):
        raise InputError(f"communicator is one of mpi4py's, such as MPI.COMM_WORLD, not {communicator!r}")
    from vofgpu.ranks.mpi import MpiRanks

    return MpiRanks(communicator) if communicator.size > 1 else ALONE


def _marks(folder: Path, stem: str) -> int:
    count = 0
    for path in folder.glob(f"{stem}*"):
        with suppress(OSError):
            count += time.time() - path.stat().st_mtime < 2 * COMPANY_SECONDS
    return count


@contextmanager
def _roll_call(output: Path, digest: str) -> Iterator[bool]:
    """Whether all ranks come. The mark stays while the block runs, which should end only once all have seen it."""
    folder, copies = next(path for path in output.parents if path.is_dir()), launched_copies()
    stem = f".vofgpu-{digest[:16]}-{copies}-"
    mark = folder / f"{stem}{launched_rank()}"
    try:
        mark.touch()
    except OSError:
        yield True
        return
    try:
        started = time.monotonic()
        while (seen := _marks(folder, stem)) < copies:
            if (waited := time.monotonic() - started) > (COMPANY_SECONDS if seen > 1 else ALONE_SECONDS):
                break
            time.sleep(0.01 + waited / 10)
        yield seen >= copies
    except LauncherError:
        time.sleep(1)  # The others have no better way to learn that this rank was here.
        raise
    finally:
        mark.unlink(missing_ok=True)


def open_ranks(output: str | os.PathLike[str], all_are_here: bool = False) -> Ranks:
    """`output` is the run's folder, or any path that tells it from other runs."""
    if launched_copies() == 1:
        return ALONE
    path = Path(os.path.realpath(output))
    digest = hashlib.sha256(os.fsencode(path)).hexdigest()
    if all_are_here:
        with suppress(LauncherError):
            return ranks_of(world("a run").Split(int(digest[:7], 16)))
    with _roll_call(path / "_" if path == path.parent else path, digest) as all_come:
        return ranks_of(world("a run")) if all_come else ALONE
