"""What a case may ask to have measured."""

import tomllib

import pytest

from tests.test_docs import blocks
from vofgpu import InputError, load_case
from vofgpu.case.writer import case_text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"measure.a": "u^2"}, "say what is wanted"),
        ({"measure.a": {}}, "give one of integral"),
        ({"measure.a": {"max": "u", "min": "u"}}, "max is given too"),
        ({"measure.a": {"value": "u"}}, r"measure\.a\.at: missing"),
        ({"measure.a": {"max": "u", "at": [0, 0]}}, "over the whole box"),
        ({"measure.a": {"value": "u", "at": [0.5, 2.1]}}, "y = 2.1 is outside the box"),
        ({"measure.a": {"value": "u", "at": [0.5, 0.5, 0.5]}}, r"measure\.a\.at"),
        ({"measure.a": {"max": "vorticty"}}, "vorticity"),
        ({"measure.a": {"max": "T"}}, "temperature"),
        ({"measure.volume": {"integral": "phase"}}, "column of that name"),
        ({"measure.dissipated": {"integral": "phase"}, "output.energies": True}, "column of that name"),
        ({"measure": {"a,b": {"integral": "phase"}}}, "cannot be a name"),
        ({"output.formulas.pressure": "2*p"}, "array of that name"),
        ({"output.forces": ["botom"]}, "bottom"),
        ({"output.forces": ["front"]}, "no side 'front'"),
        ({"output.forces": ["top", "top"]}, "listed twice"),
        ({"output.forces": ["left"], "boundary.left": "periodic", "boundary.right": "periodic"}, "periodic"),
        ({"output.energies": True, "flow.velocity": [0, 0]}, "prescribed flow"),
        ({"measure.a": {"max": "p"}, "flow.velocity": [0, 0]}, "prescribed flow has no pressure"),
        ({"interface.shape": "u"}, r"interface\.shape"),
    ],
)
def test_what_cannot_be_measured_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        load_case("rising_bubble", keys)


def test_a_parameter_hides_a_variable_of_the_fields():
    case = load_case("rising_bubble", {"parameters.p": 3, "parameters.T": 2, "measure.a": {"max": "p*T"}})
    assert case.measure["a"].formula.constant == 6


def test_measures_survive_being_written_and_read(tmp_path):
    measures = {"z-a": {"value": "p*radius", "at": ["2*radius", 1]}, "a": {"min": "u"}}
    case = load_case("rising_bubble", {"measure": measures, "output.formulas.spin": "vorticity"})
    (tmp_path / "case.toml").write_text(case_text(case))
    again = load_case(tmp_path / "case.toml")
    assert list(again.field_formulas.items()) == list(case.field_formulas.items())
    assert again.measure["z-a"].at == (0.5, 1)


def test_the_manuals_example_is_valid():
    (block,) = blocks("measures.md", "toml")
    assert list(load_case("rising_bubble", tomllib.loads(block)).measure) == ["enstrophy", "front", "gauge"]
