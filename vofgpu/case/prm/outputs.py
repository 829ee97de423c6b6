"""The `[output]` and `[lethe]` tables: when and where fields are written, and which of Lethe's tables."""

from collections.abc import Mapping
from typing import Any

from vofgpu.case.prm.functions import Functions, formula
from vofgpu.case.prm.renamed import TENSION, Era
from vofgpu.case.prm.settings import Settings
from vofgpu.case.prm.stepping import CONTROL

_POST = "post-processing"


def output_table(settings: Settings, time: Mapping[str, Any]) -> dict[str, Any]:
    by_time = settings[f"{CONTROL}/output control"] == "time"
    table = _by_time(settings) if by_time else _by_step(settings, time)
    table["auxiliary"] = settings[f"{TENSION}/output auxiliary fields"]
    if window := settings.take(f"{CONTROL}/output time interval", "output.window"):
        if len(window) != 2:
            cause = "expected `FIRST, LAST`. If that has a decimal comma, write a decimal point."
            settings.fail(f"{CONTROL}/output time interval", cause)
        table["window"] = list(window)
    if directory := settings.take(f"{CONTROL}/output path", "output.directory"):
        table["directory"] = directory
    return table


def _by_step(settings: Settings, time: Mapping[str, Any]) -> dict[str, Any]:
    every = settings.take(f"{CONTROL}/output frequency", "output.interval")
    if every and time["adaptive"]:
        return {"every": every}
    return {"interval": every * time["step"]}  # as a time, so that sub-steps do not multiply the files


def _by_time(settings: Settings) -> dict[str, Any]:
    """Newer files mark the form that is not in use with -1."""
    interval = settings.get(f"{CONTROL}/output time frequency", 1.0 if settings.era < Era.MASS_TABLE else -1.0)
    if interval > 0:
        return {"interval": interval}
    return {"times": sorted(time for time in settings[f"{CONTROL}/output times"] if time >= 0)}


def lethe_table(settings: Settings, functions: Functions) -> dict[str, Any]:
    table = _barycenter(settings) | _mass(settings) | _errors(settings, functions)
    return table and table | {"every": settings[f"{_POST}/calculation frequency"]}


def _barycenter(settings: Settings) -> dict[str, Any]:
    switch = f"{_POST}/calculate barycenter"
    if not settings[switch]:
        return {}
    default = "vof_barycenter_information" if "vof" in settings.spelling(switch).lower() else "barycenter_information"
    return {
        "barycenter": settings.take(f"{_POST}/barycenter name", "lethe.barycenter") or default,
        "barycenter_label": "cls" if settings.era == Era.CLS else "vof",
    }


def _mass(settings: Settings) -> dict[str, Any]:
    switch = f"{_POST}/calculate mass conservation"
    if not settings.peek(switch) and settings["vof/mass conservation/monitoring"]:
        fluid = settings["vof/mass conservation/monitored fluid"][-1]
        return {"mass": f"VOF_monitoring_fluid_{fluid}", "mass_of": f"fluid{fluid}"}
    if settings.get(switch, settings.era >= Era.MASS_TABLE):
        return {"mass": settings.take(f"{_POST}/mass conservation name", "lethe.mass")}
    return {}


def _errors(settings: Settings, functions: Functions) -> dict[str, Any]:
    if not settings["analytical solution/enable"]:
        return {}
    velocity, pressure = functions.vector_and_scalar(
        "analytical solution/uvwp", "lethe.exact_velocity", "lethe.exact_pressure"
    )
    name = settings.take("analytical solution/filename", "lethe.errors")
    return {"errors": name, "exact_velocity": [*map(formula, velocity)], "exact_pressure": formula(pressure)}
