"""The tables of fixed solids."""

import re
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from vofgpu.case.expression import Expression
from vofgpu.case.measures import Point
from vofgpu.case.physics import ALL_SIDES, Domain
from vofgpu.case.sources import ShapeSetting
from vofgpu.case.values import ZEROS, Formula, KeyedError, Table, Vector, setting
from vofgpu.case.vof_settings import Level


class Solid(Table):
    shape: ShapeSetting = setting(..., 'solid where this is positive, or inside { file = "..." }')
    contact_angle: Formula = setting(90, "in degrees inside fluid 1; may change along the wall")
    velocity: Vector = setting(ZEROS, "of its surface, along itself")
    temperature: Formula | None = setting(None, "at which its wall is held")
    heat_flux: Formula | None = setting(None, "or: power per area into the fluid; with neither, insulated")
    level: Level | None = setting(None, "the least level of the cells along its wall; default: mesh.max_level")
    pivot: Point | None = setting(None, "the point about which its torque is taken; default: the origin")

    @property
    def moves(self) -> bool:
        return any(part.constant != 0 for part in self.velocity)

    @model_validator(mode="after")
    def _is_fixed(self) -> Self:
        if isinstance(self.shape, Expression) and self.shape.uses("t"):
            raise KeyedError("shape", "a solid is fixed, so its shape cannot depend on t")
        if self.temperature is not None and self.heat_flux is not None:
            raise KeyedError("heat_flux", "temperature is given too; keep one of them")
        return self


def _well_named(solids: dict[str, Solid]) -> dict[str, Solid]:
    for name in solids:
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise KeyedError(name, "a solid's name is a letter followed by letters, digits or _")
        if name in ALL_SIDES:
            raise KeyedError(name, "this is the name of a side of the box; choose another")
    return solids


def refuse_moving_mesh(solids: Mapping[str, Solid], solver: str, densities: list[float], swirling: list[str]) -> None:
    """`swirling` are the keys that give the flow a swirl."""
    for name in solids:
        cause = f"needs the moving mesh, which cannot hold solid.{name}"
        if solver == "ale":
            raise KeyedError(f"solid.{name}", 'the moving mesh ("ale") holds no solids; use solver = "auto" or "vof"')
        if 0 in densities:
            raise KeyedError(f"fluid{densities.index(0)}.density", f"a density of 0 {cause}; give a small density")
        if swirling:
            raise KeyedError(swirling[0], f"swirl {cause}; use three dimensions")


def torque_columns(name: str, domain: Domain) -> list[str]:
    """About an axis no torque remains."""
    return [f"torque_{name}_{axis}" for axis in ("xyz" if domain.dimension == 3 else "z" * (not domain.axisymmetric))]


Solids = Annotated[dict[str, Solid], AfterValidator(_well_named)]
