"""Keep a long tuple of floats out of a GPU's registers while a helper does other work.

    kept = set_aside(sums)
    ...
    sums = taken_back(kept)

On the CPU neither does anything. In CUDA the tuple waits in shared memory. That is for team kernels only, and a helper
has room for one tuple: setting another aside replaces it.
"""

from vofgpu.backend.kernel import helper


@helper
def set_aside(values: tuple[float, ...]) -> tuple[float, ...]:
    return values


@helper
def taken_back(kept: tuple[float, ...]) -> tuple[float, ...]:
    return kept
