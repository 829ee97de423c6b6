"""What a process learns from its surroundings about the MPI launcher that started it."""

import os
from contextlib import suppress

import psutil

# How many copies were started, and which this is, as MPICH, Open MPI and Slurm tell it.
_MPI_COPIES, _MPI_RANK = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE"), ("PMI_RANK", "OMPI_COMM_WORLD_RANK")
_SLURM_COPIES, _SLURM_RANK = "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"
VARIABLES_OF_LAUNCHERS = ("PMI_", "PMIX_", "OMPI_", _SLURM_COPIES)
_LAUNCHERS = ("hydra_pmi_proxy", "mpiexec", "mpirun", "orterun", "orted", "prterun", "prted", "slurmstepd", "smpd")


def _numbers(*names: str) -> list[int]:
    return [int(text) for name in names if (text := os.environ.get(name, "")).isdecimal()]


def launched_copies() -> int:
    # A shell from `srun --pty` is one process, whatever the size of its step.
    return max([1, *_numbers(*_MPI_COPIES), *([] if "SLURM_PTY_PORT" in os.environ else _numbers(_SLURM_COPIES))])


def launched_rank() -> int:
    return [*_numbers(*_MPI_RANK, _SLURM_RANK), 0][0]


def is_launched_directly() -> bool:
    """As one of several copies, and not by a script that may start other things on the other ranks."""
    with suppress(psutil.Error):
        return launched_copies() > 1 and psutil.Process(os.getppid()).name().startswith(_LAUNCHERS)
    return False
