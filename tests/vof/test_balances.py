"""What must add up: energy through a pinch-off, each drop's volume, slip at a wall, and a step that is taken again."""

from functools import partial

import numpy as np
import pytest
from scipy import ndimage

import vofgpu
from tests.flows import AXISYMMETRIC, both_methods, box, cells, fluids, levels, simulate
from vofgpu.backend.cpu import CpuBackend
from vofgpu.backend.layout import BLOCK, GHOSTS, PLANAR, STRIDE
from vofgpu.controller.plan import make_plan
from vofgpu.validation.measures import kinetic_energy
from vofgpu.vof.interface.contours import PIECES
from vofgpu.vof.solver import VofSolver


@pytest.mark.parametrize(("ohnesorge", "end"), [(0.01, 13), (10, 300)])
def test_the_energy_of_a_thread_never_rises_through_its_pinch_off(ohnesorge, end):
    keys = fluids(1.2e-3, 0.018 * ohnesorge, 1, ohnesorge) | AXISYMMETRIC | {"interface.surface_tension": 1}
    keys |= {"domain.upper": [4.5, 4.5], "interface.shape": "1 + 0.1*cos(pi*y/4.5) - x", "time.end": end}

    kinetic = partial(kinetic_energy, densities=(1.2e-3, 1), axisymmetric=True)
    run = simulate(["axis", "slip", "slip", "slip"], keys | levels(5, 6), watch=kinetic)
    x = run.last.positions("phase")[:, 0]
    assert run.last["phase"][x == x.min()].min() < 1e-3
    energy = run.watched[:, 1] + run.series["perimeter"]
    assert (energy - np.minimum.accumulate(energy)).max() < 0.005 * energy[0]


@pytest.mark.parametrize("seed", range(4))
def test_contours_are_the_connected_sets_of_mixed_cells(seed):
    random = np.random.default_rng(seed)
    solver = VofSolver(box("slip", fluids(1, 1) | levels(6) | {"interface.method": "geometric"}), CpuBackend(1))
    grid, pieces = solver.grid, solver.phase.contours.pieces
    noise = ndimage.gaussian_filter(random.standard_normal((64, 64)), 1.5)
    is_mixed = noise > np.quantile(noise, 0.7)
    i, j = ((64 * centres).astype(int) for centres in np.broadcast_arrays(*grid.points()))
    grid.upload(solver.phase.phase, 0.3 * is_mixed[j, i])
    grid.set_band(np.ones(len(grid.tree), bool))
    solver._restore_fields()
    found, roots, most = np.zeros((64, 64), int), pieces.roots.download(), PLANAR.value(PIECES)
    for block, ends in enumerate(pieces.ends.download(16 * most).reshape(-1, most)):
        members = pieces.cells.download()[block * BLOCK**2 :][: ends[-1]] % PLANAR.size
        place = block, members // STRIDE - GHOSTS, members % STRIDE - GHOSTS
        found[j[place], i[place]] = 1 + roots[block * most + np.searchsorted(ends, np.arange(ends[-1]), "right")]
    expected, count = ndimage.label(is_mixed, np.ones((3, 3)))
    assert np.array_equal(found > 0, is_mixed)
    assert len(set(zip(found[is_mixed], expected[is_mixed], strict=True))) == len(set(found[is_mixed])) == count


@both_methods
def test_the_error_of_one_drop_is_counted_and_goes_to_no_other(method):
    shape = "max(0.15 - hypot(x - 0.25, y - 0.52), 0.1 - hypot(x - 0.75, y - 0.5))"
    solver = VofSolver(
        box("slip", fluids(1, 1) | levels(6) | {"interface": {"shape": shape, "method": method}}), CpuBackend(1)
    )
    grid, (x, _) = solver.grid, solver.grid.points()
    before = grid.download(solver.phase.phase)
    # A divergence of 1e-3 all over the left drop, which no projection would leave.
    faces = np.broadcast_arrays(*grid.points(PLANAR.faces[0]))[0]
    grid.upload(solver.velocity.flux[0], 1e-3 * (faces - 0.25) * (abs(faces - 0.25) < 0.25), solver.grid.faces[0].shape)
    solver.phase.advect(0, 1)
    after = grid.download(solver.phase.phase)
    assert (after * (x < 0.5)).sum() == pytest.approx((before * (x < 0.5)).sum(), rel=1e-12)
    assert after * (x > 0.5) == pytest.approx(before * (x > 0.5), abs=2e-12)
    assert solver.volume_returned == pytest.approx(1e-3 * 0.15**2 / (0.15**2 + 0.1**2), rel=0.05)


