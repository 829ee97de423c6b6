"""From a built-in name or a file to a case that is not yet validated, and the way back to its lines."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vofgpu.case.decoding import read_toml
from vofgpu.case.sources import anchor_paths
from vofgpu.case.typos import suggestion
from vofgpu.errors import InputError
from vofgpu.resources import data_folder


@dataclass
class Draft:
    given: dict[str, Any]
    name: str = "case"
    origin: str = "the case"
    notices: list[str] = field(default_factory=list)
    places: dict[str, str] = field(default_factory=dict)  # the file and line behind a dotted key

    def place_of(self, key: str) -> str:
        """Where `key` is set, or else the nearest table around it."""
        while key and key not in self.places:
            key = key.rpartition(".")[0]
        return self.places.get(key, self.origin)


def builtin_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_folder("cases").glob("*.toml"))}


def read_draft(source: str) -> Draft:
    path = _find(source)
    if path.suffix.lower() == ".prm":
        from vofgpu.case.prm import read_prm

        converted = read_prm(path)
        return Draft(converted.raw, path.stem, source, list(converted.notices), converted.origins)
    given, text = read_toml(path)
    anchor_paths(given, path.parent)
    places = {key: f"{source}, line {line}" for key, line in _lines_of_keys(text).items()}
    return Draft(given, path.stem, source, places=places)


def _find(source: str) -> Path:
    builtin = builtin_cases()
    if source in builtin:
        return builtin[source]
    if os.path.isdir(source) and os.path.exists(inside := os.path.join(source, "case.toml")):
        raise InputError(f"{source} is a folder; its case is {inside}")
    if os.path.exists(source):
        return Path(source)
    files = [source + extension for extension in (".toml", ".prm") if os.path.isfile(source + extension)]
    nearest = f"; did you mean '{files[0]}'?" if files else suggestion(Path(source).stem, builtin)
    advice = nearest or "; `vofgpu list` names the built-in cases"
    raise InputError(f"{source}: no such file or built-in case{advice}")


def _lines_of_keys(text: str) -> dict[str, int]:
    """tomllib keeps no line numbers. This finds those of plain headers and keys, which is enough for messages."""
    table, numbers = "", {}
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*\[([\w.]+)\]\s*(#|$)", line):
            numbers[header[1]], table = number, f"{header[1]}."
        elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
            numbers[table + assignment[1]] = number
    return numbers
