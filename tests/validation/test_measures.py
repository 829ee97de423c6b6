import numpy as np
import pytest

import vofgpu
from tests.flows import AXISYMMETRIC, box, fluids, levels
from vofgpu.validation import measures


def first_fields(keys, sides="slip", dimension=2):
    with vofgpu.Simulation(
        box(sides, {"interface.method": "geometric"} | keys, dimension), device="cpu", threads=1
    ) as run:
        return run.fields()


@pytest.mark.parametrize(("frequency", "decay"), [(77.4, 0.3), (89.4, 0), (20, 4)])
def test_the_fit_finds_the_frequency_and_the_decay(frequency, decay):
    times = np.sort(np.r_[0, np.random.default_rng(0).uniform(0, 1, 700)])
    energies = 3e-4 * np.exp(-decay * times) * np.sin(frequency * times) ** 2
    assert measures.ringing(times, energies) == pytest.approx((frequency, decay), abs=1e-5)


def test_noise_has_no_frequency():
    assert np.isnan(measures.ringing(np.linspace(0, 1, 500), np.random.default_rng(0).uniform(1, 2, 500))).all()


def test_distances_are_to_segments_and_not_across_breaks():
    line = np.array([[0, 0], [1, 0], [1, 0], [np.nan] * 2, [3, 0], [3, 2]])
    assert measures.distances(np.array([[0.5, 0.25], [2, 0], [6, 6]]), line) == pytest.approx([0.25, 1, 5])


def test_columns_hold_the_mean_depth_of_a_sloping_surface():
    fields = first_fields(fluids(1, 1) | {"interface.shape": "y - 0.3 - 0.2*x"})
    assert measures.column_depths(fields) == pytest.approx(0.3 + 0.2 * (np.arange(32) + 0.5) / 32)


@pytest.mark.parametrize(("shape", "front"), [("0.375 - x", 0.375), ("0.2 - y", 1), ("y - 0.5", np.nan)])
def test_the_front_is_where_the_floor_turns_dry(shape, front):
    fields = first_fields(fluids(1, 1) | levels(4, 6) | {"interface.shape": shape})
    assert measures.front_on_floor(fields) == pytest.approx(front, nan_ok=True)


def test_kinetic_energy_weighs_each_ring_by_its_fluid():
    keys = AXISYMMETRIC | fluids(1, 0, 5) | {"interface.shape": "0.5 - x", "initial.velocity": [0, 2]}
    fields = first_fields(keys, ["axis", "slip", "periodic", "periodic"])
    assert measures.kinetic_energy(fields, (1, 5), True) == pytest.approx(2 * np.pi * (5 * 0.25 + 0.75))


def test_a_spheres_volume_curvature_and_cut_are_measured():
    keys = {"interface.shape": "0.3 - hypot(x - 0.45, y - 0.55, z - 0.5)", "interface.surface_tension": 1}
    fields = first_fields(fluids(1, 1) | keys | {"output.auxiliary": True}, dimension=3)
    assert measures.cell_volumes(fields) @ fields["phase"] == pytest.approx(4 / 3 * np.pi * 0.3**3, rel=1e-5)
    assert measures.interface_curvatures(fields) == pytest.approx(2 / 0.3, rel=0.01)
    radii = np.hypot(*(measures.cut_outline(fields, 0.68) - [0.45, 0.55]).T)
    assert (np.nanmin(radii), np.nanmax(radii)) == pytest.approx((0.24, 0.24), abs=0.1 / 32)
