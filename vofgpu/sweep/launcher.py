"""What a process learns from its environment about who started it: an MPI launcher, or a sweep."""

import os
import signal

import psutil

# How many copies were started, as MPICH, Open MPI and Slurm tell it.
_MPI_COPIES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_SLURM_COPIES = "SLURM_STEP_NUM_TASKS"
_OF_LAUNCHERS = ("PMI_", "PMIX_", "OMPI_", _SLURM_COPIES)
_SWEEP = "VOFGPU_SWEEP_PID"
STOP_FILE = "VOFGPU_SWEEP_STOP"
# Windows cannot send a process a signal that it may handle, and does not give an orphan a new parent.
IS_POSIX = os.name == "posix"


def launched_copies() -> int:
    # A shell from `srun --pty` is one process, whatever the size of its step.
    names = _MPI_COPIES if "SLURM_PTY_PORT" in os.environ else (*_MPI_COPIES, _SLURM_COPIES)
    return max(int(text) if (text := os.environ.get(name, "")).isdecimal() else 1 for name in names)


def environment_of_run(gpu: str | None) -> dict[str, str]:
    """A sweep's run is not an MPI rank, even when a rank starts it."""
    environment = {name: text for name, text in os.environ.items() if not name.startswith(_OF_LAUNCHERS)}
    environment[_SWEEP] = str(os.getpid())
    if gpu is not None:
        environment["CUDA_VISIBLE_DEVICES"] = gpu
    return environment


def stop_if_sweep_is_gone() -> None:
    """Or if it has made its stop file. An orphan would keep its folder locked against the sweep's own --resume."""
    if not (sweep := os.environ.get(_SWEEP, "")).isdecimal():
        return
    is_gone = int(sweep) != os.getppid() if IS_POSIX else not psutil.pid_exists(int(sweep))
    if is_gone or os.path.exists(os.environ.get(STOP_FILE, "")):
        signal.raise_signal(signal.SIGTERM)
