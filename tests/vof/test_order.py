"""The order of the flow solver, in space and in time."""

import math

import numpy as np
import pytest

from tests.flows import box, fluids, levels, quarter_refined
from vofgpu.backend.cpu import CpuBackend
from vofgpu.backend.layout import PLANAR, SPATIAL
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
MIXTURE = {
    **DRIFTING,
    **fluids(1, 0.05, 4, 0.15),
    "parameters.k": K,
    "flow.viscosity_mean": "arithmetic",
    "interface.filtered.filtration.enabled": False,
    "interface.filtered.sharpening.enabled": False,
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
        errors.append(
            max(np.abs(u - vortices(*grid.points(PLANAR.faces[a]), END)[a]).max() for a, u in enumerate(components))
        )
    assert orders(errors).min() > 1.8


def beltrami(x, y, z, t):
    """An Arnold-Beltrami-Childress flow, which solves the Navier-Stokes equations, drifting at (1/2, 1/4, -1/2)."""
    x, y, z, decay = K * (x - t / 2), K * (y - t / 4), K * (z + t / 2), np.exp(-(K**2) * VISCOSITY * t)
    u, v, w = 0.5 * np.sin(z) + 0.3 * np.cos(y), 0.4 * np.sin(x) + 0.5 * np.cos(z), 0.3 * np.sin(y) + 0.4 * np.cos(x)
    return 0.5 + decay * u, 0.25 + decay * v, -0.5 + decay * w


@pytest.mark.parametrize(
    ("jump", "coarsest"), [(0, 4), pytest.param(1, 5, marks=pytest.mark.slow)], ids=["uniform", "level jumps"]
)
def test_a_drifting_beltrami_flow_converges_at_second_order(monkeypatch, jump, coarsest):
    if jump:
        monkeypatch.setattr("vofgpu.vof.solver.first_tree", quarter_refined)
    start = [
        "0.5 + 0.5*sin(2*pi*z) + 0.3*cos(2*pi*y)",
        "0.25 + 0.4*sin(2*pi*x) + 0.5*cos(2*pi*z)",
        "-0.5 + 0.3*sin(2*pi*y) + 0.4*cos(2*pi*x)",
    ]
    errors = []
    for level in (coarsest, coarsest + 1):
        keys = {**DRIFTING, "initial.velocity": start, **levels(level, level + jump)}
        solver, steps = VofSolver(box("periodic", keys, dimension=3), CpuBackend(1)), 2 ** (level + jump - 1)
        for step in range(steps):
            solver.step(step * END / steps, END / steps)
        grid = solver.grid
        assert (solver.time, len(set(grid.tree.depth))) == (END, 1 + jump)
        found = map(grid.download, solver.velocity.present, SPATIAL.faces)
        exact = (beltrami(*grid.points(faces), END)[axis] for axis, faces in enumerate(SPATIAL.faces))
        errors.append([np.abs(u - expected).max() for u, expected in zip(found, exact, strict=True)])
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
    keys = MIXTURE | {"domain.gravity": force, "initial.velocity": ["sin(k*y)", "sin(k*x)"]}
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


def test_the_stress_is_second_order_with_variable_properties_in_space():
    """A steady manufactured flow, u = (sin ky, sin kz, sin kx), with no pressure."""
    share = "(0.5 + 0.4*sin(k*x)*sin(k*y)*sin(k*z))"
    density, viscosity = f"(1 + 3*{share})", f"(0.05 + 0.1*{share})"
    # The a component shears along b, and the c component along a.
    force = [
        f"k*sin(k*{c})*cos(k*{b}) + k^2*({viscosity}*sin(k*{b})"
        f" - 0.04*sin(k*{a})*(cos(k*{b})^2*sin(k*{c}) + sin(k*{b})*cos(k*{c})*cos(k*{a})))/{density}"
        for a, b, c in ("xyz", "yzx", "zxy")
    ]
    keys = MIXTURE | {"domain.gravity": force, "initial.velocity": ["sin(k*y)", "sin(k*z)", "sin(k*x)"]}
    errors = []
    for level in (4, 5):
        solver = VofSolver(box("periodic", keys | levels(level), dimension=3), CpuBackend(1))
        grid = solver.grid
        state = {**solver.state(), "phase": 0.5 + 0.4 * math.prod(np.sin(K * part) for part in grid.points())}
        solver = VofSolver(solver.case, CpuBackend(1), state)
        for step in range(2**level):
            solver.step(step * END / 2**level, END / 2**level)
        found = map(solver.grid.download, solver.velocity.present, SPATIAL.faces)
        exact = (np.sin(K * grid.points(faces)[(axis + 1) % 3]) for axis, faces in enumerate(SPATIAL.faces))
        errors.append([np.abs(u - expected).max() for u, expected in zip(found, exact, strict=True)])
    assert orders(errors).min() > 1.8
