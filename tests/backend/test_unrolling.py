"""Each construct, written out for a layout, gives what Python makes of the source."""

import dis
import math

import numpy as np
import pytest

from vofgpu.backend.kernel import helper, interpreted, rebind
from vofgpu.backend.layout import ACROSS, AROUND, AXES, CUBE, DIMENSION, SPATIAL, STEP, UNCUT_LAYOUTS, WEIGHTED

SCALE = 3.0


def reductions(v):
    return sum(v[d] * STEP[d] for d in AXES), math.prod(v[d] for d in AXES), min(v[d] for d in AXES)


def one_term(v):
    return sum(v[d] for d in ACROSS), max(v[d] for d in ACROSS), all(v[d] > 0 for d in ACROSS)


def connectives(v):
    return any(v[d] > 0.5 for d in AXES), all(v[d] > -0.5 for d in AXES)


def tuples_and_stars(v):
    return tuple(-v[d] for d in AXES), (1.0, *(v[d] for d in ACROSS), 2.0), math.hypot(*(v[d] for d in AXES))


def nests_and_conditions(v):
    pairs = sum(v[d] - 2 * v[e] for d in AXES for e in range(d + 1) if d + e != 1 if e < 2)
    return pairs, tuple(sum(v[e] for e in AXES if e != d) for d in AXES)


def unpacking(v):
    weighed = sum(v[k] * at * abs(place[0] - 1) for k, (at, place) in enumerate(AROUND) if 0 not in place)
    return weighed, sum(v[d] * step for d, step in zip(AXES, STEP)), v[len(CUBE)]  # noqa: B905


def loops(v):
    total = 0.0
    for offset, place in CUBE:
        for d in AXES:
            if place[d]:
                total = total / 2 + offset * v[d]
    return total


def a_return_within_a_loop(v):
    for d in AXES:
        if v[d] > 0:
            return d
        if d == DIMENSION - 1:
            return -1
    return -2


def a_loop_that_stays(v):
    total = 0.0
    for index in range(int(4 * abs(v[0]))):
        if v[index] > 1:
            break
        total += sum(v[index + d] for d in AXES)
    return total


def branches(v):
    """The dead ones would raise."""
    if DIMENSION == 3:
        value = v[0] * STEP[2]
    elif WEIGHTED:
        value = v[1]
    else:
        value = v[2]
    if DIMENSION == 4:
        value = STEP[3]
    return value, STEP[2] if DIMENSION > 2 else v[0], v[1] if v[0] > 0 else v[2]


def short_circuits(v):
    return DIMENSION == 3 and v[0] * STEP[2] > 0, DIMENSION == 2 or v[1] > STEP[2], v[0] > 0 and WEIGHTED and v[1] > 0


def a_local_that_hides_a_constant(v):
    SCALE = v[0]
    return sum(SCALE * v[d] for d in AXES)


def an_inner_variable_that_hides_an_outer(v):
    return sum(d * sum(v[d] for d in ACROSS) * SCALE for d in AXES)


def a_negative_constant_under_a_power(v):
    return sum(place[0] ** 2 * v[0] - -place[1] for _, place in AROUND)


@helper
def norm(v):
    return math.sqrt(sum(v[d] ** 2 for d in AXES))


def a_helper(v):
    return tuple(v[d] / norm(v) for d in AXES)


WRITTEN_OUT = [
    reductions,
    one_term,
    connectives,
    tuples_and_stars,
    nests_and_conditions,
    unpacking,
    loops,
    a_return_within_a_loop,
    branches,
    short_circuits,
    a_local_that_hides_a_constant,
    an_inner_variable_that_hides_an_outer,
    a_negative_constant_under_a_power,
    a_helper,
]


def written_out(function, layout):
    return rebind(function, layout, written_out)


def flat(value):
    return [number for part in value for number in flat(part)] if isinstance(value, tuple) else [float(value)]


@pytest.mark.parametrize("layout", UNCUT_LAYOUTS, ids=["planar", "axisymmetric", "spatial"])
@pytest.mark.parametrize("function", [*WRITTEN_OUT, a_loop_that_stays])
def test_a_construct_keeps_its_meaning(function, layout):
    plain, unrolled = interpreted(function, layout), written_out(function, layout)
    for values in np.random.default_rng(0).normal(size=(40, 27)).tolist():
        # Newer Pythons add up a sum with compensation.
        assert flat(unrolled(values)) == pytest.approx(flat(plain(values)), rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("function", WRITTEN_OUT)
def test_no_loop_or_generator_is_left(function):
    assert "GET_ITER" not in {step.opname for step in dis.get_instructions(written_out(function, SPATIAL))}


def test_a_fault_names_its_line_in_the_source():
    with pytest.raises(IndexError) as raised:
        written_out(norm, SPATIAL)([1.0, 2.0])
    assert "math.sqrt(sum(" in str(raised.traceback[-1].statement)
