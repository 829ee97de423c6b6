"""The order of the flow solver, in space and in time."""

import numpy as np
import pytest

from tests.flows import box, fluids, levels, quarter_refined
from vofgpu.backend.cpu import CpuBackend
from vofgpu.backend.layout import PLANAR
from vofgpu.vof.solver import VofSolver

VISCOSITY, END = 0.01, 0.125
K = 2 * np.pi
# Taylor-Green vortices that drift at (1, 1/2).
DRIFTING = {
    **fluids(1, VISCOSITY),
    "initial.velocity": ["1 + sin(2*pi*x)*cos(2*pi*y)", "0.5 - cos(2*pi*x)*sin(2*pi*y)"],
    "interface.filtered.advection.enabled": False,
    "mesh.adapt.coarsen_fraction": 0,
}


def vortices(x, y, t):
    x, y, decay = K * (x - t), K * (y - t / 2), np.exp(-2 * K**2 * VISCOSITY * t)
    return 1 + decay * np.sin(x) * np.cos(y), 0.5 - decay * np.cos(x) * np.sin(y)


def velocities(keys, steps, wobble=0.0):
    """Each component at the end, with the positions of its faces."""
    solver = VofSolver(box("periodic", keys), CpuBackend(1))
    fractions = np.linspace(0, 1, steps + 1)
    times = END * (fractions + wobble * np.sin(2 * np.pi * fractions))
    for time, dt in zip(times, np.diff(times), strict=False):
        solver.step(time, dt)
    grid = solver.grid
    return grid, [grid.download(solver.velocity.present[axis], PLANAR.faces[axis]) for axis in (0, 1)]


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


def test_drifting_vortices_converge_at_second_order_across_level_jumps(monkeypatch):
    monkeypatch.setattr("vofgpu.vof.solver.first_tree", quarter_refined)
    errors = []
    for level in (5, 6, 7):
        grid, components = velocities({**DRIFTING, **levels(level, level + 1)}, 2**level)
        assert len(set(grid.tree.depth)) == 2
        errors.append(max(np.abs(u - vortices(*grid.points(PLANAR.faces[a]), END)[a]).max() for a, u in enumerate(components)))
    assert orders(errors).min() > 1.8


@pytest.mark.parametrize(("scheme", "order"), [("second-order", 2), ("bdf1", 1)])
def test_each_scheme_has_its_order_in_time_with_uneven_steps(scheme, order):
    keys = {**DRIFTING, "time.scheme": scheme}
    runs = [velocities(keys, steps, wobble=0.03)[1][0] for steps in (50, 100, 200, 400)]
    assert orders(np.abs(np.diff(runs, axis=0)).max(axis=(1, 2, 3))) == pytest.approx(order, abs=0.15)


def test_the_stress_and_the_projection_are_second_order_with_variable_properties():
    """A steady manufactured flow, u = (sin ky, sin kx) and p = cos kx cos ky, in a mixture that varies smoothly."""
    share = "(0.5 + 0.4*sin(k*x)*cos(k*y))"
    density, viscosity = f"(1 + 3*{share})", f"(0.05 + 0.1*{share})"
    slope_x, slope_y, shear = (
        "0.04*k*cos(k*x)*cos(k*y)",
        "-0.04*k*sin(k*x)*sin(k*y)",
        "k*(cos(k*y) + cos(k*x))",
    )
    force = [
        f"k*sin(k*{a})*cos(k*{b}) - (k*sin(k*{a})*cos(k*{b}) + {slope}*{shear} - {viscosity}*k^2*sin(k*{b}))/{density}"
        for a, b, slope in (("x", "y", slope_y), ("y", "x", slope_x))
    ]
    keys = {
        **DRIFTING,
        **fluids(1, 0.05, 4, 0.15),
        "parameters.k": K,
        "domain.gravity": force,
        "initial.velocity": ["sin(k*y)", "sin(k*x)"],
        "flow.viscosity_mean": "arithmetic",
        "interface.filtered.filtration.enabled": False,
        "interface.filtered.sharpening.enabled": False,
    }
    errors = []
    for level in (4, 5, 6):
        solver = VofSolver(box("periodic", {**keys, **levels(level)}), CpuBackend(1))
        x, y = solver.grid.points()
        state = {**solver.state(), "phase": 0.5 + 0.4 * np.sin(K * x) * np.cos(K * y)}
        solver = VofSolver(solver.case, CpuBackend(1), state)
        solver.flow.start()
        for step in range(2 ** (level + 1)):
            solver.step(step * END / 2 ** (level + 1), END / 2 ** (level + 1))
        u = solver.grid.download(solver.velocity.present[0], PLANAR.faces[0])
        errors.append(np.abs(u - np.sin(K * solver.grid.points(PLANAR.faces[0])[1])).max())
    assert orders(errors).min() > 1.8
