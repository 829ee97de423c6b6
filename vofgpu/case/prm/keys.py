"""Lethe's keys with their kinds and defaults, as nested subsections.

Each key stands once, in lower case, under one of its names (`renamed.py` has the others).
N stands for an index.
"""

from typing import Any

from vofgpu.case.prm import unused_keys
from vofgpu.case.prm.fates import Fate, Key, number_of, only, switch_for, thermal, unused, unwritten
from vofgpu.case.prm.unused_keys import ANYTHING, OTHER_FIELDS, VERBOSITY
from vofgpu.case.prm.values import (
    choice,
    count,
    file_name,
    flag,
    list_of,
    not_negative,
    number,
    positive,
    positive_count,
    text,
    whole,
)

PROJECTION = "projection-based interface sharpening"
PDE = "pde-based interface reinitialization"
GEOMETRIC = "geometric interface reinitialization"

_TRANSIENT = ("bdf1", "bdf2", "bdf3", "sdirk2", "sdirk3", "sdirk22", "sdirk33", "sdirk43", "sdirk45")

_FUNCTION = {
    "function expression": Key(text),
    "function constants": Key(text, ""),
    "variable names": Key(list_of(text)),
}

_SIMULATION_CONTROL = {
    "method": only(
        choice("steady", "steady_bdf", *_TRANSIENT),
        *_TRANSIENT,
        otherwise="a steady solution (set the method to bdf2 to run in time)",
        default="steady",
    ),
    "time step": Key(positive, 1.0),
    "time end": Key(positive, 1.0),
    "end control": Key(choice("time", "iteration"), "time"),
    "iteration end": Key(positive_count, 10),
    "adapt": Key(flag, False),
    "max cfl": Key(positive, 1.0),
    "max time step": Key(positive),
    "adaptative time step scaling": Key(positive, 1.1),
    "adapt time step to respect ctr": Key(flag, False),
    "max capillary time-step ratio": Key(positive, 1.0),
    "output path": Key(file_name),
    "output name": Key(file_name, fate=Fate.OUTPUT),
    "output control": Key(choice("iteration", "time"), "iteration"),
    "output frequency": Key(count, 1),
    "output time frequency": Key(number),
    "output times": Key(list_of(number), ()),
    "output time interval": Key(list_of(number)),
    **unwritten("output boundaries"),
    **unused(Fate.IDLE, "number mesh adapt, stop tolerance"),
    **unused(
        Fate.NUMERICS,
        """bdf startup method, startup time scaling, time step independent of end time,
        override time step on restart, subdivision, group files, log frequency, log precision""",
    ),
}

_MULTIPHYSICS = {
    "fluid dynamics": Key(flag, True),
    "vof": only(flag, True, otherwise="a single-phase flow or another model than VOF", default=False),
    "heat transfer": Key(flag, False),
    "tracer": switch_for("a tracer"),
    "cahn hilliard": switch_for("the Cahn-Hilliard model"),
    "electromagnetics": switch_for("electromagnetics"),
    "continuum solid dynamics": switch_for("a solid phase"),
    "qmom": switch_for("a population balance (QMOM)"),
    "microwave heating": switch_for("microwave heating"),
    "use time average velocity field": switch_for("a time-averaged velocity"),
    "buoyancy force": Key(flag, False),
    "viscous dissipation": thermal(switch_for("heating by viscous dissipation")),
}

_REGULARISATION = {
    "type": Key(
        choice(
            "none",
            PROJECTION,
            PDE,
            GEOMETRIC,
            aliases={
                "projection based sharpening": PROJECTION,
                "algebraic interface reinitialization": PDE,
                "pde based": PDE,
                "geometric": GEOMETRIC,
            },
        ),
        "none",
        Fate.REPLACED,
    ),
    "frequency": Key(positive_count, 10, Fate.REPLACED),
    **VERBOSITY,
    PROJECTION: {
        "enable": Key(flag, False),
        "type": Key(choice("constant", "adaptive", aliases={"adaptative": "adaptive"}), "constant"),
        "threshold": Key(positive, 0.5),
        "interface sharpness": Key(positive, 2.0),
        # Our adaptive threshold keeps the volume of both fluids, to its own tolerance.
        **unused(Fate.NUMERICS, "threshold max deviation, max iterations, tolerance, monitored fluid, monitoring"),
    },
    PDE: unused(
        Fate.REPLACED,
        """output reinitialization steps, steady-state criterion, max steps number, diffusivity multiplier,
        diffusivity power, artificial time-step factor, reinitialization cfl""",
    ),
    GEOMETRIC: unused(Fate.REPLACED, "max reinitialization distance, transformation type, tanh thickness"),
}

