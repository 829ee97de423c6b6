import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vofgpu.case import Expression
from vofgpu.case.parser import MAX_LENGTH, MAX_NESTING
from vofgpu.errors import InputError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 8/4/2", 6),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1*4", 2),
        ("7 - 2 - 1", 4),
        (".5e1 + 1.", 6),
        ("(1 < 2) + (2 <= 2) + (1 == 2) + (1 != 2)", 3),
        ("1 > 2 or 3 > 2 and not 0", 1),
        ("0 & 1 | 1", 1),
        ("if(pi > 3, 10, sqrt(-1))", 10),
        ("min(3, 1, 2) + max(3, 1) + hypot(3, 4)", 9),
        ("atan2(1, -1)", 3 * math.pi / 4),
        ("log(exp(2)) + log10(100) + mod(-1, 3)", 6),
        # Abramowitz and Stegun, tables 9.1 and 7.1.
        ("j0(1)", 0.765197686557967),
        ("j1(1)", 0.4400505857),
        ("erf(1)", 0.8427007929),
    ],
)
def test_an_expression_has_its_usual_value(text, value):
    assert Expression(text).constant == pytest.approx(value, rel=1e-9)


def test_an_expression_is_vectorised_and_knows_its_variables():
    wave = Expression("a*x + if(t > 1, 1/0, t)", {"a": 2})
    assert (wave.variables, wave.uses("t"), wave.uses("y"), wave.constant) == ({"x", "t"}, True, False, None)
    assert wave(x=[[1], [2]], y=[0, 0, 0], t=0.5).tolist() == [[2.5] * 3, [4.5] * 3]
    assert pickle.loads(pickle.dumps(wave)) == wave


def test_the_result_never_shares_memory_with_an_argument():
    x = np.zeros(3)
    Expression("x")(x=x)[:] = 1
    assert not x.any()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "expected a number"),
        ("2 x", "character 3: expected an operator"),
        ("sin(x", r"expected '\)'"),
        ("0,5", "decimals take a point"),
        ("radus", "did you mean 'radius'"),
        ("sinn(x)", "did you mean 'sin'"),
        ("radius(2)", "not a function"),
        ("if(x, 1)", "takes 3 arguments, not 2"),
        ("0 < x < 1", "do not chain"),
        ("__import__('os')", "unknown function"),
        ("x.real", "expected an operator"),
    ],
)
def test_a_broken_expression_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Expression(text, {"radius": 1})


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("-", ""), ("abs(", ")"), ("1^", "")])
def test_nesting_is_allowed_up_to_its_limit(opening, closing):
    assert Expression(opening * MAX_NESTING + "1" + closing * MAX_NESTING).constant == 1
    with pytest.raises(InputError, match="nesting"):
        Expression(opening * (MAX_NESTING + 1) + "1" + closing * (MAX_NESTING + 1))


def test_a_long_sum_is_not_nesting_but_has_a_limit():
    assert Expression("+".join(["1"] * 5000)).constant == 5000
    with pytest.raises(InputError, match="limit"):
        Expression("1" + " " * MAX_LENGTH)


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2.0", "0.5"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds(str.format, st.sampled_from(["({})", "-{}", "sin({})", "({})**2", "{}/y"]), inner),
    ),
    max_leaves=10,
)


@given(FORMULAS)
def test_precedence_is_that_of_python(text):
    expected = eval(text, {"x": 0.7, "y": -1.3, "sin": math.sin})
    assert Expression(text.replace("**", "^"))(x=0.7, y=-1.3) == pytest.approx(expected, rel=1e-12)


@given(st.lists(st.sampled_from([*"xt1.e9+-*/^(),<=!& ٣²é\0", "if", "min", "not", "and", "j0"])).map("".join))
def test_any_text_is_computed_or_refused(text):
    try:
        expression = Expression(text)
    except InputError:
        return
    assert expression(x=[0, 1]).shape == (2,)
