"""Heavy fluids that fall, overturn and break."""

from collections.abc import Iterator

import numpy as np

from vofgpu.validation.findings import Curve, Finding, Score
from vofgpu.validation.measures import front_on_floor, outline, root_mean_square
from vofgpu.validation.published import (
    BASILISK_FRONT,
    BASILISK_FRONT_ERRORS,
    BASILISK_HEIGHT_ERRORS,
    BASILISK_HEIGHTS,
    DAM_FRONT,
    DAM_TIME_SHIFT,
    MARTIN_AND_MOYCE,
)
from vofgpu.validation.trial import VOLUME_LIMIT, Trial

# Beside Basilisk a result may be off by one cell: over the front at twice the column's width, and over the box's
# width. Beside a publication it may be off by that and by Basilisk's own error.
FRONT_LIMIT, HEIGHT_LIMIT = 1 / 112, 1 / 128


def dam_break(trial: Trial) -> Iterator[Finding]:
    run = trial.run("dam_break", watch=front_on_floor, every=4)
    case, (times, fronts) = run.case, run.watched.T
    at_wall = fronts >= case.domain.upper[0]
    impact = times[at_wall.argmax()] if at_wall.any() else np.inf
    yield Score.at_least("time reached, over the time of impact", times[-1] / impact, 2)
    yield Score.small("volume drift", run.volume_drift, VOLUME_LIMIT)
    width, before = case.parameters["width"], times <= impact
    times = times[before] * np.sqrt(-2 * float(case.domain.gravity[1]()) / width)
    fronts = fronts[before] / width
    errors = np.interp(DAM_FRONT[:-1, 0], times, fronts) / BASILISK_FRONT - 1
    yield Score.small("front, RMS relative error, beside Basilisk", root_mean_square(errors), FRONT_LIMIT, True)
    for name, shift in (("as computed", 0), (f"time shifted by {DAM_TIME_SHIFT}", DAM_TIME_SHIFT)):
        errors = np.interp(DAM_FRONT[:, 0], times + shift, fronts) / DAM_FRONT[:, 1] - 1
        limit = BASILISK_FRONT_ERRORS[shift] + FRONT_LIMIT
        yield Score.small(f"front, RMS relative error, {name}", root_mean_square(errors), limit, in_percent=True)
        panel, label = f"front over a, {name}", "t √(2g/a)"
        yield Curve(panel, times + shift, fronts, x_label=label)
        yield Curve(panel, DAM_FRONT[:, 0], DAM_FRONT[:, 1], MARTIN_AND_MOYCE, label, as_points=True)
    yield Curve.outline(f"surface at t = {case.time.end:g}", outline(run.last))


def rayleigh_taylor(trial: Trial) -> Iterator[Finding]:
    run = trial.run("rayleigh_taylor")
    width = run.case.domain.size[0]
    yield Curve.outline(f"at t = {run.case.time.end:g}", outline(run.last))
    for column, name in (("height_0", "bubble"), ("height_1", "spike")):
        times, heights = run.published(column)
        error, gap = np.abs(run.at(times, column) - [heights, BASILISK_HEIGHTS[name]]).max(axis=1) / width
        limit = BASILISK_HEIGHT_ERRORS[name] + HEIGHT_LIMIT
        yield Score.small(f"{name}: greatest error of its height, over the width", error, limit, in_percent=True)
        yield Score.small(f"{name}: the same, beside Basilisk", gap, HEIGHT_LIMIT, in_percent=True)
        yield Curve("bubble and spike", run.series["time"], run.series[column])
        yield Curve("bubble and spike", times, heights, run.case.reference[column].label, as_points=True)
    yield Score.small("volume drift", run.volume_drift, VOLUME_LIMIT)