_VOF = {
    "interface reinitialization method": _REGULARISATION,
    "phase filtration": {"type": Key(choice("none", "tanh"), "none"), "beta": Key(positive), **VERBOSITY},
    "surface tension force": {
        "enable": Key(flag, False),
        "surface tension coefficient": Key(not_negative, 0.0),
        "phase fraction gradient diffusion factor": Key(not_negative, 4.0),
        "curvature diffusion factor": Key(not_negative, 1.0),
        "output auxiliary fields": Key(flag, False),
        "enable marangoni effect": Key(flag, False),
        "marangoni effect": {"enable": Key(flag, False), "surface tension gradient": Key(number, 0.0)},
        **VERBOSITY,
    },
    "mass conservation": {
        "monitoring": Key(flag, False),
        "monitored fluid": Key(choice("fluid 0", "fluid 1"), "fluid 1"),
        "conservative fluid": only(
            choice("both", "fluid 0", "fluid 1"), "both", otherwise="conservation of one fluid alone"
        ),
        **unused(Fate.NUMERICS, "tolerance, verbosity"),
    },
    "peeling wetting": ANYTHING
    | dict.fromkeys(("enable", "enable peeling", "enable wetting"), switch_for("the peeling/wetting model")),
    "diffusivity": only(number, 0, otherwise="diffusion of one fluid into the other"),
    "compressible": switch_for("a compressible fluid"),
    **unused(Fate.IDLE, "viscous dissipative fluid"),
}

_PHASE_CHANGE = "phase change"
_CONSTANT = thermal(only(str.lower, "constant", otherwise=_PHASE_CHANGE))
_NON_NEWTONIAN = {
    "power-law": {"k": Key(not_negative, 1.0), "n": Key(number, 0.5), "shear rate min": Key(not_negative, 1e-3)},
    "carreau": {
        **dict.fromkeys(("viscosity_0", "viscosity_inf", "lambda"), Key(not_negative, 1.0)),
        "a": Key(positive, 2.0),
        "n": Key(number, 0.5),
    },
}

_PHYSICAL_PROPERTIES = {
    "number of fluids": Key(count, 1),
    "fluid N": {
        "density": Key(positive, 1.0),
        "kinematic viscosity": Key(not_negative, 1.0),
        "density model": only(choice("constant", "isothermal_ideal_gas"), "constant", otherwise="a compressible fluid"),
        "rheological model": only(
            choice("newtonian", "power-law", "carreau", "phase_change"),
            *("newtonian", "power-law", "carreau"),
            otherwise=_PHASE_CHANGE,
        ),
        "non newtonian": _NON_NEWTONIAN,
        "specific heat": Key(not_negative, 1.0),
        "thermal conductivity": Key(not_negative, 1.0),
        "thermal expansion": Key(number, 1.0),
        "specific heat model": _CONSTANT,
        "thermal expansion model": _CONSTANT,
        "thermal conductivity model": thermal(
            only(str.lower, "constant", otherwise="a conductivity that varies with temperature or by phase change")
        ),
        **unused_keys.OTHER_FLUID_PROPERTIES,
    },
    "number of solids": number_of("solid regions"),
    "solid N": ANYTHING,
    "reference temperature": Key(number, 0.0),
    "number of material interactions": Key(count, 0),
    "material interaction N": {
        "type": Key(choice("fluid-fluid", "fluid-solid"), "fluid-fluid"),
        "fluid-fluid interaction": {
            "first fluid id": Key(count, 0),
            "second fluid id": Key(count, 1),
            "surface tension coefficient": Key(not_negative, 0.0),
            "surface tension model": only(
                choice("constant", "linear", "phase change"),
                *("constant", "linear"),
                otherwise=_PHASE_CHANGE,
            ),
            "reference state temperature": Key(number, 0.0),
            "temperature-driven surface tension gradient": Key(number, 0.0),
            **unused(
                Fate.IDLE,
                """solidus temperature, liquidus temperature, cahn hilliard mobility model,
                cahn hilliard mobility constant""",
            ),
        },
        "fluid-solid interaction": ANYTHING,
    },
}

_INITIAL_CONDITIONS = {
    "type": only(
        choice("nodal", "L2projection", "viscous", "ramp", "average_velocity_profile"),
        "nodal",
        "L2projection",
        otherwise="an initial velocity that comes from another solution",
    ),
    "uvwp": _FUNCTION,
    "vof": {
        **_FUNCTION,
        "smoothing type": Key(choice("none", "diffusive", "geometric"), "none", Fate.REPLACED),
        "diffusion factor": Key(not_negative, 1.0),
        "projection step": {"enable": Key(flag, False)},
    },
    **unused(Fate.IDLE, "viscosity, kinematic viscosity"),
    **dict.fromkeys(("ramp", "average velocity profile"), ANYTHING),
    **OTHER_FIELDS,
    "temperature": _FUNCTION,
}

_MESH = {
    "type": only(str.lower, "dealii", otherwise="a gmsh mesh or one of Lethe's own shapes"),
    "grid type": Key(text, "hyper_cube"),
    "grid arguments": Key(text, "-1 : 1 : false"),
    "initial refinement": Key(count, 0),
    "enable target size": Key(flag, False),
    "target size": Key(positive, 1.0),
    "scale": Key(positive, 1.0),
    "initial translation": Key(list_of(number), (0.0, 0.0, 0.0)),
    "initial rotation angle": only(number, 0, otherwise="a rotated mesh"),
    "initial boundary refinement": number_of("refinement along a boundary"),
    "simplex": switch_for("a mesh of triangles or tetrahedra (simplex)"),
    **unused(
        Fate.IDLE,
        """file name, boundaries refined, initial rotation axis, check diamond cells,
        expand particle-wall contact search""",
    ),
}

