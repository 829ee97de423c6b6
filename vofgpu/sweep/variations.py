"""From `--vary` to the list of runs."""

import itertools
import math
import re
from collections.abc import Sequence
from hashlib import sha256
from typing import NamedTuple

from vofgpu.case.overrides import UNSET, split_assignment
from vofgpu.errors import InputError

MOST_RUNS = 100_000
# File systems allow 255 bytes; this leaves room for a digest and an extension.
_LONGEST_NAME = 120


class Variation(NamedTuple):
    """One run: its folder's name, and each varied key's value as it was typed."""

    name: str
    values: dict[str, str]


def variations(assignments: Sequence[str]) -> list[Variation]:
    """The last key varies fastest. A name depends on the run's values alone, so a sweep can be widened."""
    axes: dict[str, list[str]] = {}
    for assignment in assignments:
        key, text = split_assignment(assignment, "--vary")
        values = split_values(text)
        if key in axes:
            raise InputError(f"--vary {key} is given twice; put all its values in one list")
        if "" in values or len(set(values)) < len(values):
            raise InputError(
                f"--vary {assignment}: a value is empty or repeated; write {key}=A,B,C, with {UNSET} for the default"
            )
        axes[key] = values
    if (count := math.prod(map(len, axes.values()))) > MOST_RUNS:
        raise InputError(f"these values make {count:,} runs; the limit is {MOST_RUNS:,}")
    combinations = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    return [Variation(_name(values), values) for values in combinations]


def split_values(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    values, depth = [""], 0
    for piece in re.findall(r'"(?:[^"\\]|\\.)*"|\'[^\']*\'|.', text, re.DOTALL):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if piece == "," and depth == 0:
            values.append("")
        else:
            values[-1] += piece
    return [value.strip() for value in values]


def _name(values: dict[str, str]) -> str:
    exact = "_".join(f"{key.removeprefix('parameters.')}={value}" for key, value in values.items())
    safe = re.sub(r"[^A-Za-z0-9.=+_-]+", "_", exact).strip("._")[:_LONGEST_NAME]
    # Two values may differ only in characters that a file name cannot have.
    return safe if safe == exact else f"{safe}_{sha256(exact.encode()).hexdigest()[:8]}"
