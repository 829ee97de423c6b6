"""The variables that a formula of the fields may use, beside place and time.

Each stands for a quantity. The VOF solver finds it among those that it derives, or else among the grid's named fields,
and the moving mesh refuses one that it does not have.
"""

from typing import NamedTuple


class Variable(NamedTuple):
    """One that `needs_fluids` does not exist in a prescribed flow."""

    quantity: str
    needs_fluids: bool = False


FIELD_VARIABLES = {
    "u": Variable("velocity_x"),
    "v": Variable("velocity_y"),
    "w": Variable("velocity_z"),
    "p": Variable("pressure", needs_fluids=True),
    "phase": Variable("phase"),
    "density": Variable("density", needs_fluids=True),
    "viscosity": Variable("viscosity", needs_fluids=True),
    "vorticity": Variable("vorticity"),
    "shear_rate": Variable("shear_rate"),
    "T": Variable("temperature"),
}
