"""Lethe's meaning of each key."""

import math

import pytest

from vofgpu.case import load_case
from vofgpu.case.writer import case_text

CONTROL = "simulation control"
GRAVITY = "source term/xyz/Function expression = 0; -9.81; 0"
INTERACTION = "physical properties/material interaction 0/fluid-fluid interaction"
TENSION = (
    "VOF/surface tension force/enable = true",
    "physical properties/number of material interactions = 1",
    f"{INTERACTION}/surface tension coefficient = 0.07",
)


def test_the_defaults_are_lethes_and_viscosity_is_kinematic(prm):
    case = prm.case()
    assert [(fluid.density, fluid.viscosity) for fluid in case.fluids] == [(1, 1), (800, 16)]
    assert (case.time.end, case.time.step, case.time.adaptive) == (0.5, 0.01, False)
    assert (case.mesh.roots, case.mesh.min_level, case.mesh.max_level) == ((2, 1), 4, 4)
    filtered = case.interface.filtered
    assert not (filtered.smoothing.enabled or filtered.filtration.enabled or filtered.sharpening.enabled)
    assert case.interface.surface_tension == 0 and case.lethe is None


@pytest.mark.parametrize(
    ("generator", "arguments", "lower", "upper", "roots"),
    [
        ("hyper_cube", "-1 : 3 : true", (-1, -1), (3, 3), (1, 1)),
        ("hyper_rectangle", "0, 0 : 14., 10.", (0, 0), (14, 10), (1, 1)),
        ("subdivided_hyper_cube", "3 : 0 : 2 : false", (0, 0), (2, 2), (3, 3)),
        ("subdivided_hyper_rectangle", "1, 4 : 0.25, 1 : 0 , 0 : true", (0, 0), (0.25, 1), (1, 4)),
        ("subdivided_hyper_rectangle", "5,3:1,-1:-1,0.1:true", (-1, -1), (1, 0.1), (5, 3)),
    ],
)
def test_each_generator_takes_any_two_opposite_corners(prm, generator, arguments, lower, upper, roots):
    case = prm.case(f"mesh/grid type = {generator}", f"mesh/grid arguments = {arguments}")
    assert (case.domain.lower, case.domain.upper, case.mesh.roots) == (lower, upper, roots)


def test_the_mesh_is_scaled_and_then_moved(prm):
    domain = prm.case("mesh/scale = 0.5", "mesh/initial translation = 1, -1, 0").domain
    assert (domain.lower, domain.upper) == ((1, -1), (2, -0.5))


@pytest.mark.parametrize(("least", "most", "levels"), [(2, 7, (2, 7)), (6, 7, (4, 7)), (2, 3, (2, 4))])
def test_adaptation_limits_only_stop_changes_to_the_initial_mesh(prm, least, most, levels):
    mesh = prm.case(
        "mesh adaptation/type = kelly",
        "mesh adaptation/variable = pressure, phase",
        "mesh adaptation/fraction type = fraction",
        "mesh adaptation/fraction refinement = 0.4, 0.9",
        f"mesh adaptation/min refinement level = {least}",
        f"mesh adaptation/max refinement level = {most}",
    ).mesh
    assert (mesh.min_level, mesh.max_level) == levels
    assert (mesh.adapt.variables, mesh.adapt.refine_fraction) == (("phase",), 0.9)


@pytest.mark.parametrize(
    ("settings", "gravity"),
    [
        ([], 0),
        (["source term/enable = true"], -9.81),
        (["dimension = 2"], -9.81),
        (["dimension = 2", "source term/enable = false"], 0),
        (["source term/fluid dynamics/Function expression = 0; -1; 0"], -1),
    ],
)
def test_gravity_acts_only_where_the_source_term_is_on(prm, settings, gravity):
    case = prm.case(GRAVITY, *settings)
    assert [component.constant for component in case.domain.gravity] == [0, gravity]
    assert any("no gravity" in notice for notice in case.notices) == (gravity == 0)


def test_the_default_beta_depends_on_the_era(prm):
    tanh = "VOF/phase filtration/type = tanh"
    assert prm.case(tanh).interface.filtered.filtration.beta == 10
    assert prm.case(tanh, "dimension = 2").interface.filtered.filtration.beta == 20


