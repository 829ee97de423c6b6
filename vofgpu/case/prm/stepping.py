"""The `[time]` table, from `simulation control`."""

import math
from typing import Any

from vofgpu.case.prm.physics import SQUARED_SIZE_RATIOS
from vofgpu.case.prm.settings import Settings

CONTROL = "simulation control"

_DEFAULT_MAX_STEP = 1e6  # Lethe's


def capillary_step(cell_sides: list[float], density_sum: float, surface_tension: float) -> float:
    """Lethe's capillary time step, sqrt((rho0 + rho1) h^3 / (2 pi sigma)), with its own cell size h."""
    if surface_tension == 0:
        return math.inf
    size = math.sqrt(SQUARED_SIZE_RATIOS[len(cell_sides)] * math.prod(cell_sides) ** (2 / len(cell_sides)))
    return size * math.sqrt(density_sum * size / (2 * math.pi * surface_tension))


def time_table(settings: Settings, capillary: float) -> dict[str, Any]:
    step = settings.take(f"{CONTROL}/time step", "time.step")
    table = {"step": step, "scheme": "bdf1" if settings[f"{CONTROL}/method"] == "bdf1" else "second-order"}
    by_cfl = settings[f"{CONTROL}/adapt"]
    by_capillarity = settings[f"{CONTROL}/adapt time step to respect ctr"]
    table["adaptive"] = by_cfl or by_capillarity
    if by_cfl:
        table["max_cfl"] = settings[f"{CONTROL}/max cfl"]
    if table["adaptive"]:
        table["growth"] = settings.take(f"{CONTROL}/adaptative time step scaling", "time.growth")
        longest = settings.take(f"{CONTROL}/max time step", "time.max_step") or math.inf
        if by_capillarity:
            longest = min(longest, capillary * settings[f"{CONTROL}/max capillary time-step ratio"])
        if longest < math.inf:
            table["max_step"] = longest
    if settings[f"{CONTROL}/end control"] == "time":
        return table | {"end": settings.take(f"{CONTROL}/time end", "time.end")}
    steps = settings.take(f"{CONTROL}/iteration end", "time.end")
    if not table["adaptive"]:  # as a time, so that sub-steps do not count
        return table | {"end": steps * step}
    return table | {"end": steps * table.get("max_step", _DEFAULT_MAX_STEP), "max_steps": steps}
