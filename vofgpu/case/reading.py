"""From a built-in name or a file to a case that is not yet validated, and the way back to its lines."""

import os
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from vofgpu.case.decoding import hint, read_text
from vofgpu.case.parser import suggestion
from vofgpu.errors import InputError
from vofgpu.resources import data_folder


@dataclass
class Draft:
    given: dict[str, Any]
    name: str = "case"
    origin: str = "the case"
    notices: list[str] = field(default_factory=list)
    place_of: Callable[[str], str | None] = lambda key: None


def builtin_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_folder("cases").glob("*.toml"))}


def read_draft(source: str) -> Draft:
    path = _find(source)
    if path.suffix.lower() == ".prm":
        from vofgpu.case.prm import read_prm

        converted = read_prm(path)
        return Draft(converted.raw, path.stem, source, list(converted.notices), converted.origin_of)
    lines = read_text(path).split("\n")
    return Draft(_parse(lines, source), path.stem, source, place_of=partial(_place_of, lines, source))


def _find(source: str) -> Path:
    builtin = builtin_cases()
    if source in builtin:
        return builtin[source]
    if os.path.isdir(source) and os.path.exists(inside := os.path.join(source, "case.toml")):
        raise InputError(f"{source} is a folder; its case is {inside}")
    if os.path.exists(source):
        return Path(source)
    nearest = suggestion(Path(source).stem, list(builtin)) or "; `vofgpu list` names the built-in cases"
    raise InputError(f"{source}: no such file or built-in case{nearest}")


def _parse(lines: list[str], origin: str) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError(f"{origin}: lists or tables are nested too deeply") from None
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[number - 1].strip()
        fix = hint(line) or _toml_hint(cause, line)
        raise InputError(
            f"{origin}, line {number}: not valid TOML ({cause}): {line[:80]}. {fix}".strip()
        ) from None


def _toml_hint(cause: str, line: str) -> str:
    if re.match(r"(set|subsection) ", line):
        return "If this is a Lethe file, its name must end in .prm."
    if cause.startswith(("Cannot overwrite", "Cannot declare")):
        return "Give each key and table once."
    return "Write key = value, with words and expressions in quotes, and numbers as 0.5 or 1e-3."


def _place_of(lines: list[str], origin: str, key: str) -> str | None:
    """The line that sets `key`, or else that of the nearest table around it."""
    table, numbers = "", {}
    for number, line in enumerate(lines, start=1):
        if header := re.match(r"\s*\[([\w.]+)\]\s*(#|$)", line):
            numbers[header[1]], table = number, f"{header[1]}."
        elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
            numbers[table + assignment[1]] = number
    while key and key not in numbers:
        key = key.rpartition(".")[0]
    return f"{origin}, line {numbers[key]}" if key else None