def test_surface_tension_needs_its_switch(prm):
    assert prm.case(*TENSION).interface.surface_tension == 0.07
    assert prm.case(*TENSION[1:]).interface.surface_tension == 0


def test_properties_in_si_are_rescaled_to_the_cases_units(prm):
    case = prm.case(*TENSION, "dimensionality/length = 0.01", "dimensionality/mass = 0.001")
    # 800 kg/m³, 0.02 m²/s and 0.07 N/m, in centimetres and grams
    assert (case.fluid1.density, case.fluid1.kinematic_viscosity) == pytest.approx((0.8, 200))
    assert case.interface.surface_tension == pytest.approx(70)


def test_old_and_new_names_mean_the_same(prm):
    old = prm.case(
        f"{CONTROL}/adapt = true",
        "VOF/interface sharpening/enable = true",
        "VOF/interface sharpening/frequency = 7",
        "VOF/interface sharpening/type = adaptative",
        "VOF/surface tension force/enable = true",
        "VOF/surface tension force/surface tension coefficient = 0.07",
        "VOF/surface tension force/phase fraction gradient filter factor = 3",
        "initial conditions/VOF/projection step/enable = true",
        "initial conditions/VOF/projection step/diffusion factor = 2",
    )
    new = prm.case(
        *TENSION,
        f"{CONTROL}/adapt time step to respect CFL = true",
        "CLS/interface reinitialization method/type = projection_based_sharpening",
        "VOF/interface regularization method/frequency = 7",
        "CLS/interface regularization method/projection-based interface sharpening/type = adaptive",
        "CLS/surface tension force/phase indicator gradient diffusion factor = 3",
        "initial conditions/CLS/smoothing type = diffusive",
        "initial conditions/CLS/diffusion factor = 2",
        "post-processing/calculate mass conservation = false",
    )
    assert case_text(old) == case_text(new)
    filtered = new.interface.filtered
    sharpening = filtered.sharpening
    assert (sharpening.frequency, sharpening.sharpness, sharpening.threshold) == (7, 2, "volume")
    # A disc of the cell's area has a diameter of 1.1284 sides.
    factors = filtered.gradient.factor, filtered.smoothing.factor, filtered.curvature.factor
    assert factors == pytest.approx([factor * 1.1284**2 for factor in (3, 2, 1)], rel=1e-4)


def test_constant_sharpening_keeps_its_threshold(prm):
    case = prm.case("VOF/interface sharpening/enable = true", "VOF/interface sharpening/threshold = 0.45")
    assert case.interface.filtered.sharpening.threshold == 0.45


def test_a_step_function_becomes_a_continuous_shape(prm):
    assert prm.case().interface.shape(x=[1, 1.3, 1.5], y=0.5) == pytest.approx([0.09, 0, -0.16])


def test_a_test_that_is_undefined_in_places_is_false_there(prm):
    shape = prm.case("initial conditions/VOF/Function expression = if(y < sqrt(0.5 - x^2), 1, 0)").interface.shape
    assert list(shape(x=[0.1, 0.1, 1.5], y=[0.1, 0.9, 0.1]) > 0) == [True, False, False]


def test_an_unbounded_phase_has_its_interface_at_one_half(prm):
    case = prm.case("initial conditions/VOF/Function expression = y - 0.3 + 0.5")
    assert case.interface.shape(y=[0.3, 0.4]) == pytest.approx([0, 0.1])


def test_constants_become_parameters_and_keep_their_own_values(prm):
    text = prm.text(
        "initial conditions/VOF/Function constants = h=0.25, unused=1",
        "initial conditions/VOF/Function expression = if(y < h, 1, 0)",
        "initial conditions/uvwp/Function constants = h=3, not=-2",
        "initial conditions/uvwp/Variable names = r,z,time",
        "initial conditions/uvwp/Function expression = h*z; not^2; 0",
    )
    case = load_case(prm.write(text), {"parameters.h": 0.75})
    assert case.interface.shape(y=0.5) == 0.25
    assert [component(y=2) for component in case.initial.velocity] == [6, 4]
    assert "unused" not in case.parameters


