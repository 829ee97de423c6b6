"""Properties that vary, as formulas: Lethe's rheological models, its linear surface tension, and buoyancy.

Lethe takes the fluids' properties, and nothing else, in SI. `Units` brings them to the case's own.
"""

from typing import NamedTuple

import numpy as np

from vofgpu.case.expression import Expression
from vofgpu.case.prm.functions import Functions, formula
from vofgpu.case.prm.mesh import Box
from vofgpu.case.prm.renamed import HEAT, TENSION
from vofgpu.case.prm.settings import Settings
from vofgpu.case.prm.terms import Rank, Term

PROPERTIES = "physical properties"
_MARANGONI, _OLD_MARANGONI = f"{TENSION}/enable marangoni effect", f"{TENSION}/marangoni effect"
_NEEDS_HEAT = "this needs a temperature. Set `heat transfer = true` in `multiphysics`."
# Along each axis, where the first interface is looked for.
_SAMPLES = {2: 513, 3: 97}


class Units(NamedTuple):
    """The case's units in SI."""

    length: float
    mass: float
    time: float
    temperature: float

    @property
    def viscosity(self) -> float:
        return self.time / self.length / self.length


def units_of(settings: Settings) -> Units:
    temperature = settings["dimensionality/temperature"] if settings[HEAT] else 1.0
    length, mass, time = (settings[f"dimensionality/{name}"] for name in ("length", "mass", "time"))
    return Units(length, mass, time, temperature)


def _short(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _plus(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {_short(abs(value))}"


def _above(reference: float) -> str:
    return f"(T {_plus(-reference)})" if reference else "T"


def kinematic_viscosity(settings: Settings, index: int) -> float | str:
    fluid, units, key = f"{PROPERTIES}/fluid {index}", units_of(settings), f"fluid{index}.kinematic_viscosity"
    model = settings.take(f"{fluid}/rheological model", key)
    if model == "newtonian":
        return float(units.viscosity * settings.take(f"{fluid}/kinematic viscosity", key))
    section = f"{fluid}/non newtonian/{model}"
    power = settings[f"{section}/n"]
    if model == "power-law":
        # Lethe scales K as a viscosity, whatever n is.
        consistency, least = (
            units.viscosity * settings[f"{section}/k"],
            units.time * settings[f"{section}/shear rate min"],
        )
        return f"{_short(consistency)}*max(shear_rate, {_short(least)})^({_short(power)} - 1)"
    still, fast = (_short(units.viscosity * settings[f"{section}/viscosity_{end}"]) for end in ("0", "inf"))
    relaxation, a = _short(settings[f"{section}/lambda"] / units.time), _short(settings[f"{section}/a"])
    return f"{fast} + ({still} - {fast})*(1 + ({relaxation}*shear_rate)^{a})^(({_short(power)} - 1)/{a})"


def with_buoyancy(settings: Settings, acceleration: list[Term]) -> list[float | str]:
    """Boussinesq's: the source term times 1 - expansion (T - reference), with the expansion weighted by mass."""
    switch, units = "multiphysics/buoyancy force", units_of(settings)
    if not settings.peek(switch) or not settings[HEAT]:
        return [*map(formula, acceleration)]
    settings.take(switch, "domain.gravity")
    fluids = [f"{PROPERTIES}/fluid {index}" for index in (0, 1)]
    for fluid in fluids:
        if (path := f"{fluid}/thermal expansion") not in settings:
            settings.notify(path, "this is not set, so it is 1, as in Lethe.")
    zero, one = (units.temperature * settings[f"{fluid}/thermal expansion"] for fluid in fluids)
    expansion = _plus(-zero)
    if zero != one:
        ratio = _short(settings[f"{fluids[0]}/density"] / settings[f"{fluids[1]}/density"])
        expansion = f"- ({_short(zero)} {_plus(one - zero)}*phase/(phase + {ratio}*(1 - phase)))"
    factor = f"(1 {expansion}*{_above(settings[f'{PROPERTIES}/reference temperature'] / units.temperature)})"
    return [0.0 if part.literal == 0 else f"{part.at_least(Rank.PRODUCT)}*{factor}" for part in acceleration]


def tension_law(
    settings: Settings, functions: Functions, pair: str | None, coefficient: float, box: Box
) -> float | str:
    """`pair` is the subsection of the two fluids' interaction, if the file has one."""
    units, is_linear = units_of(settings), pair is not None and settings[f"{pair}/surface tension model"] == "linear"
    switches = [path for path in (_MARANGONI, f"{_OLD_MARANGONI}/enable") if settings[path]]
    for path in (*switches, *[f"{pair}/surface tension model"] * is_linear):
        if not settings[HEAT]:
            settings.fail(path, f"{'the Marangoni effect' if switches else 'a linear surface tension'}: {_NEEDS_HEAT}")
    if is_linear:
        path, reference = f"{pair}/temperature-driven surface tension gradient", f"{pair}/reference state temperature"
        slope, origin = settings[path], settings[reference] / units.temperature
        if slope and not switches:
            feature = (
                "a surface tension that varies without its Marangoni stress (set `enable marangoni effect = true`)"
            )
            settings.refuse(path, feature)
    elif switches and (slope := settings[path := f"{_OLD_MARANGONI}/surface tension gradient"]):
        first = functions.expression(first_temperature(functions).text)
        origin = float(first.at(np.add(box.lower, box.upper) / 2)) if first else 0.0
        settings.notify(
            path,
            f"the surface tension varies in the pressure jump too, unlike in the Lethe of this file. It is the given "
            f"coefficient at T = {origin:g}, the first temperature in the middle of the box.",
        )
    else:
        return coefficient
    slope *= units.time * units.time * units.temperature / units.mass
    return f"{_short(coefficient)} {_plus(slope)}*{_above(origin)}" if slope else coefficient


def first_temperature(functions: Functions) -> Term:
    return functions.components("initial conditions/temperature", 1, "initial.temperature")[0]


def starts_negative(functions: Functions, tension: str, shape: float | str, box: Box) -> bool:
    """Whether the tension is below zero somewhere on the first interface."""
    inside, first = (functions.expression(text) for text in (str(shape), first_temperature(functions).text))
    if not (inside and first):
        return False
    point = np.ix_(*np.linspace(box.lower, box.upper, _SAMPLES[len(box.lower)]).T)
    fluid = inside.at(point) > 0
    beside = np.any(np.gradient(fluid.astype(np.int8)), axis=0)
    return bool((Expression(tension, variables=["T"]).at((0.0, 0.0), fields={"T": first.at(point)[beside]}) < 0).any())
