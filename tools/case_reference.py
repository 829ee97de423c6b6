"""Rewrite the tables of keys in docs/case-reference.md from the schema: python tools/case_reference.py"""

from collections import defaultdict
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from vofgpu.case import Expression
from vofgpu.case.physics import ALL_SIDES
from vofgpu.case.schema import known_keys, table_of
from vofgpu.case.values import ZEROS, one_for_each_axis
from vofgpu.case.writer import toml_value

PAGE = Path(__file__).resolve().parents[1] / "docs" / "case-reference.md"
MARKER = "<!-- The rest of this page is written by tools/case_reference.py. -->\n"

KINDS = {bool: "true or false", int: "whole number", float: "number", str: "text", Expression: "formula"}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
# The schema requires these, but they are filled in from the rest of the case.
DERIVED = ("mesh.roots", "mesh.min_level", "mesh.max_level")
# What these take is decided by validators that the annotation does not show.
IN_WORDS = {
    "interface.shape": "formula, or [a file](starting.md)",
    "solid.NAME.shape": "formula, or [a file](starting.md)",
    "initial.from": "[a path](starting.md)",
    "initial.velocity": "2 or 3 × formula",
    "boundary.left.velocity": "2 or 3 × formula",
    "output.height_probes": "list of number; in 3D, of 2 × number",
    "output.formulas": "table of names and formulas",
}


def constraints(metadata: Any) -> list[Any]:
    return [rule for entry in metadata for rule in (entry.metadata if isinstance(entry, FieldInfo) else [entry])]


def kind(annotation: Any, metadata: Any = ()) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    rules = constraints(metadata)
    if origin is Annotated:
        return kind(arguments[0], arguments[1:])
    if origin is Literal:
        return ", ".join(f"`{toml_value(choice)}`" for choice in arguments)
    if origin in (Union, UnionType):
        return " or ".join(kind(argument) for argument in arguments if argument is not NoneType)
    if any(getattr(rule, "func", None) is one_for_each_axis for rule in rules):
        return f"{kind(arguments[0])} for each axis"
    if origin is tuple:
        limited = any(hasattr(rule, "max_length") for rule in rules)
        count = "2 or 3" if limited else "list" if ... in arguments else len(arguments)
        return f"{count} × {kind(arguments[0])}".replace("list × ", "list of ")
    bounds = [f"{sign} {getattr(rule, name)}" for rule in rules for name, sign in BOUNDS.items() if hasattr(rule, name)]
    return " ".join([KINDS[annotation], ", ".join(bounds)]).strip()


def default(key: str, field: FieldInfo) -> str:
    if key in DERIVED:
        return "see above"
    if field.default is ZEROS:
        return "zeros"
    if field.is_required():
        return "required"
    if field.default == {}:
        return ""
    return "" if field.default is None or key.endswith(".viscosity") else f"`{toml_value(field.default)}`"


def tables() -> str:
    rows, about = defaultdict(list), {}
    for key, field in known_keys():
        if key == "parameters" or key.startswith(("fluid1", *(f"boundary.{side}" for side in ALL_SIDES[1:]))):
            continue
        table, _, name = key.rpartition(".")
        if table_of(field.annotation):
            about[key] = field.description
        else:
            cells = (
                f"`{name}`",
                IN_WORDS.get(key) or kind(field.annotation, field.metadata),
                default(key, field),
                field.description,
            )
            rows[table].append(f"| {' | '.join(map(str, cells))} |\n")
    headings = {
        "": "Top level",
        "fluid0": "`[fluid0]` and `[fluid1]`",
        "boundary.left": "Each side of `[boundary]`",
    }
    text = ""
    for table, lines in rows.items():
        text += f"\n### {headings.get(table, f'`[{table}]`')}\n\n"
        if table not in headings and (sentence := about.get(table.removesuffix(".NAME"))):
            text += f"{sentence}.\n\n"
        text += "| Key | Value | Default | Meaning |\n|---|---|---|---|\n" + "".join(lines)
    return text


def page() -> str:
    return PAGE.read_text(encoding="utf-8").partition(MARKER)[0] + MARKER + tables()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
