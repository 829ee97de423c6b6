"""The table that asks for output files in Lethe's layout, so that scripts written for Lethe keep working."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from vofgpu.case.values import ZEROS, Count, Formula, KeyedError, Table, Vector, setting
from vofgpu.errors import InputError

# File systems allow 255 bytes; this leaves room for the extension.
_LONGEST_NAME_BYTES = 200


def _plain_name(name: str) -> str:
    if not name or re.search(r'[\x00-\x1f/\\:*?"<>|]', name) or len(name.encode()) > _LONGEST_NAME_BYTES:
        raise InputError("expected a short file name without a folder; the table goes in the output folder")
    return name


FileName = Annotated[str, AfterValidator(_plain_name)]


class LetheTables(Table):
    barycenter: FileName | None = setting(None, "write NAME.dat: the centroid of fluid 1 and its velocity")
    barycenter_label: Literal["vof", "cls"] = setting("vof", "its columns are x_vof, ... or x_cls, ...")
    mass: FileName | None = setting(None, "write NAME.dat: volumes and masses")
    mass_of: Literal["both", "fluid0", "fluid1"] = setting("both", "one fluid gives the short table of 2023")
    errors: FileName | None = setting(None, "write NAME.dat: L2 errors against the exact solution")
    exact_velocity: Vector = setting(ZEROS, "for the errors")
    exact_pressure: Formula = setting(0, "for the errors; its mean is removed")
    every: Count = setting(1, "steps between rows")

    @property
    def files(self) -> dict[str, str]:
        """The file name of each table that is asked for."""
        names = {"barycenter": self.barycenter, "mass": self.mass, "errors": self.errors}
        return {table: f"{name}.dat" for table, name in names.items() if name is not None}

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [name.casefold() for name in self.files.values()]
        for table, name in self.files.items():
            if names.count(name.casefold()) > 1:
                raise KeyedError(table, f"two tables would be written to {name}; rename one")
        return self

    def unused_keys(self) -> set[str]:
        details = {
            "barycenter": {"barycenter_label"},
            "mass": {"mass_of"},
            "errors": {"exact_velocity", "exact_pressure"},
        }
        return {key for table, keys in details.items() if table not in self.files for key in keys}
