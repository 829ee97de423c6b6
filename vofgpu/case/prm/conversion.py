"""From a Lethe file to a mapping shaped like our TOML."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vofgpu.case.prm import physics
from vofgpu.case.prm.boundaries import Boundaries
from vofgpu.case.prm.functions import Functions, formula
from vofgpu.case.prm.mesh import mesh_table, read_box
from vofgpu.case.prm.outputs import lethe_table, output_table
from vofgpu.case.prm.renamed import HEAT
from vofgpu.case.prm.settings import Settings
from vofgpu.case.prm.stepping import capillary_step, time_table
from vofgpu.case.prm.syntax import parse_file
from vofgpu.errors import InputError


@dataclass(frozen=True)
class Converted:
    raw: dict[str, Any]
    notices: tuple[str, ...]
    origins: dict[str, str]  # the file, line and key behind a dotted key of the case


def read_prm(path: Path) -> Converted:
    """Raises InputError for broken syntax, an unknown key, or a feature that we lack."""
    document = parse_file(path)
    if not document.statements:
        raise InputError(f"{path}: the file sets nothing. Is it the right one?")
    settings = Settings(document, str(path))
    raw = _convert(settings)
    notices = [*settings.notices, *filter(None, [settings.unused()])]
    return Converted(raw, tuple(dict.fromkeys(notices)), settings.origins)


def _convert(settings: Settings) -> dict[str, Any]:
    functions, box = Functions(settings), read_box(settings)
    mesh = mesh_table(settings, box)
    phase = functions.components("initial conditions/vof", 1, "interface.shape")[0]
    velocity, _ = functions.vector_and_scalar("initial conditions/uvwp", "initial.velocity", "flow.velocity")
    solves_flow = settings["multiphysics/fluid dynamics"]
    raw: dict[str, Any] = {
        "domain": {"lower": list(box.lower), "upper": list(box.upper)},
        "interface": {"shape": physics.shape(settings, functions, phase, box)},
        "boundary": Boundaries(settings, functions, box.colorized).table(phase, None if solves_flow else velocity),
        "mesh": mesh,
        **physics.fluid_tables(settings, solves_flow),
    }
    raw["initial" if solves_flow else "flow"] = {"velocity": [*map(formula, velocity)]}
    tension = 0.0
    if solves_flow:
        raw["domain"]["gravity"] = physics.gravity(settings, functions)
        raw["interface"] |= physics.tension_keys(settings, functions, raw["interface"]["shape"], box)
        tension = physics.tension_coefficient(settings)
    if settings[HEAT]:
        raw.setdefault("initial", {})["temperature"] = physics.initial_temperature(settings, functions)
    raw["interface"]["filtered"] = physics.filtered_table(settings, bool(raw["interface"].get("surface_tension")))
    finest = [side / 2 ** mesh["max_level"] for side in box.root_cell]
    density_sum = raw["fluid0"]["density"] + raw["fluid1"]["density"]
    raw["time"] = time_table(settings, capillary_step(finest, density_sum, tension))
    raw["output"] = output_table(settings, raw["time"])
    if tables := lethe_table(settings, functions):
        raw["lethe"] = tables
    raw["parameters"] = functions.parameters
    return raw
