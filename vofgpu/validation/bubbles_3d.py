"""Rising bubbles in three dimensions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vofgpu.case import Case, load_case
from vofgpu.validation.findings import Curve, Finding, Score
from vofgpu.validation.measures import cut_outline
from vofgpu.validation.published import ADELSBERGER, RISE_3D, SPHERICITY_3D
from vofgpu.validation.trial import GEOMETRIC, Run, Trial

# Short enough that neither dimension splits it.
FIXED_STEP = 0.005


def _beside_adelsberger(run: Run, case: int, centroid_limit: float, velocity_limit: float) -> Iterator[Finding]:
    series, end, (centroid, peak) = run.series, run.case.time.end, RISE_3D[case]
    yield Score.relative(f"centroid at t = {end:g}", series["centroid_y"][-1], centroid, centroid_limit)
    yield Score.relative("peak rise velocity", series["velocity_y"].max(), peak, velocity_limit)
    yield Curve.outline(f"cut through the middle at t = {end:g}", cut_outline(run.last, 0.5))
    yield Curve("rise velocity", series["time"], series["velocity_y"])
    times, speeds = run.published("velocity_y")
    yield Curve("rise velocity", times, speeds, ADELSBERGER, as_points=True)
    yield Curve("sphericity", series["time"], series["circularity"])


def _sphericity(run: Run, limit: float | None) -> Score:
    return Score.relative("sphericity at t = 3", run.series["circularity"][-1], SPHERICITY_3D, limit)


def rising_bubble_3d(trial: Trial) -> Iterator[Finding]:
    run = trial.run("rising_bubble_3d", {"mesh.min_level": 5, "mesh.max_level": 5})
    yield from _beside_adelsberger(run, 1, 0.005, 0.01)
    yield _sphericity(run, None)


def rising_bubble_3d_fine(trial: Trial) -> Iterator[Finding]:
    run = trial.run("rising_bubble_3d", {"mesh.min_level": 5, "mesh.max_level": 6})
    yield from _beside_adelsberger(run, 1, *((0.005, 0.01) if trial.method == GEOMETRIC else (0.01, 0.02)))
    yield _sphericity(run, trial.limit(geometric=0.002))


def rising_bubble_3d_2(trial: Trial) -> Iterator[Finding]:
    run = trial.run("rising_bubble_3d_2", {"mesh.min_level": 5, "mesh.max_level": 6})
    yield from _beside_adelsberger(run, 2, 0.01, 0.02)


def _drawn_along(axis: int, level: int, timing: dict[str, Any]) -> Case:
    """Hysing's case 1, whose x and y become the next two axes. The box is one block deep."""

    def turned(*values: Any) -> list[Any]:
        return [values[(other - axis) % 3] for other in range(3)]

    across_box = 2 ** (level - 4)
    across, up = "xyz"[(axis + 1) % 3], "xyz"[(axis + 2) % 3]
    pairs = zip(
        (("left", "right"), ("bottom", "top"), ("back", "front")), turned("periodic", "slip", "no-slip"), strict=True
    )
    changes = {
        "domain.upper": turned(1 / across_box, 1, 2),
        "domain.gravity": turned(0, 0, -0.98),
        "interface.shape": f"radius - hypot({across} - 0.5, {up} - 0.5)",
        "mesh": {"roots": turned(1, across_box, 2 * across_box), "min_level": 4, "max_level": 4},
        **{f"boundary.{side}": kind for sides, kind in pairs for side in sides},
    }
    return load_case("rising_bubble_3d", changes | timing)


def _gaps(trial: Trial, level: int, axes: Sequence[int], is_checked: bool) -> Iterator[Finding]:
    timing = {"time.step": FIXED_STEP, "time.adaptive": False}
    plane = trial.run("rising_bubble", {"mesh.min_level": level, "mesh.max_level": level, **timing})
    times, limit = plane.series["time"], plane.case.flow.tolerance if is_checked else None
    for axis in axes:
        run, up = trial.run(_drawn_along(axis, level, timing)), "xyz"[(axis + 2) % 3]
        for name, found, expected in (
            ("centroid", run.at(times, f"centroid_{up}"), plane.series["centroid_y"]),
            ("rise velocity", run.at(times, f"velocity_{up}"), plane.series["velocity_y"]),
            ("perimeter", run.at(times, "perimeter") / run.case.domain.size[axis], plane.series["perimeter"]),
        ):
            gaps = (found - expected) / expected.max()
            quantity = f"h = 1/{2**level}, along {'xyz'[axis]}: {name}, greatest gap over its peak"
            yield Score.small(quantity, np.abs(gaps).max(), limit)
            if is_checked:
                yield Curve(f"{name}: gap over its peak", times, gaps)


def drawn_out(trial: Trial) -> Iterator[Finding]:
    yield from _gaps(trial, 6, range(3), is_checked=True)
    yield from _gaps(trial, 5, [2], is_checked=False)
