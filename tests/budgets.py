"""Closed flows whose kinetic, potential, surface and dissipated energy must sum to a constant.

`python -m tests.budgets` prints the tables of docs/measures.md.
"""

import numpy as np

import vofgpu
from tests.channels import CHANNELS, series
from tests.flows import levels
from vofgpu.case.measures import ENERGIES

# Two periods, in which viscosity takes most of the energy.
_DROP = {"fluid0.viscosity": 5e-5, "fluid1.viscosity": 5e-3, "parameters.amplitude": 0.1, "time.end": 0.16}
_ROUND = {"domain.geometry": "axisymmetric", "boundary.left": "axis", "parameters.spherical": 1}
BUDGETS = {
    "drop, planar": ("oscillating_drop", _DROP | levels(5, 7)),
    "drop, axisymmetric": ("oscillating_drop", _DROP | _ROUND | levels(5, 7)),
    "bubble, planar": ("rising_bubble", levels(6, 7)),
    "bubble, axisymmetric": ("rising_bubble_axisym", levels(5, 6)),
    "bubble, 3D": ("rising_bubble_3d", levels(5, 6)),
}
UNSHARPENED = {"interface.filtered.sharpening.enabled": False}


def budget(name, method, keys=()):
    case, changes = BUDGETS[name]
    return series(vofgpu.load_case(case, changes | {"interface.method": method, "output.energies": True} | dict(keys)))


def imbalance(found):
    """The greatest change of the budget's sum, over the greatest change of any of its terms."""
    terms = np.array([found[name] for name in ENERGIES])
    changes = terms - terms[:, :1]
    return np.abs(changes.sum(axis=0)).max() / np.abs(changes).max()


if __name__ == "__main__":
    for name, channel in CHANNELS.items():
        error, column = max((error, column) for column, error in channel.errors().items())
        print(f"| {name} | {error:.3%} | `{column}` |", flush=True)
    for name in BUDGETS:
        runs = [("geometric", {}), ("filtered", {}), *[("filtered", UNSHARPENED)] * ("drop" in name)]
        for keys in [{"parameters.amplitude": share} for share in (0.1, 0.2)] if "drop" in name else [{}]:
            errors = (f"{imbalance(budget(name, method, keys | more)):.2%}" for method, more in runs)
            print(f"| {', '.join([name, *map(str, keys.values())])} | {' | '.join(errors)} |", flush=True)
