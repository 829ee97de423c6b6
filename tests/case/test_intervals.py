"""Bounds hold every value that a formula takes, and a search finds a place however small."""

import numpy as np
import pytest

from vofgpu.case import Expression
from vofgpu.case.operations import FUNCTIONS, OPERATORS
from vofgpu.case.search import Boxes, find

BINARY = [name for name in OPERATORS if name not in ("not", "negate")]
LEAVES = ["x", "y", "t", "x", "y", "0", "1", "2", "3", "0.5", "(-1)", "(-2.5)", "700"]
BOXES, POINTS = 40, 30


def applied(name, arguments):
    if name in BINARY:
        return f"({next(arguments)} {name} {next(arguments)})"
    if name in OPERATORS:
        return f"({'-' if name == 'negate' else name} {next(arguments)})"
    count = min(FUNCTIONS[name].most, 3)
    return f"{name}({', '.join(next(arguments) for _ in range(count))})"


def formulas(random, depth, names):
    while True:
        deeper = formulas(random, depth - 1, names)
        yield applied(random.choice(names), deeper) if depth and random.random() < 0.8 else random.choice(LEAVES)


def assert_bounds_hold(text, random):
    """Corners fall on whole numbers, where the poles and jumps are, as well as between them."""
    lower = np.where(random.random((3, BOXES)) < 0.3, random.integers(-3, 4, (3, BOXES)), random.normal(0, 3, BOXES))
    boxes = Boxes.between("xyt", lower, lower + random.choice([0, 1e-6, 0.01, 1, 10], (3, BOXES)))
    shares = np.clip(random.uniform(-0.3, 1.3, (POINTS, 3, BOXES)), 0, 1)
    points = np.clip(boxes.at(shares), boxes.lower, boxes.upper).transpose(1, 0, 2)
    formula = Expression(text)
    values, (low, high, undefined) = boxes.values(formula, points), boxes.bounds(formula)
    assert np.where(np.isnan(values), undefined, (low <= values) & (values <= high)).all(), text


@pytest.mark.parametrize("name", [*FUNCTIONS, *OPERATORS])
def test_bounds_hold_every_value_of_each_operation_on_random_arguments(name):
    random = np.random.default_rng(list(name.encode()))
    for depth in (0, 1, 2) * 6:
        assert_bounds_hold(applied(name, formulas(random, depth, [*FUNCTIONS, *OPERATORS])), random)


def test_bounds_hold_where_a_variable_recurs_in_sums_and_products():
    random = np.random.default_rng(0)
    for _ in range(150):
        assert_bounds_hold(next(formulas(random, 4, ["+", "-", "*", "/", "^", "negate"])), random)


def test_the_excess_of_an_expanded_square_goes_as_the_square_of_the_width():
    for width in (1e-2, 1e-4):
        low, high, _ = Boxes.between("x", 0.7 - width, 0.7 + width).bounds(Expression("x*x - 1.4*x + 0.49"))
        assert -1.01 * width**2 <= low <= 0 and width**2 <= high <= 1.01 * width**2


@pytest.mark.parametrize(("radius", "exists"), [(1e-9, True), (-1e-9, False)])
def test_a_search_finds_a_ball_a_billionth_of_its_box_or_rules_it_out(radius, exists):
    ball = Expression(f"{radius} - sqrt((x - 0.3)^2 + (y - 0.8)^2 + (t - 0.1)^2)")
    found = find(ball, Boxes.between("xyt", [0] * 3, [1] * 3), lambda bounds, _: bounds.high > 0, 40)
    assert (found.any[0], found.ruled_out[0]) == (exists, not exists)
    assert not exists or found.points[:, 0] == pytest.approx([0.3, 0.8, 0.1], abs=1e-9)
