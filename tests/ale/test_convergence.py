"""Orders of accuracy, on exact solutions of the Navier–Stokes equations."""

import numpy as np
import pytest

import vofgpu
from vofgpu.ale.equations import Equations, Step
from vofgpu.ale.history import Level
from vofgpu.case import Expression
from vofgpu.mesh.quadratic import CELL_SHAPES, CellGeometry, gather

# u = (sin y + y², cos 2x), p = 0, with ρ = 1 and μ = 0.1, is held by this body force.
MANUFACTURED = ["sin(y) + y^2", "cos(2*x)"]
FORCE = ["cos(2*x)*(cos(y) + 2*y) + 0.1*(sin(y) - 2)", "-2*sin(2*x)*(sin(y) + y^2) + 0.4*cos(2*x)"]
# A Beltrami flow with swirl: its vorticity is 5 times its velocity, so it decays as exp(−25 νt).
BELTRAMI = [f"{part}*exp(-2.5*t)" for part in ("-j1(3*x)*cos(4*y)*4/3", "j0(3*x)*sin(4*y)", "j1(3*x)*sin(4*y)*5/3")]


def velocity_error(solver, formulas, time):
    fields = solver.snapshot()
    geometry = CellGeometry(gather(fields.points, fields.cells))
    exact = [Expression(formula)(*geometry.points, time) for formula in formulas]
    miss = CELL_SHAPES[0] @ gather(fields.point_data["velocity"], fields.cells) - exact
    return np.sqrt((miss**2 * geometry.weights).sum()), len(fields.cells) ** -0.5


def order(errors_and_sizes):
    errors, sizes = np.log(errors_and_sizes).T
    return np.polyfit(sizes, errors, 1)[0]


def test_the_steady_velocity_is_of_third_order_in_space(box):
    walls = {"type": "no-slip", "velocity": MANUFACTURED}
    keys = {"domain.gravity": FORCE, "ale.start": "steady", "ale.remesh": False}
    cases = [box(-1, (1, 0.1), (1, 0.1), walls, keys | {"ale.max_size": size}) for size in (0.2, 0.1, 0.05)]
    assert order([velocity_error(vofgpu.Simulation(case).solver, MANUFACTURED, 0) for case in cases]) > 2.8


def beltrami(box, shape, size, dt, end):
    sides = ["axis", *[{"type": "no-slip", "velocity": BELTRAMI}] * 3]
    start = [formula.removesuffix("*exp(-2.5*t)") for formula in BELTRAMI]
    keys = {"domain.geometry": "axisymmetric", "initial.velocity": start, "ale.remesh": False}
    keys |= {"ale.max_size": size, "ale.interface_size": size, "time.max_cfl": 10}
    return box(shape, (1, 0.1), (1, 0.1), sides, keys | {"time.step": dt, "time.max_step": dt, "time.end": end})


def test_swirling_flow_on_a_moving_mesh_is_of_third_order_in_space(box, simulate):
    cases = [beltrami(box, "0.25 - hypot(x - 0.5, y - 0.5)", size, 0.002, 0.02) for size in (0.16, 0.08, 0.04)]
    assert order([velocity_error(simulate(case)[1], BELTRAMI, 0.02) for case in cases]) > 2.8


def height_after(dt, regenerate_every=0, scheme="second-order"):
    keys = {
        "time.step": dt,
        "time.max_step": dt,
        "time.end": 0.08,
        "time.scheme": scheme,
        "ale.check_every": 999,
    }
    simulation = vofgpu.Simulation(vofgpu.load_case("two_layer_axisym", keys))
    while not simulation.finished:
        simulation.step()
        if regenerate_every and simulation.steps % regenerate_every == 0:
            assert simulation.solver.flow.regenerate(simulation.solver.flow.plan())
    return simulation.row["height_0"]


@pytest.mark.parametrize(("scheme", "expected"), [("second-order", 2), pytest.param("bdf1", 1, marks=pytest.mark.slow)])
def test_the_order_in_time_is_that_of_the_scheme(scheme, expected):
    coarse, middle, fine = (height_after(dt, scheme=scheme) for dt in (0.004, 0.002, 0.001))
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(expected, abs=0.15)


def test_the_history_survives_remeshing():
    # Starting afresh with backward Euler after each of these ten meshes would cost about 2e-3.
    assert height_after(0.004, regenerate_every=2) == pytest.approx(height_after(0.004), abs=5e-5)


def test_the_stokes_matrix_agrees_with_scikit_fem(box):
    skfem = pytest.importorskip("skfem")
    from skfem.helpers import ddot, sym_grad

    flow = vofgpu.Simulation(box(-1, (0, 3), (0, 3), keys={"ale.max_size": 0.3})).solver.flow
    mesh, layout = flow.mesh, flow.space.layout
    rest = Level(0, mesh.nodes, np.zeros_like(mesh.nodes), flow.now.pressure)
    equations = Equations(flow.space, Step((rest,), 1, 1, flow.void_volumes))
    ours = equations.jacobian(equations.guess).toarray()[np.ix_(layout.is_velocity, layout.is_velocity)]
    basis = skfem.Basis(skfem.MeshTri(mesh.points.T, mesh.triangles.T), skfem.ElementVector(skfem.ElementTriP2()))
    viscous = skfem.BilinearForm(lambda u, v, _: 6 * ddot(sym_grad(u), sym_grad(v))).assemble(basis)
    theirs = skfem.condense(viscous, D=basis.get_dofs(), expand=False).toarray()
    assert np.linalg.eigvalsh(ours) == pytest.approx(np.linalg.eigvalsh(theirs), rel=1e-10)
