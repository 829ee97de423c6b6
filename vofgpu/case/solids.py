"""The tables of fixed solids."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from vofgpu.case.expression import Expression
from vofgpu.case.physics import ALL_SIDES
from vofgpu.case.sources import ShapeSetting
from vofgpu.case.values import ZEROS, Formula, KeyedError, Table, Vector, setting
from vofgpu.case.vof_settings import Level


class Solid(Table):
    shape: ShapeSetting = setting(..., 'solid where this is positive, or inside { file = "..." }')
    contact_angle: Formula = setting(90, "in degrees inside fluid 1; may change along the wall")
    velocity: Vector = setting(ZEROS, "of its surface, along itself")
    level: Level | None = setting(None, "the least level of the cells along its wall; default: mesh.max_level")

    @property
    def moves(self) -> bool:
        return any(part.constant != 0 for part in self.velocity)

    @model_validator(mode="after")
    def _is_fixed(self) -> Self:
        if isinstance(self.shape, Expression) and self.shape.uses("t"):
            raise KeyedError("shape", "a solid is fixed, so its shape cannot depend on t")
        return self


def _well_named(solids: dict[str, Solid]) -> dict[str, Solid]:
    for name in solids:
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise KeyedError(name, "a solid's name is a letter followed by letters, digits or _")
        if name in ALL_SIDES:
            raise KeyedError(name, "this is the name of a side of the box; choose another")
    return solids


Solids = Annotated[dict[str, Solid], AfterValidator(_well_named)]
