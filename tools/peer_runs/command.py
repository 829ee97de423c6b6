"""Any command that prints a row for each step: time, the centroid's height, the rise velocity, and the cells."""

import re
import shlex

import numpy as np

from .process import Failure, Rise, launch

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_ROW = re.compile(rf"\s*{_NUMBER}(?:\s+{_NUMBER}){{3,}}\s*")


def run(command: str) -> Rise:
    process = launch(shlex.split(command), ".")
    rows = [line.split()[:4] for line in process.output.splitlines() if _ROW.fullmatch(line)]
    if not rows:
        raise Failure(f"`{command}` printed no row of time, height, velocity and cells")
    times, height, velocity, cells = np.array(rows, float).T
    return Rise(times, height, velocity, process.seconds, cells.sum())