@pytest.mark.parametrize("length", [0.01, 0.3])
@pytest.mark.parametrize("turned", [False, True])
def test_couette_flow_slips_by_the_slip_length(turned, length):
    slipping = {"type": "no-slip", "slip_length": length}
    moving = {"type": "no-slip", "velocity": [0, 1] if turned else [1, 0]}
    sides = [moving, slipping, "periodic", "periodic"] if turned else ["periodic", "periodic", slipping, moving]
    x, y, u, v = cells(simulate(sides, fluids(1, 1) | levels(4) | {"time.end": 4}))
    assert (v if turned else u) == pytest.approx(((1 - x if turned else y) + length) / (1 + length), abs=1e-4)


@pytest.mark.slow
def test_with_a_slip_length_a_moving_contact_line_converges_with_the_grid():
    def heights(length):
        wall = {"type": "no-slip", "contact_angle": 60, "slip_length": length}
        keys = fluids(0.1, 0.01, 1, 0.1) | {"interface.surface_tension": 1, "interface.shape": "0.45 - hypot(x, y)"}
        runs = [simulate(["slip", "slip", wall, "slip"], keys | levels(4, n) | {"time.end": 0.5}) for n in (5, 6, 7, 8)]
        return np.abs(np.diff([run.series["centroid_y"][-1] for run in runs]))

    slipping, sticking = heights(0.05), heights(0)
    # First order halves each change. Without slip the line's drag grows as the logarithm of 1/h, and the changes stay.
    assert slipping[-2] / slipping[-1] == pytest.approx(2, rel=0.15)
    assert sticking[-2] / sticking[-1] < 1.3


@both_methods
def test_a_step_that_outruns_the_phase_is_taken_again_as_if_it_had_been_short(method):
    keys = fluids(1, 0.01, 100, 0.1) | {"interface": {"shape": "0.2 - hypot(x - 0.47, y - 0.6)", "method": method}}
    keys |= {"domain.gravity": [1, -10], "flow.tolerance": 1e-8}
    rushed, careful = (VofSolver(box("slip", keys), CpuBackend(1)) for _ in range(2))
    for solver in (rushed, careful):
        solver.step(0, 0.01)
    taken = rushed.step(0.01, 0.5)
    assert careful.step(0.01, taken) == taken < 0.5
    assert rushed.counts()["steps_retried"] > careful.counts()["steps_retried"] == 0
    assert rushed.measure() == pytest.approx(careful.measure(), rel=2e-3)


def test_a_sudden_push_costs_a_shorter_step_and_the_summary_says_so(tmp_path):
    keys = fluids(1, 0.01, 2, 0.01) | {"interface.shape": "0.2 - hypot(x - 0.5, y - 0.5)", "time.end": 0.52}
    case = box(
        "slip", keys | {"domain.gravity": [0, "if(t > 0.5, -3e4, 0)"], "time.scheme": "bdf1", "time.max_steps": 105}
    )
    summary = vofgpu.run(case, tmp_path / "run", device="cpu", report=False).summary
    assert summary["steps_retried"] > 0


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (fluids(1.2, 1.8e-5, 998, 1e-3), "densities differ 832 times"),
        (fluids(1, 1e-3) | {"interface.surface_tension": 1}, "viscosity is weak"),
        (fluids(1, 1, 1, 1e4) | {"interface.surface_tension": 1}, "viscosities differ"),
        (fluids(1, 1) | {"interface.shape": "0.5 + 0.01*cos(2*pi*x) - y"}, "lower than a cell"),
        (fluids(1, 1) | {"interface.shape": "0.08 - hypot(x - 0.5, y - 0.5)"}, "few cells thick"),
    ],
)
def test_a_poor_default_method_gets_a_notice_unless_it_is_asked_for(keys, reason):
    drop = {"interface.shape": "0.3 - hypot(x - 0.5, y - 0.5)"}
    (notice,) = make_plan(box("slip", drop | keys)).notices
    assert reason in notice and '"geometric"' in notice
    assert not make_plan(box("slip", drop | keys | {"interface.method": "filtered"})).notices
    assert not make_plan(box("slip", drop | fluids(1, 1))).notices
