"""A limit on `interface.least_volume`."""

import math

from vofgpu.case import Case
from vofgpu.errors import InputError


def refuse_huge_specks(case: Case) -> None:
    """Beyond half of the box, both fluids could be removed."""
    domain, least = case.domain, case.interface.least_volume
    volume = math.prod(domain.size) * (math.pi * (domain.lower[0] + domain.upper[0]) if domain.axisymmetric else 1.0)
    if least >= volume / 2:
        raise InputError(
            f"interface.least_volume: {least:g} is not less than half of the box's volume, which is {volume:.4g}; "
            "give the volume of the smallest drop to keep (in a plane, its area)"
        )
