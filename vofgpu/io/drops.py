"""`drops.csv`, and what a run says of the drops that it has removed."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from vofgpu.io.tables import header_line, row_line


def drops_header(dimension: int) -> str:
    vectors = (f"{name}_{axis}" for name in ("centroid", "velocity") for axis in "xyz"[:dimension])
    return header_line(("time", "fluid", "drop", "volume", *vectors))


def drop_lines(time: float, rows: NDArray[Any]) -> str:
    """From the rows of `Solver.drops`."""
    return "".join(row_line((float(time), int(fluid), int(drop), *rest)) for fluid, drop, *rest in rows.tolist())


def removal_notices(summary: Mapping[str, Any]) -> list[str]:
    parts = [
        f"{count} {'body' if count == 1 else 'bodies'} of fluid {fluid} (volume {volume:.4g})"
        for fluid in (1, 0)
        for count, volume in [(summary.get(f"bodies_removed_{fluid}"), summary.get(f"volume_removed_{fluid}"))]
        if volume
    ]
    return [f"interface.least_volume has removed {' and '.join(parts)}."] if parts else []
