"""The box and its grid, from `mesh` and `mesh adaptation`."""

import math
from dataclasses import dataclass
from typing import Any

from vofgpu.case.expression import PLACE
from vofgpu.case.prm import values
from vofgpu.case.prm.renamed import HEAT
from vofgpu.case.prm.settings import Settings
from vofgpu.case.vof_settings import DEEPEST_LEVEL

Point = tuple[float, ...]

_ARGUMENTS = "mesh/grid arguments"
# deal.II's generators of a box, with their arguments. The last, colorize, may be left out.
_FORMS = {
    "hyper_cube": "lower : upper : colorize",
    "hyper_rectangle": "{first} : {second} : colorize",
    "subdivided_hyper_cube": "n : lower : upper : colorize",
    "subdivided_hyper_rectangle": "{counts} : {first} : {second} : colorize",
}
_MARKING_VARIABLES = ("phase", "velocity")


@dataclass(frozen=True)
class Box:
    lower: Point
    upper: Point
    roots: tuple[int, ...]
    colorized: bool  # the sides are numbered from 0; otherwise all have id 0

    @property
    def root_cell(self) -> Point:
        return tuple((high - low) / count for low, high, count in zip(self.lower, self.upper, self.roots, strict=True))


def read_box(settings: Settings) -> Box:
    try:
        generator = values.choice(*_FORMS)(settings["mesh/grid type"])
    except ValueError as error:
        settings.fail("mesh/grid type", f"vofgpu meshes only rectangles and boxes, and {error}")
    try:
        roots, first, second, colorized = _arguments(settings, generator)
    except ValueError as error:
        settings.fail(_ARGUMENTS, f"{error} {_usage(generator, settings.dimension)}")
    scale, shift = settings["mesh/scale"], settings["mesh/initial translation"]
    if not settings.dimension <= len(shift) <= 3:
        settings.fail("mesh/initial translation", f"expected {'`x, y` or ' * (settings.dimension == 2)}`x, y, z`.")
    # deal.II takes any two opposite corners, and numbers the sides by where they lie.
    ends = [sorted(scale * corner[axis] + shift[axis] for corner in (first, second)) for axis in range(len(roots))]
    lower, upper = zip(*ends, strict=True)
    box = Box(lower, upper, roots, colorized)
    if not all(0 < side < math.inf for side in box.root_cell):
        settings.fail(_ARGUMENTS, "the two corners must differ along every axis, by a finite amount.")
    settings.origins |= dict.fromkeys(("domain", "mesh.roots"), settings.place(_ARGUMENTS))
    return box


def _usage(generator: str, dimension: int) -> str:
    counts, first, second = (", ".join(map(name.format, PLACE[:dimension])) for name in ("n{}", "{}0", "{}1"))
    form = _FORMS[generator].format(counts=counts, first=first, second=second)
    return f"A {generator} takes `{form}` in {dimension} dimensions."


def _arguments(settings: Settings, generator: str) -> tuple[tuple[int, ...], Point, Point, bool]:
    parts = [part.strip() for part in settings[_ARGUMENTS].split(":")]
    wanted = _FORMS[generator].count(":")
    if len(parts) not in (wanted, wanted + 1):
        raise ValueError(f"expected {wanted + 1} arguments but found {len(parts)}.")
    colorized = len(parts) > wanted and values.flag(parts[wanted])
    lists = [part.split(",") for part in parts[:wanted]]
    length = 1 if generator.endswith("cube") else settings.dimension
    if any(len(items) != length for items in lists):
        raise ValueError(f"each argument has {length} number(s). If one has a decimal comma, write a decimal point.")
    *counts, first, second = (items * (settings.dimension // length) for items in lists)
    roots = tuple(map(values.positive_count, counts[0])) if counts else (1,) * settings.dimension
    return roots, tuple(map(values.number, first)), tuple(map(values.number, second)), colorized


def mesh_table(settings: Settings, box: Box) -> dict[str, Any]:
    start = _initial_level(settings, box)
    kind = settings["mesh adaptation/type"]
    if kind == "none":
        return {"roots": list(box.roots), "min_level": start, "max_level": start}
    finest = max(start, _level(settings, "mesh adaptation/max refinement level"))
    if kind == "uniform":
        settings.notify("mesh adaptation/type", f"the grid is on its last level, {finest}, from the start.")
        return {"roots": list(box.roots), "min_level": finest, "max_level": finest}
    # Lethe's least level only stops coarsening: it does not refine a mesh that starts below it.
    coarsest = min(start, _level(settings, "mesh adaptation/min refinement level"))
    return {"roots": list(box.roots), "min_level": coarsest, "max_level": finest, "adapt": _adapt(settings)}


def _level(settings: Settings, path: str) -> int:
    if settings[path] > DEEPEST_LEVEL:
        settings.fail(path, f"the deepest level is {DEEPEST_LEVEL}.")
    return int(settings[path])


def _initial_level(settings: Settings, box: Box) -> int:
    if not settings["mesh/enable target size"]:
        return _level(settings, "mesh/initial refinement")
    halvings = math.log2(math.hypot(*box.root_cell)) - math.log2(settings["mesh/target size"])
    if halvings >= DEEPEST_LEVEL + 1:
        settings.fail("mesh/target size", f"this needs more than the deepest level, {DEEPEST_LEVEL}.")
    return max(0, math.floor(halvings))


def _adapt(settings: Settings) -> dict[str, Any]:
    variables = settings["mesh adaptation/variable"]
    known = _MARKING_VARIABLES + ("temperature",) * settings[HEAT]
    ours = [name for name in known if name in variables]
    if not variables or set(variables) - {*known, "pressure"}:
        settings.fail("mesh adaptation/variable", f"expected one or more of: {', '.join(known)}, pressure.")
    if "pressure" in variables:
        marks = " and ".join(ours or ["phase"])
        settings.notify("mesh adaptation/variable", f"vofgpu does not refine by pressure; it uses {marks}.")
    if not ours:
        return {}
    adapt = {
        "variables": ours,
        "fraction_of": "error" if settings["mesh adaptation/fraction type"] == "fraction" else "count",
    }
    for name, case_key in (("refinement", "refine_fraction"), ("coarsening", "coarsen_fraction")):
        path = f"mesh adaptation/fraction {name}"
        fractions = settings.take(path, f"mesh.adapt.{case_key}")
        if path not in settings:
            fractions *= len(variables)
        if len(fractions) != len(variables):
            settings.fail(
                path,
                f"expected {len(variables)} value(s), one for each variable, but found {len(fractions)}. "
                "If that is a decimal comma, write a decimal point.",
            )
        shares = [fractions[variables.index(variable)] for variable in ours]
        adapt[case_key] = shares[0]
        if len(set(shares)) > 1:
            settings.notify(path, f"vofgpu has one share for all variables, and takes {shares[0]:g}.")
    if settings["mesh adaptation/frequency"] == 0:
        settings.notify("mesh adaptation/frequency", "the grid follows the interface all the same.")
    else:
        adapt["frequency"] = settings["mesh adaptation/frequency"]
    return adapt
