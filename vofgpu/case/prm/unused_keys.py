"""Lethe's keys that tune its own numerics, ask for its other output, or belong to its other physics.

Names are in lower case. A subsection with the key "*" takes any other name too: it belongs to physics that
is either refused by its switch or has no effect in Lethe either.
"""

from typing import Any

from vofgpu.case.prm.fates import Fate, Key, number_of, only, switch_for, unused, unwritten
from vofgpu.case.prm.values import choice

ANYTHING = {"*": Key()}
VERBOSITY = unused(Fate.NUMERICS, "verbosity")

_NON_LINEAR_SOLVER = unused(
    Fate.NUMERICS,
    """verbosity, solver, kinsol strategy, tolerance, max iterations, step tolerance, matrix tolerance,
    residual precision, force rhs calculation, reuse matrix, reuse preconditioner, skip iterations,
    abort at convergence failure""",
)
_LINEAR_SOLVER = unused(
    Fate.NUMERICS,
    """verbosity, method, rescale residual, relative residual, minimum residual, max iters,
    max krylov vectors, enable hessians in jacobian, enable hessians in residual, preconditioner,
    residual precision, force linear solver continuation,
    ilu preconditioner fill, ilu preconditioner absolute tolerance,
    ilu preconditioner relative tolerance, amg preconditioner ilu fill,
    amg preconditioner ilu absolute tolerance, amg preconditioner ilu relative tolerance,
    amg aggregation threshold, amg n cycles, amg w cycles, amg smoother sweeps, amg smoother overlap,
    mg min level, mg level min cells, mg int level, mg enable hessians in jacobian, mg smoother iterations,
    mg smoother relaxation, mg smoother preconditioner type, mg smoother chebyshev degree,
    mg smoother chebyshev smoothing range, mg smoother chebyshev eig cg n iterations,
    mg smoother eig estimation, eig estimation degree, eig estimation smoothing range,
    eig estimation cg n iterations, eig estimation verbosity, mg coarse grid solver,
    mg coarse grid use fe q iso q1, mg coarsening type, mg p coarsening type, mg p min coarsening degree,
    mg gmres max iterations, mg gmres tolerance, mg gmres reduce, mg gmres max krylov vectors,
    mg gmres preconditioner, mg amg use default parameters, mg verbosity""",
)
_SOLVED_EQUATIONS = (
    *("fluid dynamics", "vof", "cls", "heat transfer", "tracer", "cahn hilliard", "void fraction"),
    *("electromagnetics", "continuum solid dynamics", "qmom"),
    *(f"{phase} {kind} interface reinitialization" for phase in ("vof", "cls") for kind in ("algebraic", "pde-based")),
)
_INTERPOLATED_FIELDS = (
    *("velocity", "pressure", "vof", "cls", "temperature", "tracer", "void fraction"),
    *("phase cahn hilliard", "potential cahn hilliard", "electromagnetics trial", "electromagnetics test"),
)

NUMERICS: dict[str, Any] = {
    # Flat in the oldest files, one subsection for each equation since.
    "non-linear solver": _NON_LINEAR_SOLVER | dict.fromkeys(_SOLVED_EQUATIONS, _NON_LINEAR_SOLVER),
    "linear solver": _LINEAR_SOLVER | dict.fromkeys(_SOLVED_EQUATIONS, _LINEAR_SOLVER),
    "fem": unused(
        Fate.NUMERICS,
        "".join(f"{field} order, {field} degree, " for field in _INTERPOLATED_FIELDS)
        + """quadrature points, qmapping all, tracer uses dg, vof uses dg, cls uses dg,
        enable bubble function velocity, enable bubble function pressure""",
    ),
    "stabilization": unused(
        Fate.NUMERICS,
        """use default stabilization, stabilization, pressure scaling factor, scalar limiter,
        heat transfer dcdd stabilization, vof dcdd stabilization, cls dcdd stabilization,
        vof dcdd diffusion factor, cls dcdd diffusion factor""",
    ),
    "timer": unused(Fate.NUMERICS, "type, write time in error table"),
    "test": unused(Fate.NUMERICS, "enable, type"),
    **unused(Fate.NUMERICS, "print parameters, comment message"),
}

FORCES = (
    VERBOSITY
    | unwritten("calculate force, calculate torque")
    | unused(Fate.OUTPUT, "force name, torque name, output precision, calculation frequency, output frequency")
)

