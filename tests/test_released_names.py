"""What users' scripts and case files rely on. These lists may grow; nothing in them is renamed or removed."""

import argparse
import importlib
import inspect
from operator import attrgetter
from typing import get_args

import pytest

import vofgpu
from vofgpu.case import builtin_cases
from vofgpu.case.operations import FUNCTIONS
from vofgpu.case.physics import SIDES
from vofgpu.case.schema import known_keys
from vofgpu.cli import COMMANDS

# The arguments that may be given by position, in order and with = if optional; then those given by name only.
CALLS = {
    "load_case": ("source overrides=", ""),
    "run": ("case output=", "device threads resume overwrite report notify on_step"),
    "open_result": ("path", ""),
    "Simulation": ("case", "device threads notify"),
    "Simulation.step": ("self max_dt=", ""),
    **{f"Simulation.{name}": ("self", "") for name in ("fields", "mesh", "interface", "close")},
    **{f"Result.{name}": ("self index=", "") for name in ("fields", "mesh", "interface")},
    **{f"{owner}.sample": ("self name points", "") for owner in ("Simulation", "Fields")},
    "Fields.positions": ("self name", ""),
    "Fields.mesh": ("self", ""),
}

_CASE_FLAGS = "--set -o --output --device --threads --resume --overwrite --no-report -q --quiet"
FLAGS = {
    "run": _CASE_FLAGS,
    "sweep": f"{_CASE_FLAGS} --vary -j --jobs",
    "list": "",
    "show": "--set",
    "check": "--set",
    "plot": "-o --output --column --field --time --animate --gif --fps --range --mesh --no-mesh --streamlines",
    "validate": "--list --method --device --threads",
    "doctor": "--no-check",
}

# Each table's keys, with a key's choices after its colon.
KEYS = {
    "": "format_version description solver:auto,vof,ale parameters",
    "domain": "geometry:planar,axisymmetric lower upper gravity",
    **dict.fromkeys(("fluid0", "fluid1"), "density viscosity kinematic_viscosity"),
    "interface": "shape surface_tension method:filtered,geometric",
    "interface.filtered.advection": "enabled scheme:quickest,upwind",
    **{f"interface.filtered.{stage}": "enabled factor" for stage in ("smoothing", "gradient", "curvature")},
    "interface.filtered.filtration": "enabled beta",
    "interface.filtered.sharpening": "enabled sharpness frequency threshold",
    "interface.geometric": "curvature:heights,fit",
    "initial": "velocity",
    **{
        f"boundary.{side}": "type:no-slip,slip,periodic,inflow,outflow,axis velocity phase contact_angle"
        for side in SIDES
    },
    "time": "end step max_cfl max_step growth adaptive scheme:second-order,bdf1 max_steps",
    "output": """fields interval every times window height_probes auxiliary extension:hdf,vtkhdf
        checkpoint_seconds directory""",
    "mesh": "roots min_level max_level",
    "mesh.adapt": "variables refine_fraction coarsen_fraction fraction_of:error,count frequency initial_passes",
    "flow": """velocity stream_function convection momentum:auto,consistent,velocity
        viscosity_mean:auto,harmonic,arithmetic tolerance viscous_tolerance max_iterations""",
    "ale": """start:given,settled,steady void_pressure max_size interface_size min_size min_gap max_cells min_error
        max_error check_every remesh poisson_ratio tolerance time_tolerance""",
    "ale.polylines": "redistribute unrefine unrefinement_tolerance refine refinement_tolerance",
    "lethe": """barycenter barycenter_label:vof,cls mass mass_of:both,fluid0,fluid1 errors exact_velocity
        exact_pressure every""",
    "reference.NAME": "label points formula",
}

BUILT_IN_CASES = """bubble_in_channel capillary_wave dam_break oscillating_drop rayleigh_taylor reversed_vortex
    rising_bubble rising_bubble_2 rising_bubble_axisym sessile_drop single_layer sloshing static_drop
    two_layer_axisym two_layer_planar"""
FUNCTION_NAMES = """sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log ln log2 log10 sqrt cbrt abs sign
    floor ceil rint erf erfc j0 j1 hypot atan2 pow mod min max if"""


def missing(names, present):
    return set(names.split()) - set(present)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_takes_its_released_arguments(name):
    signature = inspect.signature(attrgetter(name)(vofgpu))
    positional, named = (text.split() for text in CALLS[name])
    in_order = [argument.removesuffix("=") for argument in positional]
    assert list(signature.bind(*in_order).arguments) == in_order
    signature.bind(**dict.fromkeys(in_order + named))
    signature.bind(*(argument for argument in positional if not argument.endswith("=")))


def test_objects_have_their_released_attributes(disc):
    assert not missing("Case Fields InputError Result RunError Simulation __version__", dir(vofgpu))
    assert issubclass(vofgpu.InputError, ValueError) and issubclass(vofgpu.RunError, RuntimeError)
    result = vofgpu.run(vofgpu.load_case(disc, {"time.max_steps": 1}), report=False)
    assert not missing("path case summary status series times interfaces", dir(result))
    assert not missing("time points cells interface", dir(result.fields()))
    with vofgpu.Simulation(disc) as simulation:
        assert not missing("case time steps finished row", dir(simulation))
    seconds = "loop_seconds compile_seconds wall_seconds stage_seconds"
    facts = "status name solver device version format_version time steps cell_steps tables"
    assert not missing(f"{facts} {seconds}", result.summary)


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_takes_its_released_flags(name):
    assert name in ("run", *COMMANDS)
    parser = argparse.ArgumentParser()
    importlib.import_module(f"vofgpu.cli.{name}").add_arguments(parser)
    assert not missing(FLAGS[name], (flag for action in parser._actions for flag in action.option_strings))


def test_a_case_takes_its_released_keys_and_choices():
    fields = dict(known_keys())
    for table, entries in KEYS.items():
        for name, _, choices in (entry.partition(":") for entry in entries.split()):
            field = fields[f"{table}.{name}".lstrip(".")]
            assert not missing(choices.replace(",", " "), get_args(field.annotation))


def test_the_released_cases_and_functions_are_there():
    assert not missing(BUILT_IN_CASES, builtin_cases())
    assert not missing(FUNCTION_NAMES, FUNCTIONS)
