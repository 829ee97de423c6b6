"""`python -m vofgpu.sweep.probe`: open the GPU as a run would, and print why if that fails.

The check of the first run is made here, once, rather than by each of the sweep's runs.
"""

import sys

from vofgpu.backend.cuda import open_cuda
from vofgpu.errors import InputError


def main(device: str) -> int:
    from vofgpu.vof import consistency

    try:
        open_cuda(lambda message: None, consistency.trial, retry=device == "cuda").close()
    except InputError as reason:
        print(str(reason).splitlines()[0])
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