_MESH_ADAPTATION = {
    "type": Key(choice("none", "uniform", "kelly", aliases={"adaptive": "kelly"}), "none"),
    "variable": Key(list_of(str.lower), ("velocity",)),
    "min refinement level": Key(count, 0),
    "max refinement level": Key(count, 10),
    "fraction type": Key(choice("number", "fraction"), "number"),
    "fraction refinement": Key(list_of(not_negative), (0.1,)),
    "fraction coarsening": Key(list_of(not_negative), (0.05,)),
    "frequency": Key(count, 1),
    # The interface starts on the finest level, however many passes that takes.
    **unused(
        Fate.NUMERICS,
        """initial refinement steps, error estimator, max number elements, mesh refinement controller,
        fix boundary refinement, boundaries fixed""",
    ),
}


def _boundary_conditions(own_keys: dict[str, Any]) -> dict[str, Any]:
    shared = {"id": Key(list_of(count)), "periodic id": Key(whole, -1), "periodic direction": Key(count, 0)}
    return {
        "number": Key(count, 0),
        "bc N": shared | own_keys,
        **unused(Fate.NUMERICS, "time dependent, fix pressure constant"),
    }


_FLOW_TYPES = ("none", "noslip", "slip", "function", "function weak", "periodic", "outlet", "pressure")
_FLOW_CONDITION = {
    "type": Key(choice(*_FLOW_TYPES, "partial slip"), "none"),
    "boundary layer thickness": Key(number, 0.0),
    **dict.fromkeys("uvwp", _FUNCTION),
    "center of rotation": unused(Fate.OUTPUT, "x, y, z"),
    **unused(Fate.NUMERICS, "beta"),
}
_PHASE_TYPES = ("none", "dirichlet", "periodic")
_PHASE_CONDITION = {
    "type": only(choice(*_PHASE_TYPES, "peeling/wetting"), *_PHASE_TYPES, otherwise="the peeling/wetting model"),
    "dirichlet": _FUNCTION,
}

ROBIN = "convection-radiation-flux"
_HEAT_CONDITION = {
    "type": Key(
        choice(
            "noflux", "temperature", ROBIN, "periodic", aliases={"convection-radiation": ROBIN, "convection": ROBIN}
        ),
        "noflux",
    ),
    **dict.fromkeys(("value", "h", "tinf", "emissivity", "heat_flux"), _FUNCTION),
}

KEYS: dict[str, Any] = {
    "dimension": only(count, 2, 3, otherwise="a space of other than two or three dimensions"),
    "simulation control": _SIMULATION_CONTROL,
    "multiphysics": _MULTIPHYSICS,
    "vof": _VOF,
    "physical properties": _PHYSICAL_PROPERTIES,
    "dimensionality": dict.fromkeys(("length", "mass", "time", "temperature"), Key(positive, 1.0)),
    "initial conditions": _INITIAL_CONDITIONS,
    "source term": {"enable": Key(flag), "fluid dynamics": _FUNCTION, **OTHER_FIELDS, "heat transfer": _FUNCTION},
    "mesh": _MESH,
    "mesh adaptation": _MESH_ADAPTATION,
    "box refinement": ANYTHING
    | dict.fromkeys(("initial refinement", "number of refinement boxes"), number_of("refinement in a box")),
    "boundary conditions": _boundary_conditions(_FLOW_CONDITION),
    "boundary conditions vof": _boundary_conditions(_PHASE_CONDITION),
    "boundary conditions heat transfer": _boundary_conditions(_HEAT_CONDITION)
    | unused(Fate.IDLE, "stefan-boltzmann constant"),
    "post-processing": {
        "calculate barycenter": Key(flag, False),
        "barycenter name": Key(file_name),
        "calculate mass conservation": Key(flag),
        "mass conservation name": Key(file_name, "mass_conservation_information"),
        "calculation frequency": Key(positive_count, 1),
        **unused(Fate.NUMERICS, "verbosity, output frequency"),
        **unused_keys.OTHER_POST_PROCESSING,
    },
    "analytical solution": {
        "enable": Key(flag, False),
        "filename": Key(file_name, "L2Error"),
        "uvwp": _FUNCTION,
        "vof": unused(Fate.OUTPUT, ", ".join(_FUNCTION)),
        **VERBOSITY,
        **OTHER_FIELDS,
        "temperature": unused(Fate.OUTPUT, ", ".join(_FUNCTION)),
    },
    "restart": {
        "restart": switch_for("a restart from Lethe's checkpoint (set it to false; --resume continues our runs)"),
        **unused(Fate.NUMERICS, "checkpoint, filename, frequency"),
    },
    "forces": unused_keys.FORCES,
    **unused_keys.NUMERICS,
    **unused_keys.OTHER_PHYSICS,
}
