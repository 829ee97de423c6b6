"""From a name, a file or a mapping to a validated case."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from vofgpu.case.messages import first_fault
from vofgpu.case.overrides import apply_overrides, plain_copy, refuse_idle_parameters
from vofgpu.case.parser import names_in, suggestion
from vofgpu.case.schema import Case
from vofgpu.case.values import KeyedError, parameters_in_scope, to_whole
from vofgpu.errors import InputError
from vofgpu.resources import data_folder

CaseSource = str | os.PathLike[str] | Mapping[str, Any] | Case


@dataclass
class _Draft:
    given: dict[str, Any]
    name: str = "case"
    origin: str = "the case"
    text: str = ""
    notices: list[str] = field(default_factory=list)


def builtin_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_folder("cases").glob("*.toml"))}


def load_case(source: CaseSource, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and validate a case; raises InputError with the file, the key and the cause.

    `source` is a built-in name, a `.toml` or `.prm` file, a mapping shaped like the TOML, or another case.
    `overrides` maps dotted keys to values, as in `{"mesh.max_level": 7}`; None restores a default.
    """
    draft, overrides = _read(source), overrides or {}
    try:
        case = _validate(draft, overrides)
    except KeyedError as error:
        raise InputError(f"{_place(draft, error.key, overrides)}: {error.key}: {error}") from None
    case._name, case._origin, case._notices = draft.name, draft.origin, tuple(draft.notices)
    return case


def _validate(draft: _Draft, overrides: Mapping[str, Any]) -> Case:
    before = plain_copy(draft.given.get("parameters", {}))
    apply_overrides(draft.given, overrides)
    _keep_levels_in_order(draft, overrides)
    try:
        case = Case.model_validate(draft.given)
    except ValidationError as error:
        raise first_fault(error, draft.given) from None
    if overrides and isinstance(before, dict):
        used = {name for text in _texts(draft.given) for name in names_in(text)}
        refuse_idle_parameters(before, used, overrides)
    return case


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _texts(entry)


def _keep_levels_in_order(draft: _Draft, overrides: Mapping[str, Any]) -> None:
    if "mesh.max_level" not in overrides or "mesh.min_level" in overrides:
        return
    mesh = draft.given["mesh"]
    try:
        with parameters_in_scope(draft.given.get("parameters", {})):
            coarsest, finest = to_whole(mesh["min_level"]), to_whole(mesh["max_level"])
    except (KeyError, TypeError, InputError):
        return  # Validation names the key at fault.
    if 0 <= finest < coarsest:
        mesh["min_level"] = finest
        draft.notices.append(f"mesh.min_level is lowered from {coarsest} to {finest}, to match max_level.")


def _read(source: CaseSource) -> _Draft:
    if isinstance(source, Case):
        return _Draft(plain_copy(source._given), source.name, source._origin, notices=list(source.notices))
    if isinstance(source, Mapping):
        return _Draft(plain_copy(source))
    path = _find(os.fspath(source))
    try:
        text = path.read_text(encoding="utf-8-sig")
        return _Draft(tomllib.loads(text), path.stem, os.fspath(source), text)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _find(source: str) -> Path:
    builtin = builtin_cases()
    if source in builtin:
        return builtin[source]
    if os.path.exists(source):
        return Path(source)
    nearest = suggestion(Path(source).stem, list(builtin)) or "; `vofgpu list` names the built-in cases"
    raise InputError(f"{source}: no such file or built-in case{nearest}")


def _place(draft: _Draft, key: str, overrides: Mapping[str, Any]) -> str:
    if any(f"{key}.".startswith(f"{changed}.") or changed.startswith(f"{key}.") for changed in overrides):
        return f"{draft.origin}, as overridden"
    line = _line_of(key, draft.text)
    return f"{draft.origin}, line {line}" if line else draft.origin


def _line_of(key: str, text: str) -> int | None:
    """The line that sets `key`, or else the nearest table around it."""
    table, best = "", (0, None)
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*\[([\w.]+)\]\s*(#|$)", line):
            found = header[1]
            table = f"{found}."
        elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
            found = table + assignment[1]
        else:
            continue
        if f"{key}.".startswith(f"{found}.") and len(found) > best[0]:
            best = (len(found), number)  # type: ignore[assignment]
    return best[1]
