import numpy as np
import pytest

from tests.grids import grid_on
from vofgpu.backend.layout import PLANAR
from vofgpu.case import Expression
from vofgpu.case.operations import FUNCTIONS, OPERATORS
from vofgpu.grid.tree import Forest
from vofgpu.vof.formulas.device import DeviceFormula

ARGUMENTS = ("(4*x - 3*t)", "floor(4*y - 3*t)", "(x*y + t)")
CALLS = [f"{name}({', '.join(ARGUMENTS[: int(min(function.most, 3))])})" for name, function in FUNCTIONS.items()]
PAIRS = [f"floor{ARGUMENTS[0]} {name} {ARGUMENTS[1]}" for name, operator in OPERATORS.items() if operator.most == 2]


@pytest.mark.parametrize(
    "text", [*CALLS, *PAIRS, f"not {ARGUMENTS[1]}", "-(x*t)", "max(x*t)", "j1(90*x*t)", "x", "2*t", "3"]
)
def test_a_formula_on_the_device_is_the_hosts(text):
    grid, formula = grid_on(Forest((1, 1), (False, False), 0).uniform(0)), Expression(text)
    device = DeviceFormula(grid, formula, PLANAR.faces[0])
    device.set_time(0.5)
    device.launch()
    expected = formula(*grid.points(PLANAR.faces[0]), 0.5)
    defined = np.isfinite(expected)
    found = grid.download(device.values, PLANAR.faces[0])
    assert found[defined] == pytest.approx(expected[defined], rel=1e-13, abs=1e-13)
    assert not np.isfinite(found[~defined]).any()
