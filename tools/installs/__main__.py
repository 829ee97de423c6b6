"""Install the wheel as a user would, outside the checkout, and run it through the PTX runner.

    python -m tools.installs wheels newest lowest

It needs Linux, gcc, uv (in the `test` extra) and the package index, but no GPU. The status is 1 if a check fails.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from . import checks
from .environment import Workshop
from .project import CheckError

CHECKS = {
    check.__name__: check
    for check in (checks.wheels, checks.newest, checks.lowest, checks.matrix, checks.mixtures, checks.fault)
}


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m tools.installs",
        description=__doc__,
        epilog="\n".join(f"{name:<10}{check.__doc__}" for name, check in CHECKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="+", choices=CHECKS, metavar="CHECK")
    names = parser.parse_args().names
    with tempfile.TemporaryDirectory(prefix="vofgpu-installs-") as folder:
        try:
            workshop = Workshop(Path(folder))
            for name in names:
                for line in CHECKS[name](workshop):
                    print(f"{name}: {line}", flush=True)
        except CheckError as error:
            print(f"failed: {error}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
