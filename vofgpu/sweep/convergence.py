"""Richardson's estimate from three grids, each r times finer than the last.

order = log((coarse - medium) / (medium - fine)) / log r,    limit = fine + (fine - medium) / (r^order - 1)
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from vofgpu.case.overrides import read_value

LEVEL = "mesh.max_level"
# Differences below this share of a quantity are round-off, and have no order.
_NOISE = 1e-10
# A component that symmetry makes zero is left at up to this share of its scale, by solves in single precision.
_ZERO_BY_SYMMETRY = 1e-7


def extrapolate(coarse: float, medium: float, fine: float, ratio: float) -> tuple[float, float] | None:
    """The observed order and the limit, or None unless the values close in from one side."""
    first, second = medium - coarse, fine - medium
    if not (abs(second) > _NOISE * abs(fine) and first / second > 1):
        return None
    return math.log(first / second, ratio), fine + second / (first / second - 1)


def _is_zero_by_symmetry(quantity: str, row: Mapping[str, Any]) -> bool:
    if "velocity" in quantity:
        return bool(abs(row[quantity]) <= _ZERO_BY_SYMMETRY * row["peak_speed"])
    # Volume over perimeter is a length, of the order of a bubble's radius.
    return "centroid" in quantity and abs(row[quantity]) * row["perimeter"] <= _ZERO_BY_SYMMETRY * row["volume"]


def convergence_rows(
    rows: Sequence[Mapping[str, Any]], keys: Sequence[str], quantities: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """From the three finest completed levels, for each combination of the other varied keys."""
    others = [key for key in keys if key != LEVEL]
    groups: dict[tuple[str, ...], dict[float, Mapping[str, Any]]] = defaultdict(dict)
    for row in rows:
        if row["status"] == "completed" and isinstance(level := read_value(row[LEVEL]), int | float):
            groups[tuple(row[key] for key in others)][level] = row
    for values, by_level in groups.items():
        levels = sorted(by_level)[-3:]
        if len(levels) < 3 or levels[2] - levels[1] != levels[1] - levels[0]:
            continue
        for quantity in quantities:
            coarse, medium, fine = (by_level[level].get(quantity, math.nan) for level in levels)
            estimate = extrapolate(coarse, medium, fine, 2 ** (levels[2] - levels[1]))
            if estimate and _is_zero_by_symmetry(quantity, by_level[levels[2]]):
                estimate = None
            order, limit = estimate or ("", "")
            yield {
                **dict(zip(others, values, strict=True)),
                "quantity": quantity,
                "levels": " ".join(f"{level:g}" for level in levels),
                "finest": fine,
                "observed_order": order,
                "extrapolated": limit,
            }