OTHER_POST_PROCESSING: dict[str, Any] = {
    **unwritten(
        """calculate kinetic energy, calculate enstrophy, calculate pressure power, calculate pressure drop,
        calculate viscous dissipation, calculate apparent viscosity, calculate average velocities,
        calculate flow rate, smoothed output fields, output qcriterion, output vorticity,
        output velocity gradient, calculate temperature statistics, calculate heat flux,
        calculate average temperature and heat flux"""
    ),
    **unused(
        Fate.OUTPUT,
        """kinetic energy name, enstrophy name, pressure power name, pressure drop name, flow rate name,
        viscous dissipation name, apparent viscosity name, inlet boundary id, outlet boundary id,
        initial time, initial time for average velocity, temperature statistics name, heat flux name,
        postprocessed fluid, initial time for average temperature and heat flux""",
    ),
    **unused(
        Fate.IDLE,
        """calculate tracer statistics, tracer statistics name, calculate tracer flow rate,
        tracer flow rate name, calculate liquid fraction, liquid fraction name,
        monitored fluid with phase change, calculate algebraic melt volume, algebraic melt volume name,
        calculate geometric melt volume, geometric melt volume name, melting temperature,
        calculate phase statistics, phase statistics name, calculate phase energy, phase energy name,
        calculate phase volumes, phase volumes name""",
    ),
    "isocontour bounding box": {"*": Key(fate=Fate.OUTPUT)},
    "probing points": {"*": Key(fate=Fate.OUTPUT)},
}

OTHER_FLUID_PROPERTIES: dict[str, Any] = {
    **unused(
        Fate.IDLE,
        """k_a0, k_a1, tracer diffusivity, tracer diffusivity model,
        tracer reaction constant, tracer reaction constant model, tracer reaction order,
        tracer reaction threshold, electric conductivity, electric conductivity model,
        electric conductivity polynomial coefficients, electric permittivity model,
        magnetic permeability model"""
        + "".join(
            f", {quantity} {part} part, {quantity} {part} part polynomial coefficients"
            for quantity in ("electric permittivity", "magnetic permeability")
            for part in ("real", "imag")
        ),
    ),
    **dict.fromkeys(("phase change", "isothermal_ideal_gas"), ANYTHING),
    **dict.fromkeys(("immersed solid tanh", "immersed solid gaussian"), ANYTHING),
}

# Subsections of the initial conditions, the source term and the analytical solution.
OTHER_FIELDS = dict.fromkeys(("temperature", "heat transfer", "tracer", "cahn hilliard", "electromagnetics"), ANYTHING)

_ROTATING_FRAME = only(choice("none", "srf"), "none", otherwise="a rotating frame")
_POROUS_DRAG = only(str.lower, "none", otherwise="the porous drag of a phase change")

OTHER_PHYSICS: dict[str, Any] = {
    "laser parameters": ANYTHING | {"enable": switch_for("a laser heat source")},
    "flow control": ANYTHING | {"enable": switch_for("control of the flow rate")},
    "ale": ANYTHING | {"enable": switch_for("a moving frame (ALE)")},
    "mortar": ANYTHING | {"enable": switch_for("a rotor mesh (mortar)")},
    "constrain stasis": ANYTHING | {"enable": switch_for("a solidified region")},
    "constrain solid domain": ANYTHING | {"enable": switch_for("a solidified region")},
    "evaporation": ANYTHING
    | dict.fromkeys(("enable evaporative cooling", "enable recoil pressure"), switch_for("evaporation")),
    "velocity source": ANYTHING
    | dict.fromkeys(("type", "rotating frame type"), _ROTATING_FRAME)
    | dict.fromkeys(("darcy type", "permeability model"), _POROUS_DRAG),
    "manifolds": ANYTHING | {"number": number_of("curved boundaries (manifolds)")},
    # These have no switch: Lethe's programs for immersed solids and particles act on whatever they hold.
    **{
        name: {"*": Key(feature="immersed solids or particles")}
        for name in ("nitsche", "particles", "cfd-dem", "void fraction", "lagrangian physical properties")
    },
    **dict.fromkeys(("cahn hilliard", "time harmonic maxwell", "qmom", "tracer drift velocity"), ANYTHING),
    **{
        f"boundary conditions {physics}": ANYTHING
        for physics in ("tracer", "cahn hilliard", "time harmonic maxwell", "qmom")
    },
}
