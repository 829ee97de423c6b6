"""Every key has a fate."""

import pytest

from vofgpu.case import load_case
from vofgpu.case.prm.catalogue import look_up
from vofgpu.case.prm.renamed import RENAMED, SINCE
from vofgpu.case.prm.syntax import Statement
from vofgpu.errors import InputError

INTERACTION = "physical properties/material interaction 0/fluid-fluid interaction"


@pytest.mark.parametrize(
    ("setting", "feature"),
    [
        ("dimension = 1", "two or three dimensions"),
        ("simulation control/method = steady", "steady"),
        ("multiphysics/VOF = false", "single-phase"),
        ("laser parameters/enable = true", "laser"),
        ("evaporation/enable recoil pressure = true", "evaporation"),
        ("multiphysics/tracer = true", "tracer"),
        ("multiphysics/cahn hilliard = true", "Cahn-Hilliard"),
        ("VOF/peeling wetting/enable wetting = true", "peeling/wetting"),
        ("boundary conditions VOF/bc 0/type = peeling/wetting", "peeling/wetting"),
        ("VOF/diffusivity = 1e-3", "diffusion"),
        ("physical properties/fluid 0/rheological model = phase_change", "phase change"),
        ("physical properties/fluid 0/density model = isothermal_ideal_gas", "compressible"),
        (f"{INTERACTION}/surface tension model = phase change", "phase change"),
        ("mesh/type = gmsh", "gmsh"),
        ("mesh/grid type = hyper_ball", "only rectangles"),
        ("mesh/simplex = true", "triangles"),
        ("mesh/initial rotation angle = 0.1", "rotated"),
        ("box refinement/initial refinement = 2", "refinement in a box"),
        ("velocity source/rotating frame type = srf", "rotating frame"),
        ("nitsche/number of solids = 1", "immersed solids"),
        ("restart/restart = true", "--resume"),
        ("source term/fluid dynamics/Function expression = 0; 0; x", "source of mass"),
        ("initial conditions/VOF/Function expression = 0.3", "mixture"),
    ],
)
def test_what_we_lack_is_refused_with_key_line_and_reason(prm, setting, feature):
    key = setting.partition(" = ")[0]
    line = prm.drop.count("\n") + key.count("/") + 1
    place, _, reason = prm.error(setting).partition(": ")
    assert place.endswith(f"drop.prm, line {line}, `{key}`")
    assert feature in reason


def test_lethes_default_method_is_steady_and_so_refused(prm):
    with pytest.raises(InputError, match=r"simulation control/method.*default.*steady"):
        load_case(prm.write(prm.drop.replace("set method    = bdf2", "")))


def test_all_missing_features_are_named_at_once_and_before_a_misspelling(prm):
    message = prm.error("mesh/tpye = 1", "mesh/type = gmsh", "multiphysics/tracer = true")
    assert "gmsh" in message and "tracer" in message and "tpye" not in message


@pytest.mark.parametrize(
    ("setting", "advice"),
    [
        ("simulation control/time stpe = 1", "Did you mean `time step`?"),
        ("physical properties/fluid 0/viscosity = 1", "Did you mean `kinematic viscosity`?"),
        ("linear solver/fluid dynamics/max iter = 5", "Did you mean `max iters`?"),
        ("mesh adaption/type = none", "unknown subsection. Did you mean `mesh adaptation`?"),
        ("mesh/time end = 1", "It belongs in `simulation control`"),
        ("mesh = fine", "should read `subsection mesh`"),
        ("simulation control/method = bfd2", "Did you mean `bdf2`?"),
        ("mesh/initial refinement = 4.5", "not a whole number"),
        ("simulation control/time end = nan", "not a number"),
        ("simulation control/time step = 0", "greater than 0"),
        ("physical properties/fluid 2/density = 1", "`fluid 0` and `fluid 1`"),
        (f"{INTERACTION}/surface tension coefficient = 1", None),
    ],
)
def test_an_unknown_key_or_a_wrong_value_is_an_error_with_advice(prm, setting, advice):
    message = prm.error("VOF/surface tension force/enable = true", setting)
    assert "drop.prm, line" in message
    assert (advice or "number of material interactions = 1") in message


def test_a_value_that_our_schema_refuses_is_traced_to_its_line(prm):
    message = prm.error("VOF/interface sharpening/enable = true", "VOF/interface sharpening/threshold = 1.5")
    assert "line 33, `VOF/interface sharpening/threshold`" in message


def test_one_notice_lists_every_key_that_is_not_honoured(prm):
    case = prm.case(
        *prm.sides("slip", "slip", "slip", "slip"),
        "FEM/velocity order = 2",
        "linear solver/VOF/max iters = 10",
        "VOF/interface regularization method/type = geometric interface reinitialization",
        "VOF/interface regularization method/geometric interface reinitialization/tanh thickness = 0.1",
        "post-processing/calculate enstrophy = true",
        "post-processing/calculate kinetic energy = false",
        "physical properties/fluid 0/specific heat = 4000",
        "simulation control/max cfl = 0.3",
    )
    (notice,) = case.notices
    _, numerics, replaced, output, idle = notice.split("\n")
    assert numerics.endswith(": FEM (velocity order); linear solver (max iters).")
    assert "method (type)" in replaced and "(tanh thickness)" in replaced
    assert output.endswith(": post-processing (calculate enstrophy).")
    assert idle.endswith(": physical properties/fluid 0 (specific heat); simulation control (max cfl).")
    assert case.interface.filtered.sharpening.threshold == "volume"


def test_a_file_whose_keys_are_all_honoured_gets_no_notice(prm):
    assert prm.notices(*prm.sides("slip", "slip", "slip", "slip"), "multiphysics/tracer = false") == ""


def test_a_repeated_key_takes_its_last_value_and_says_so(prm):
    case = prm.case("simulation control/time end = 2")
    assert case.time.end == 2
    assert "overrides the value on line 3" in case.notices[0]


@pytest.mark.parametrize("path", [*RENAMED, *SINCE])
def test_every_alias_leads_to_a_key_or_subsection(path):
    names = tuple(path.replace(" N", " 0").split("/"))
    try:
        look_up(Statement(names, "1", "file", 1))
    except InputError:
        assert look_up(Statement(names, None, "file", 1)).key is None
