import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vofgpu import RunError
from vofgpu.case.run_settings import Output, Time
from vofgpu.controller.schedule import fields_are_due
from vofgpu.controller.stepping import next_step


def march(limit=lambda time: math.inf, **settings):
    settings, time, steps = Time(**settings), 0.0, []
    while time < settings.end:
        steps.append(next_step(settings, {"cfl": limit(time)}, time, steps[-1].dt if steps else None))
        assert steps[-1].dt <= limit(time) * (1 + 1e-6)
        time = steps[-1].arrival
    assert time == settings.end
    assert math.fsum(step.dt for step in steps) == pytest.approx(settings.end, rel=1e-12)
    return steps


@given(end=st.floats(0.5, 3), first=st.floats(1e-5, 1), trend=st.floats(-0.5, 0.5), ripple=st.floats(0, 0.03))
def test_steps_grow_gently_and_land_on_the_end_without_a_jolt(end, first, trend, ripple):
    steps = march(lambda time: 0.02 * math.exp(trend * time) * (1 + ripple * math.sin(1e3 * time)), end=end, step=first)
    ratios = np.exp(np.diff(np.log([step.dt for step in steps])))
    assert ratios.max() <= 1.1 * (1 + 1e-6)
    assert ratios.min() > 0.6


@pytest.mark.parametrize("adaptive", [True, False])
@pytest.mark.parametrize(("step", "end", "count"), [(0.025, 1, 40), (0.0025, 1.2, 480), (0.1, 0.3, 3), (1e-3, 9, 9000)])
def test_equal_steps_stay_equal_to_the_end(adaptive, step, end, count):
    steps = march(end=end, step=step, max_step=step, adaptive=adaptive)
    assert [taken.dt for taken in steps] == pytest.approx([step] * count, rel=1e-8)
    assert not any(taken.is_substep for taken in steps)


def test_a_fixed_step_is_split_evenly_and_still_meets_its_multiples():
    steps = march(lambda time: 0.2 if time < 0.9 else 1, end=3, step=0.5, adaptive=False)
    assert [step.dt for step in steps] == pytest.approx([1 / 6] * 6 + [0.25] * 2 + [0.5] * 3)
    assert {0.5, 1, 1.5, 2, 2.5, 3} <= {step.arrival for step in steps}
    assert steps[0].is_substep


def test_a_fixed_step_leaves_no_sliver():
    steps = march(end=0.3001, step=0.1, adaptive=False)
    assert [step.dt for step in steps] == pytest.approx([0.1, 0.1, 0.05005, 0.05005])


@pytest.mark.parametrize("limit", [0, math.nan, 1e-20])
@pytest.mark.parametrize("max_steps", [None, 100])
def test_a_collapsed_limit_stops_the_run_and_is_named(limit, max_steps):
    with pytest.raises(RunError, match="capillary"):
        next_step(Time(end=1, max_steps=max_steps), {"cfl": 1, "capillary": limit}, 0.5, 0.1)


@pytest.mark.parametrize(("time", "last"), [(0, None), (1e-3, 1e-5)])
def test_a_short_step_is_no_collapse_in_a_run_that_ends_by_its_count_of_steps(time, last):
    assert next_step(Time(end=2e8, max_steps=200), {"capillary": 1e-5}, time, last).dt == 1e-5


@pytest.mark.parametrize(
    ("settings", "due"),
    [
        ({}, []),
        ({"interval": 0.1}, [10, 20, 30]),
        ({"interval": 0.105}, [11, 21]),
        ({"interval": 1e-320}, list(range(1, 31))),
        ({"every": 12, "times": [0.055, 0.07]}, [6, 7, 12, 24]),
        ({"every": 5, "window": [0.1, 0.2]}, [10, 15, 20]),
    ],
)
def test_fields_are_written_at_the_first_step_that_reaches_their_time(settings, due):
    times = np.cumsum([0] + [0.01] * 30).tolist()
    assert [n for n in range(1, 31) if fields_are_due(Output(**settings), times[n - 1], times[n], n)] == due
