"""How much memory a run may count on."""

from contextlib import suppress
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# Address space that a run takes beyond its memory, for the compiler's libraries, stacks and heaps. Measured.
MAPPED_BYTES = 300_000_000


def available_memory(processes: int = 1) -> int:
    """What the machine has free, or the limit of the batch job, container or shell if that is less."""
    of_shell = (processes * limit for limit in _process_limits())
    return min([int(psutil.virtual_memory().available), *_control_group_limits(), *of_shell])


def _process_limits() -> list[int]:
    """What `ulimit -v` and `ulimit -d` leave, on systems that enforce them."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return []
    process = psutil.Process()
    used = process.memory_info()
    taken = {psutil.RLIMIT_AS: used.vms + MAPPED_BYTES, psutil.RLIMIT_DATA: used.data}
    limits = {kind: process.rlimit(kind)[0] for kind in taken}
    return [max(limit - taken[kind], 0) for kind, limit in limits.items() if limit != psutil.RLIM_INFINITY]


def _control_group_limits() -> list[int]:
    files: list[Path] = []
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                files += [_CGROUPS / controllers / level / name for level in (group, *group.parents)]
    limits = []
    for file in files:
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return limits


def in_bytes(count: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        count /= 1000
        if count < 999.5:
            return f"{count:.3g} {unit}"
    return f"{count:,.0f} TB"
