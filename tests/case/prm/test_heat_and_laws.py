"""Expected values come from the formulas in Lethe's manual, worked out here."""

import numpy as np
import pytest

HEAT = "multiphysics/heat transfer = true"
FLUID = "physical properties/fluid 1"
PAIR = "physical properties/material interaction 0/fluid-fluid interaction"
SIDE = "boundary conditions heat transfer/bc 0"
MARANGONI = "VOF/surface tension force/enable marangoni effect = true"
LINEAR = (
    "VOF/surface tension force/enable = true",
    "physical properties/number of material interactions = 1",
    f"{PAIR}/surface tension model = linear",
    f"{PAIR}/surface tension coefficient = 0.07",
    f"{PAIR}/reference state temperature = 300",
    f"{PAIR}/temperature-driven surface tension gradient = -1e-4",
)
RATES = np.array([0, 1e-4, 0.5, 40])


def value(law, **fields):
    return law.at((0.0, 0.0), fields=fields)


def test_heat_transfer_brings_its_properties_start_and_sides(prm):
    case = prm.case(
        HEAT,
        f"{FLUID}/specific heat = 2000",
        f"{FLUID}/thermal conductivity = 0.15",
        "initial conditions/temperature/Function expression = 300 + x",
        f"{SIDE}/type = temperature",
        f"{SIDE}/value/Function expression = 350 + t",
        "boundary conditions heat transfer/bc 1/type = convection-radiation-flux",
        "boundary conditions heat transfer/bc 1/heat_flux/Function expression = 5 + y",
        "mesh adaptation/type = kelly",
        "mesh adaptation/variable = temperature",
    )
    assert [(one.heat_capacity, one.conductivity) for one in case.fluids] == [(1, 1), (2000, 0.15)]
    assert (case.initial.temperature(x=2), case.boundary.left.temperature(t=1)) == (302, 351)
    assert case.boundary.right.heat_flux(y=1) == -6  # Lethe's points outwards
    assert case.boundary.top.temperature is case.boundary.top.heat_flux is None
    assert case.mesh.adapt.variables == ("temperature",)


def test_a_sides_temperature_may_be_the_plain_number_of_2023(prm):
    assert prm.case(HEAT, f"{SIDE}/type = temperature", f"{SIDE}/value = 20").boundary.left.temperature.constant == 20


def test_thermal_properties_are_brought_from_si_to_the_files_units(prm):
    units = [f"dimensionality/{one}" for one in ("length = 0.01", "mass = 0.001", "time = 2", "temperature = 10")]
    fluid = prm.case(HEAT, *units).fluid0
    assert fluid.conductivity / (fluid.density * fluid.heat_capacity) == pytest.approx(2 / 0.01**2)
    assert fluid.heat_capacity == pytest.approx(10 * (2 / 0.01) ** 2)


def test_a_power_law_is_kinematic_and_has_a_least_shear_rate(prm):
    law = f"{FLUID}/non newtonian/power-law"
    case = prm.case(f"{FLUID}/rheological model = power-law", f"{law}/K = 0.3", f"{law}/n = 0.6")
    assert value(case.fluid1.viscosity, shear_rate=RATES) == pytest.approx(800 * 0.3 * RATES.clip(1e-3) ** -0.4)


def test_carreaus_law_has_its_five_parameters(prm):
    given = ("viscosity_0 = 2", "viscosity_inf = 0.1", "lambda = 3", "a = 1.5", "n = 0.4")
    case = prm.case(f"{FLUID}/rheological model = carreau", *(f"{FLUID}/non newtonian/carreau/{one}" for one in given))
    expected = 0.1 + 1.9 * (1 + (3 * RATES) ** 1.5) ** (-0.6 / 1.5)
    assert value(case.fluid1.viscosity, shear_rate=RATES) == pytest.approx(800 * expected)


def test_a_linear_tension_has_its_coefficient_at_the_reference_temperature(prm):
    interface = prm.case(HEAT, MARANGONI, *LINEAR).interface
    assert value(interface.surface_tension, T=[300, 400]) == pytest.approx([0.07, 0.06])
    assert not interface.allow_negative_tension


def test_a_tension_that_starts_negative_is_allowed_with_a_notice(prm):
    case = prm.case(HEAT, MARANGONI, *LINEAR, "initial conditions/temperature/Function expression = 1000*x")
    assert case.interface.allow_negative_tension and "negative on part of the first interface" in str(case.notices)


def test_the_marangoni_effect_of_2023_has_its_own_gradient(prm):
    old = ("enable = true", "surface tension coefficient = 2", "marangoni effect/enable = true")
    keys = [f"VOF/surface tension force/{one}" for one in (*old, "marangoni effect/surface tension gradient = -0.1")]
    case = prm.case(HEAT, *keys, "initial conditions/temperature/Function expression = 10*x")
    assert value(case.interface.surface_tension, T=[10, 11]) == pytest.approx([2, 1.9])


@pytest.mark.parametrize("expansions", [(2e-4, 2e-4), (3e-3, 2e-4)])
def test_buoyancy_lightens_each_fluid_by_its_own_expansion(prm, expansions):
    case = prm.case(
        HEAT,
        "multiphysics/thermal buoyancy force = true",
        "physical properties/reference temperature = 290",
        *(f"physical properties/fluid {index}/thermal expansion = {one}" for index, one in enumerate(expansions)),
        "source term/fluid dynamics/Function constants = T=10",
        "source term/fluid dynamics/Function expression = 0; -T; 0",
    )
    assert case.domain.gravity[0].constant == 0
    assert value(case.domain.gravity[1].law, T=300, phase=[0, 1]) == pytest.approx(
        -10 * (1 - 10 * np.array(expansions))
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ((HEAT, f"{FLUID}/specific heat model = phase_change"), "phase change"),
        ((HEAT, f"{FLUID}/thermal conductivity model = linear"), "a conductivity that varies"),
        ((HEAT, "multiphysics/viscous dissipation = true"), "viscous dissipation"),
        ((HEAT, "dimension = 2", "source term/heat transfer/Function expression = 1"), "a source of heat"),
        ((HEAT, f"{SIDE}/type = convection-radiation", f"{SIDE}/h = 5"), "a heat transfer coefficient"),
        ((HEAT, f"{SIDE}/type = convection-radiation-flux", f"{SIDE}/emissivity = 0.5"), "radiation"),
        ((HEAT, *LINEAR), "enable marangoni effect = true"),
        ((MARANGONI, *LINEAR), "heat transfer = true"),
    ],
)
def test_thermal_physics_that_we_lack_is_refused_by_name(prm, settings, cause):
    message = prm.error(*settings)
    assert "drop.prm, line" in message and cause in message


def test_without_heat_transfer_its_keys_are_only_listed(prm):
    case = prm.case(f"{FLUID}/specific heat model = phase_change", f"{SIDE}/type = temperature")
    assert not case.has_heat and "(specific heat model)" in str(case.notices)
