import math
import random

import numpy as np
import pytest

from vofgpu.case import Expression
from vofgpu.case.prm.muparser import translate
from vofgpu.case.prm.terms import Term

NAMES = {"x": Term("x", varies=True), "y": Term("y", varies=True), "t": Term("t")}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^3^2", 512),
        ("2^-1*4", 2),
        ("(-2)^2", 4),
        ("12/x/2", 2),
        ("12/(x/2)", 8),
        ("1 - (y - x)", -1),
        (".5 + 14. + 1e-1 + 2E+1", 34.6),
        ("x<3.5 & y<7", 1),
        ("x<3.5 & y<4", 0),
        ("1 | 0 & 0", 1),
        ("(1 | 0) & 0", 0),
        ("1 < x < 2", 1),
        ("if (0.4, 1, 2)", 2),
        ("if(-0.5, 1, 2)", 1),
        ("0.4 | 0", 0),
        ("0.4 || 0", 1),
        ("0.4 ? 1 : 2", 1),
        ("x > 4 ? 1 : y > 4 ? 2 : 3", 2),
        ("1 + (x > 0 ? 1 : 2)*2", 3),
        ("int(2.5) + 10*int(-2.5)", -27),
        ("rint(2.5) + 10*rint(-2.5)", -17),
        ("log(_e) + ln(_e^2) + log10(1000) + log2(16)", 10),
        ("Pi + pi + _pi", 3 * math.pi),
        ("2*sum(1, x, y)/avg(x, y)", 4.5),
        ("1/cot(1) - 1/csc(1)*sec(1)", 0),
        ("pow(1 + 1, x - 1)^2", 16),
        ("min(y, x, 4) + max(1)", 4),
        ("min(x-1,4,y) + max(1e-6,1, 0.5,2)", 4),
        ("erf(0.3) + erfc(0.3)", 1),
        ("if(x > 0, 1, sqrt(-x))", 1),
    ],
)
def test_values_are_muparsers(text, expected):
    assert Expression(translate(text, NAMES).text)(x=3, y=5) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-9,81", "decimal comma"),
        ("if(y < 0,4, 1, 0)", "takes 3 arguments, not 4.*decimal comma"),
        ("max(x, 0,5)", "`max` may have a decimal comma"),
        ("x = 1", "Compare with =="),
        ("z", "`z` is not a variable"),
        ("sine(x)", "Did you mean `sin`"),
        ("x(1 - x)", r"Write `x\*"),
        ("(x", "expected `\\)` but found the end"),
        ("x ? 1", "the `:` of `\\?`"),
        ("", "expected a number"),
        ("1e999", "too large"),
        ("rand()", "no `rand`"),
        ("__import__('os')", "not a function"),
        ("x.real", "expected an operator"),
        ("(" * 5000 + "1" + ")" * 5000, "nests beyond the limit of 100"),
        ("-" * 5000 + "1", "nests beyond the limit of 100"),
        ("1+" * 10_000 + "1", "the limit is 20,000"),
        ("int(" * 40 + "x" + ")" * 40, "written out, the expression passes the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_names_its_cause(text, message):
    with pytest.raises(ValueError, match=message):
        translate(text, NAMES)


def test_long_sums_and_unions_are_not_nesting():
    assert Expression(translate("+".join(["x"] * 5000), NAMES).text)(x=2) == 10_000
    union = translate("|".join(f"abs(x - {index}) < 0.25" for index in range(500)), NAMES)
    assert Expression(union.inside)(x=[499, 498.5]) == pytest.approx([0.25, -0.25])


def random_region(rng, depth):
    if depth == 0:
        side = rng.choice(["x", "y", "x*y", "x^2 - y", "abs(x)", "floor(3*x)/2", "max(y, 0.5)"])
        return f"{side} {rng.choice(['<', '<=', '>', '>='])} {rng.choice(['0.5', '-0.2', 'y/3'])}"
    parts = [random_region(rng, rng.randrange(depth)) for _ in range(3)]
    values = [rng.choice(["0", "1", "0.2", "-1", part]) for part in parts[1:]]
    joined = f"{parts[0]} {rng.choice(['&', '|', '&&'])} {parts[1]} {rng.choice(['&', '|', '||'])} ({parts[2]})"
    return rng.choice([joined, f"if({parts[0]}, {values[0]}, {values[1]})"])


def test_the_continuous_shape_is_positive_just_where_the_phase_exceeds_one_half():
    rng, (x, y) = random.Random(6), np.random.default_rng(6).uniform(-1, 1, (2, 200))
    terms = [translate(random_region(rng, 3), NAMES) for _ in range(1000)]
    continuous = [term for term in terms if term.inside]
    assert len(continuous) > 50
    for term in continuous:
        assert np.array_equal(Expression(term.inside)(x, y) > 0, Expression(term.text)(x, y) > 0.5), term.text
