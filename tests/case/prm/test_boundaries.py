"""A boundary condition is never silently replaced."""

import pytest

FLOW, PHASE = "boundary conditions", "boundary conditions VOF"
UNCOLOURED = "mesh/grid arguments = 2, 1 : 0, 0 : 2, 1 : false"


def types(case):
    return [side.type for side in case.boundary.sides.values()]


def test_ids_are_left_right_bottom_top_even_with_reversed_corners(prm):
    case = prm.case(
        "mesh/grid arguments = 2, 1 : 2, 1 : 0, 0 : true",
        *prm.sides("noslip", "slip", "outlet"),
        f"{FLOW}/bc 0/id = 3",
        f"{FLOW}/bc 1/id = 0, 2",
        f"{FLOW}/bc 2/id = 1",
    )
    assert types(case) == ["slip", "outflow", "slip", "no-slip"]
    assert not any("not a wall" in notice for notice in case.notices)


def test_without_colorize_one_condition_covers_all_sides(prm):
    assert types(prm.case(UNCOLOURED, *prm.sides("noslip"))) == ["no-slip"] * 4


def test_a_side_that_is_not_listed_is_open_and_a_notice_says_so(prm):
    case = prm.case(*prm.sides("slip", "slip", "none"))
    assert types(case) == ["slip", "slip", "outflow", "outflow"]
    assert "bottom and top sides" in case.notices[0] and "open" in case.notices[0]


def test_one_entry_makes_a_pair_periodic(prm):
    pair = f"{FLOW}/bc 2/periodic_id = 3", f"{FLOW}/bc 2/periodic direction = 1"
    assert types(prm.case(*prm.sides("slip", "slip", "periodic"), *pair)) == ["slip", "slip", "periodic", "periodic"]


def test_a_function_is_a_moving_wall_unless_it_crosses_the_side(prm):
    boundary = prm.case(
        *prm.sides("function", "outlet", "noslip", "function"),
        f"{FLOW}/bc 0/u/Function expression = y*t",
        f"{FLOW}/bc 3/u/Function expression = 2",
        f"{PHASE}/number = 4",
        f"{PHASE}/bc 0/type = dirichlet",
        f"{PHASE}/bc 0/dirichlet/Function expression = if(y > 0.5, 1, 0)",
    ).boundary
    assert (boundary.top.type, [u.constant for u in boundary.top.velocity]) == ("no-slip", [2, 0])
    assert (boundary.left.type, boundary.left.velocity[0](y=2, t=3)) == ("inflow", 6)
    assert list(boundary.left.phase(y=[0.4, 0.6])) == [0, 1]


def test_an_inflow_without_a_phase_brings_the_fluid_that_starts_there(prm):
    case = prm.case(
        *prm.sides("function", "outlet", "slip", "slip"),
        f"{FLOW}/bc 0/u/Function expression = 1",
        "initial conditions/VOF/Function expression = if(y < 0.3, 1, 0)",
    )
    assert list(case.boundary.left.phase(y=[0.2, 0.4])) == [1, 0]
    assert any("no phase is given for the left side" in notice for notice in case.notices)


def test_a_pressure_is_that_of_an_outflow(prm):
    given = f"{FLOW}/bc 0/p/Function constants = P=5", f"{FLOW}/bc 0/p/Function expression = P*(1 - y) + t"
    boundary = prm.case(*prm.sides("pressure", "pressure", "slip", "slip"), *given).boundary
    assert (boundary.left.type, boundary.left.pressure(y=0.2, t=3)) == ("outflow", 7)
    assert (boundary.right.type, boundary.right.pressure.constant) == ("outflow", 0)


def test_partial_slip_is_a_wall_whose_slip_length_is_the_layers_thickness(prm):
    given = f"{FLOW}/bc 3/boundary layer thickness = 0.02", f"{FLOW}/bc 3/u/Function expression = 2"
    case = prm.case(*prm.sides("slip", "slip", "noslip", "partial slip"), *given)
    top = case.boundary.top
    assert (top.type, top.slip_length, top.velocity[0].constant) == ("no-slip", 0.02, 2)
    assert "thickness" not in "".join(case.notices)


def test_a_phase_on_a_wall_gets_a_notice(prm):
    notices = prm.notices(*prm.sides("slip"), f"{PHASE}/number = 1", f"{PHASE}/bc 0/type = dirichlet")
    assert "phase is not imposed on the left side" in notices


@pytest.mark.parametrize(
    ("sides", "settings", "message"),
    [
        (["slip"] * 3, [f"{FLOW}/number = 4"], "`number = 4`, but there is no `subsection bc 3`"),
        (["slip"] * 4, [f"{FLOW}/number = 3"], "bc 3`: with `number = 3` Lethe would not read"),
        (["slip"] * 4, [f"{FLOW}/bc 3/id = 2"], "id 2 is given twice, here and in `bc 2`"),
        (["slip"], [UNCOLOURED, f"{FLOW}/bc 0/id = 3"], "no side has id 3: without colorize"),
        (["slip"] * 5, [], "no side has id 4"),
        (["periodic"], [], "left side is periodic, but not paired with the right side"),
        (["periodic"], [f"{FLOW}/bc 0/periodic id = 2"], "Set `periodic id = 1`"),
        (["periodic", "noslip"], [f"{FLOW}/bc 0/periodic id = 1"], "the left side is periodic with it"),
        (["slip", "slip", "periodic"], [f"{FLOW}/bc 2/periodic id = 3"], "need `periodic direction = 1`"),
        (["periodic"], [UNCOLOURED], "periodic sides need ids of their own"),
        (["slip"], [f"{PHASE}/bc 0/type = periodic", f"{PHASE}/bc 0/periodic id = 1"], "but the flow is not"),
        (["partial slip"], [], "needs a `boundary layer thickness` above 0"),
    ],
)
def test_a_condition_that_would_be_lost_is_an_error_that_names_it(prm, sides, settings, message):
    error = prm.error(*prm.sides(*sides), *settings)
    assert message in error and "drop.prm, line" in error
