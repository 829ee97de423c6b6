"""Heat: conducted through layers, carried by a drop, and driving a flow by buoyancy or by surface tension."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from vofgpu.validation.findings import Curve, Finding, Score
from vofgpu.validation.fluids import AIR, WATER, WATER_TENSION
from vofgpu.validation.measures import outline
from vofgpu.validation.trial import Trial

WARM_WATER = WATER | {"conductivity": 0.6, "heat_capacity": 4180.0}
WARM_AIR = AIR | {"conductivity": 0.026, "heat_capacity": 1005.0}
COLD, HOT = 293.0, 353.0
AIR_CAPACITY, WATER_CAPACITY = (fluid["density"] * fluid["heat_capacity"] for fluid in (WARM_AIR, WARM_WATER))
# Per volume, above COLD.
HEAT = f"({AIR_CAPACITY}*(1 - phase) + {WATER_CAPACITY}*phase)*(T - {COLD})"

GAP, CELLS = 1e-3, 64
LAYERS: dict[str, Any] = {
    "parameters": {"depth": GAP / 2},
    "domain": {"lower": [0, 0], "upper": [GAP / 4, GAP]},
    "fluid0": WARM_AIR,
    "fluid1": WARM_WATER,
    "interface": {"shape": "depth - y"},
    "initial": {"temperature": COLD},
    "boundary": {
        **dict.fromkeys(("left", "right"), "slip"),
        "bottom": {"type": "no-slip", "temperature": HOT},
        "top": {"type": "no-slip", "temperature": COLD},
    },
    "mesh": {"roots": [1, 4], "min_level": 4, "max_level": 4},
    "time": {"end": 20},
}

_IN_DROP = "hypot(x - 0.0031, y - 0.0042) < 0.0015"
HOT_DROP: dict[str, Any] = {
    "domain": {"lower": [0, 0], "upper": [0.01, 0.01]},
    "fluid0": WARM_AIR | {"conductivity": 0},
    "fluid1": WARM_WATER | {"conductivity": 0},
    "interface": {"shape": "0.0015 - hypot(x - 0.0031, y - 0.0042)", "surface_tension": WATER_TENSION},
    "initial": {"temperature": f"if({_IN_DROP}, {HOT}, {COLD})", "velocity": [_IN_DROP, f"0.4*({_IN_DROP})"]},
    "boundary": dict.fromkeys(("left", "right", "bottom", "top"), "periodic"),
    "mesh": {"min_level": 5, "max_level": 7},
    "time": {"end": 0.01},
    "measure": {
        "heat": {"integral": HEAT},
        "water": {"integral": f"phase*(T - {COLD})"},
        "least": {"min": "T"},
        "most": {"max": "T"},
    },
}

# In units of the side, the time of diffusion across it, and the difference of temperature.
_CAVITY_FLUID = {"density": 1, "viscosity": "Pr", "conductivity": 1, "heat_capacity": 1}
CAVITY: dict[str, Any] = {
    "parameters": {"Ra": 1e5, "Pr": 0.71},
    "domain": {"lower": [0, 0], "upper": [1, 1], "gravity": [0, "Ra*Pr*T"]},
    "fluid0": _CAVITY_FLUID,
    "fluid1": _CAVITY_FLUID,
    "interface": {"shape": -1},
    "initial": {"temperature": "0.5 - x"},
    "boundary": {
        "left": {"type": "no-slip", "temperature": 0.5},
        "right": {"type": "no-slip", "temperature": -0.5},
        **dict.fromkeys(("bottom", "top"), "no-slip"),
    },
    # The heat that is conducted across has a mean of 1.
    "measure": {"carried": {"integral": "u*T"}},
}
# The converged values of this benchmark, by Rayleigh number.
NUSSELT = {1e5: 4.522, 1e6: 8.825}
DROPLET_FILE = Path(__file__).parent / "data" / "thermocapillary_droplet.prm"


def conduction_layers(trial: Trial) -> Iterator[Finding]:
    errors, water, air = [], WARM_WATER["conductivity"], WARM_AIR["conductivity"]
    for share in (0, 0.1, 0.25, 0.5, 0.7, 0.95):
        depth = (CELLS / 2 + share) * GAP / CELLS
        last = trial.run(LAYERS, {"parameters.depth": depth}).last
        heights, found = last.positions("temperature")[:, 1], last["temperature"]
        flux = (HOT - COLD) / (depth / water + (GAP - depth) / air)
        exact = np.where(heights < depth, HOT - flux * heights / water, COLD + flux * (GAP - heights) / air)
        top = heights.argmax()
        errors.append(((found[top] - COLD) / (exact[top] - COLD) - 1, np.abs(found - exact).max() / (HOT - COLD)))
    flux_error, temperature_error = np.abs(errors).max(axis=0)
    yield Score.small("heat flux: greatest error", flux_error, 0.005, in_percent=True)
    yield Score.small("temperature: greatest error, over the range", temperature_error, 0.005, in_percent=True)
    order = np.argsort(heights)
    yield Curve("temperature", heights[order], found[order], x_label="height")
    yield Curve("temperature", heights[order][::32], exact[order][::32], "exact", "height", as_points=True)


def hot_drop(trial: Trial) -> Iterator[Finding]:
    run = trial.run(HOT_DROP)
    series = run.series
    yield Score.small("greatest change of the heat", np.abs(series["heat"] / series["heat"][0] - 1).max(), 1e-8)
    beyond = max(COLD - series["least"].min(), series["most"].max() - HOT, 0.0)
    yield Score.small("temperature beyond its first bounds, over the range", beyond / (HOT - COLD), 1e-12)
    # No more than would warm the drop's own volume of air.
    limit = AIR_CAPACITY / WATER_CAPACITY
    yield Score.small("share of its heat that the water lost", 1 - series["water"][-1] / series["water"][0], limit)
    yield Curve.outline("outline at the end", outline(run.last))
    yield Curve("change of the heat", series["time"], series["heat"] / series["heat"][0] - 1)


def _cavity(trial: Trial, rayleigh: float, changes: dict[str, Any]) -> Iterator[Finding]:
    series = trial.run(CAVITY, {"parameters.Ra": rayleigh, **changes}).series
    yield Score.relative("mean Nusselt number", 1 + series["carried"][-1], NUSSELT[rayleigh], 0.005)
    yield Curve("mean Nusselt number", series["time"], 1 + series["carried"])


def heated_cavity(trial: Trial) -> Iterator[Finding]:
    yield from _cavity(trial, 1e5, {"mesh.min_level": 7, "mesh.max_level": 7, "time.end": 0.2})


def heated_cavity_fine(trial: Trial) -> Iterator[Finding]:
    walls = {"min_level": 7, "max_level": 8, "refine": "if(min(x, 1 - x) < 0.06, 8, 7)"}
    yield from _cavity(trial, 1e6, {"mesh": walls, "time.end": 0.14})


def thermocapillary_droplet(trial: Trial) -> Iterator[Finding]:
    series = trial.run(DROPLET_FILE, {"mesh.min_level": 3, "time.step": 0.005, "time.end": 0.4}).series
    yield Score.relative("speed", series["velocity_x"][-1], 1 / 30, 0.05)
    yield Curve("speed", series["time"], series["velocity_x"])
    yield Curve("speed", series["time"][[0, -1]], np.full(2, 1 / 30), "Young, Goldstein and Block (1959)")
