import numpy as np
import pytest

from tests.flows import box, levels, rows
from tests.grids import grid_on
from vofgpu.backend import cpu
from vofgpu.case import Expression
from vofgpu.case.operations import FUNCTIONS, OPERATORS
from vofgpu.grid.tree import Forest
from vofgpu.vof.formulas.device import DeviceFormula

ARGUMENTS = ("(4*x - 3*t)", "floor(4*y - 3*t)", "(x*y + t)")
CALLS = [f"{name}({', '.join(ARGUMENTS[: int(min(function.most, 3))])})" for name, function in FUNCTIONS.items()]
PAIRS = [f"floor{ARGUMENTS[0]} {name} {ARGUMENTS[1]}" for name, operator in OPERATORS.items() if operator.most == 2]


def assert_alike(text, dimension, axis):
    grid, formula = grid_on(Forest((1,) * dimension, (False,) * dimension, 0).uniform(0)), Expression(text)
    faces = grid.layout.faces[axis]
    device = DeviceFormula(grid, formula, faces)
    device.set_time(0.5)
    device.launch()
    expected, found = formula.at(grid.points(faces), 0.5), grid.download(device.values, faces)
    defined = np.isfinite(expected)
    assert found[defined] == pytest.approx(expected[defined], rel=1e-13, abs=1e-13)
    assert not np.isfinite(found[~defined]).any()


@pytest.mark.parametrize(
    "text", [*CALLS, *PAIRS, f"not {ARGUMENTS[1]}", "-(x*t)", "max(x*t)", "j1(90*x*t)", "x", "2*t", "3"]
)
def test_a_formula_on_the_device_is_the_hosts(text):
    assert_alike(text, dimension=2, axis=0)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("text", ["sin(x + 2*y*t)*exp(z - t)", "z", "hypot(x - t, y, 3*z)"])
def test_a_formula_in_space_is_the_hosts(text, axis):
    assert_alike(text, 3, axis)


def test_changing_a_parameter_compiles_nothing(monkeypatch):
    def run(speed):
        asked = set()
        monkeypatch.setattr(cpu, "kernel_address", lambda *key: asked.add(key[:3]) or address(*key))
        keys = {"flow.velocity": ["speed*(1 + sin(speed*y - t)^2)", 0], "parameters.speed": speed, **levels(4)}
        return asked, rows(box("periodic", keys), cpu.CpuBackend(1), 1)

    address = cpu.kernel_address
    (kernels, slow), (again, fast) = run(1), run(2.5)
    assert kernels == again and any(kernel.name.startswith("formula_") for kernel, *_ in kernels)
    assert not np.array_equal(slow, fast)
