"""Rising bubbles."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from vofgpu.validation.findings import Curve, Finding, Score
from vofgpu.validation.measures import distances, outline
from vofgpu.validation.published import BASILISK_EXTENT, HYSING, HYSING_OUTLINE
from vofgpu.validation.trial import MOVING_MESH, VOLUME_LIMIT, Run, Trial

QUANTITIES = {
    "centroid_y": "centroid at t = 3",
    "velocity_y": "peak rise velocity",
    "circularity": "least circularity",
}


def _figures(run: Run) -> dict[str, float]:
    centroid, velocity, circularity = (run.series[column] for column in QUANTITIES)
    return dict(zip(QUANTITIES, (centroid[-1], velocity.max(), circularity.min()), strict=True))


def _curves(run: Run) -> Iterator[Curve]:
    yield Curve.outline("outline at t = 3", outline(run.last))
    yield Curve("rise velocity", run.series["time"], run.series["velocity_y"])
    yield Curve("circularity", run.series["time"], run.series["circularity"])


def _beside_hysing(run: Run, limit: float | None) -> Iterator[Finding]:
    yield from _curves(run)
    for column, measured in _figures(run).items():
        if column in run.case.reference:
            times, values = run.published(column)
            yield Score.relative(QUANTITIES[column], measured, values[0], limit)
            if column != "centroid_y":
                panel = "rise velocity" if column == "velocity_y" else column
                yield Curve(panel, times, values, HYSING, as_points=True)
    yield Score.small("volume drift", run.volume_drift, VOLUME_LIMIT)


def _case_1(run: Run, limit: float | None, outline_limit: float | None) -> Iterator[Finding]:
    yield from _beside_hysing(run, limit)
    points = np.vstack([HYSING_OUTLINE, HYSING_OUTLINE * [-1, 1] + [1, 0]])
    gap = distances(points, outline(run.last)).max()
    yield Score.small("outline at t = 3, greatest distance", gap, outline_limit)
    yield Curve.outline("outline at t = 3", points, HYSING, as_points=True)


def rising_bubble(trial: Trial) -> Iterator[Finding]:
    levels = {} if trial.method == MOVING_MESH else {"mesh.min_level": 5, "mesh.max_level": 7}
    limit = trial.limit(geometric=0.0013, filtered=0.004, moving_mesh=0.001)
    yield from _case_1(trial.run("rising_bubble", levels), limit, None)


def rising_bubble_fine(trial: Trial) -> Iterator[Finding]:
    for finding in _case_1(trial.run("rising_bubble"), 0.003, 0.01):
        if isinstance(finding, Score):
            yield finding


def adaptation(trial: Trial) -> Iterator[Finding]:
    adaptive, uniform = (trial.run("rising_bubble", {"mesh.min_level": level, "mesh.max_level": 8}) for level in (5, 8))
    for column, name in (("centroid_y", "centroid"), ("velocity_y", "rise velocity")):
        expected = uniform.series[column]
        gap = np.abs(adaptive.at(uniform.series["time"], column) - expected).max() / expected.max()
        yield Score.small(f"{name}, greatest difference over its peak", gap, 0.002, in_percent=True)
    share = adaptive.series["cells"].max() / uniform.series["cells"].max()
    yield Score.small("most cells, over the uniform grid's", share, 0.4, in_percent=True)


def rising_bubble_2(trial: Trial) -> Iterator[Finding]:
    yield from _beside_hysing(trial.run("rising_bubble_2"), trial.limit(geometric=0.005, filtered=0.01))


@lru_cache(maxsize=1)
def _on_the_moving_mesh(trial: Trial) -> Run:
    return trial.run("rising_bubble_axisym")


def rising_bubble_axisym(trial: Trial) -> Iterator[Finding]:
    moving = _on_the_moving_mesh(replace(trial, method=MOVING_MESH))
    run = moving if trial.method == MOVING_MESH else trial.run("rising_bubble_axisym")
    yield from _curves(run)
    radii, heights = np.vstack(run.last.interface).T
    half_a_cell = 0.004
    for (name, expected), measured in zip(
        BASILISK_EXTENT.items(), (heights.min(), heights.max(), radii.max()), strict=True
    ):
        limit = trial.limit(geometric=half_a_cell, moving_mesh=half_a_cell)
        yield Score.absolute(f"{name}, beside Basilisk", measured, expected, limit)
    if run is not moving:
        for (column, measured), expected in zip(_figures(run).items(), _figures(moving).values(), strict=True):
            name = f"{QUANTITIES[column]}, beside the moving mesh"
            yield Score.relative(name, measured, expected, trial.limit(geometric=0.005))
    yield Score.small("volume drift", run.volume_drift, VOLUME_LIMIT)