def test_adaptive_steps(prm):
    time = prm.case(
        f"{CONTROL}/adapt = true",
        f"{CONTROL}/max cfl = 0.25",
        f"{CONTROL}/max time step = 0.1",
        f"{CONTROL}/adaptative time step scaling = 1.025",
        f"{CONTROL}/method = bdf1",
    ).time
    assert time.adaptive and time.scheme == "bdf1"
    assert (time.step, time.max_cfl, time.max_step, time.growth) == (0.01, 0.25, 0.1, 1.025)


def test_the_capillary_ratio_bounds_the_step(prm):
    ratio = f"{CONTROL}/adapt time step to respect CTR = true", f"{CONTROL}/max capillary time-step ratio = 2"
    expected = 2 * math.sqrt(801 * (1.1284 / 16) ** 3 / (2 * math.pi * 0.07))
    assert prm.case(*TENSION, *ratio).time.max_step == pytest.approx(expected, rel=1e-4)


def test_a_run_can_end_after_a_number_of_steps(prm):
    by_steps = f"{CONTROL}/end control = iteration", f"{CONTROL}/iteration end = 200"
    assert prm.case(*by_steps).time.end == pytest.approx(2)
    time = prm.case(*by_steps, f"{CONTROL}/adapt = true").time
    assert time.max_steps == 200 and time.end > 1e6


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (["output frequency = 5"], (0.05, None, ())),
        (["output frequency = 5", "adapt = true"], (0, 5, ())),
        (["output frequency = 0", "adapt = true"], (0, None, ())),
        (["output control = time", "output time = 0.2"], (0.2, None, ())),
        (["output control = time", "output time frequency = 0.2", "output times = -1"], (0.2, None, ())),
        (["output control = time", "output times = 0.3, 0.1"], (0, None, (0.1, 0.3))),
    ],
)
def test_output_by_step_or_by_time(prm, settings, expected):
    output = prm.case(*(f"{CONTROL}/{setting}" for setting in settings)).output
    assert (output.interval, output.every, output.times) == expected


def test_without_fluid_dynamics_the_velocity_is_prescribed(prm):
    case = prm.case("multiphysics/fluid dynamics = false", "initial conditions/uvwp/Function expression = y*t; 0; 0")
    assert case.flow.velocity[0](y=2, t=3) == 6


def test_the_converted_toml_is_the_same_case(prm):
    case = prm.case(
        *TENSION,
        *prm.sides("function", "outlet", "noslip", "slip"),
        "boundary conditions/bc 0/u/Function constants = U=0.1",
        "boundary conditions/bc 0/u/Function expression = y > 0.5 ? U*sin(t) : 0",
        "post-processing/calculate barycenter = true",
        "analytical solution/enable = true",
    )
    again = load_case(prm.write(case_text(case), "drop.toml"))
    assert case_text(again) == case_text(case)
    assert again.boundary.left.velocity == case.boundary.left.velocity
    assert again.interface.filtered.gradient.factor == case.interface.filtered.gradient.factor


@pytest.mark.parametrize(
    ("settings", "files", "label"),
    [
        (["post-processing/calculate VOF barycenter = true"], ["vof_barycenter_information.dat"], "vof"),
        (
            ["dimension = 2", "post-processing/calculate barycenter = true"],
            ["barycenter_information.dat"],
            "vof",
        ),
        (["VOF/mass conservation/monitoring = true"], ["VOF_monitoring_fluid_1.dat"], "vof"),
        (["initial conditions/VOF/smoothing type = none"], ["mass_conservation_information.dat"], "vof"),
        (
            ["multiphysics/cls = true", "post-processing/calculate barycenter = true"],
            ["barycenter_information.dat", "mass_conservation_information.dat"],
            "cls",
        ),
    ],
)
def test_tables_have_the_names_of_the_files_era(prm, settings, files, label):
    tables = prm.case(*settings).lethe
    assert (list(tables.files.values()), tables.barycenter_label) == (files, label)
