"""Lethe's other names for the keys in `keys.py`, and what a name tells of the file's age.

Real files mix old and new names, so each is resolved on its own. An entry's parents are already resolved;
its new name is either a sibling's or, with a leading /, a whole path.
"""

from enum import IntEnum

from vofgpu.case.prm.keys import PDE, PROJECTION

REGULARISATION = "vof/interface reinitialization method"
SHARPENING = f"{REGULARISATION}/{PROJECTION}"
TENSION = "vof/surface tension force"
HEAT, HEAT_SIDES = "multiphysics/heat transfer", "boundary conditions heat transfer"


class Era(IntEnum):
    """The changes of Lethe's that give one file different meanings."""

    FIRST = 0  # the source term needs `enable = true`, and the tanh filter's beta is 10
    DIMENSION = 1  # from August 2023, with the key `dimension`: the source term acts, and beta is 20
    MASS_TABLE = 2  # from spring 2024: the mass table is written unless switched off
    CLS = 3  # from 2026: VOF is called CLS, in the tables' headers too


# Each old or new name, its name in `keys.py`, and the first era in which Lethe took it.
RENAMED: dict[str, tuple[str, Era]] = {
    "cls": ("vof", Era.CLS),
    "multiphysics/cls": ("vof", Era.CLS),
    "multiphysics/thermal buoyancy force": ("buoyancy force", Era.FIRST),
    "initial conditions/cls": ("vof", Era.CLS),
    "analytical solution/cls": ("vof", Era.CLS),
    "boundary conditions cls": ("boundary conditions vof", Era.CLS),
    "simulation control/adapt time step to respect cfl": ("adapt", Era.MASS_TABLE),
    "simulation control/adapt time-step to respect cfl": ("adapt", Era.MASS_TABLE),
    "simulation control/adapt time-step to respect ctr": ("adapt time step to respect ctr", Era.MASS_TABLE),
    "simulation control/output time": ("output time frequency", Era.FIRST),
    "vof/interface regularization method": ("interface reinitialization method", Era.MASS_TABLE),
    "vof/interface sharpening": (f"/{SHARPENING}", Era.FIRST),
    f"{SHARPENING}/frequency": (f"/{REGULARISATION}/frequency", Era.FIRST),
    f"{SHARPENING}/verbosity": (f"/{REGULARISATION}/verbosity", Era.FIRST),
    f"{REGULARISATION}/algebraic interface reinitialization": (PDE, Era.MASS_TABLE),
    f"{TENSION}/phase fraction gradient filter factor": ("phase fraction gradient diffusion factor", Era.FIRST),
    f"{TENSION}/phase indicator gradient diffusion factor": ("phase fraction gradient diffusion factor", Era.CLS),
    f"{TENSION}/curvature filter factor": ("curvature diffusion factor", Era.FIRST),
    "initial conditions/vof/projection step/diffusion factor": ("/initial conditions/vof/diffusion factor", Era.FIRST),
    "source term/xyz": ("fluid dynamics", Era.FIRST),
    "source term/navier stokes": ("fluid dynamics", Era.DIMENSION),
    "post-processing/calculate vof barycenter": ("calculate barycenter", Era.FIRST),
    "post-processing/vof barycenter name": ("barycenter name", Era.FIRST),
    **{
        f"boundary conditions{physics}/bc N/periodic_{name}": (f"periodic {name}", Era.FIRST)
        for physics in ("", " vof", " heat transfer")
        for name in ("id", "direction")
    },
}

# Subsections of a function that were plain numbers in 2023.
ONCE_NUMBERS = tuple(f"{HEAT_SIDES}/bc N/{name}" for name in ("value", "h", "tinf", "emissivity"))

# Names in `keys.py` that Lethe has not always had.
SINCE: dict[str, Era] = {
    "dimension": Era.DIMENSION,
    "source term/fluid dynamics": Era.MASS_TABLE,
    "simulation control/output time frequency": Era.MASS_TABLE,
    "simulation control/output times": Era.MASS_TABLE,
    "simulation control/time step independent of end time": Era.MASS_TABLE,
    "initial conditions/vof/smoothing type": Era.MASS_TABLE,
    "post-processing/calculate mass conservation": Era.MASS_TABLE,
    "post-processing/mass conservation name": Era.MASS_TABLE,
    "boundary conditions/bc N/periodic id": Era.MASS_TABLE,
    REGULARISATION: Era.CLS,
    "linear solver/cls": Era.CLS,
    "non-linear solver/cls": Era.CLS,
    "fem/cls order": Era.CLS,
    "fem/cls degree": Era.CLS,
    "stabilization/cls dcdd stabilization": Era.CLS,
}
