"""Changes to a case by dotted key, as `--set` makes them."""

import tomllib
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from vofgpu.case.decoding import MAX_TOML_NESTING
from vofgpu.case.parser import names_in
from vofgpu.case.typos import suggestion
from vofgpu.case.values import KeyedError, Table
from vofgpu.errors import InputError

# Setting one of a pair removes the other.
_ALTERNATIVES = (
    ("fluid0.viscosity", "fluid0.kinematic_viscosity"),
    ("fluid1.viscosity", "fluid1.kinematic_viscosity"),
    ("output.interval", "output.every"),
    ("flow.velocity", "flow.stream_function"),
)
_REPLACES = {key: other for pair in _ALTERNATIVES for key, other in (pair, pair[::-1])}
# TOML has no null. In a list of values an empty one is likelier a stray comma, so there is a word too.
UNSET = "unset"


def read_value(text: str) -> Any:
    """TOML if it is one TOML value, None if it is empty or the word `unset`, else the text itself."""
    if text.strip() in ("", UNSET):
        return None
    try:
        table = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text.strip()
    return table["value"] if len(table) == 1 else text.strip()


def split_assignment(assignment: str, flag: str = "--set") -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} {assignment}: expected KEY=VALUE, as in {flag} mesh.max_level=7")
    return key.strip(), text


def plain_copy(value: Any, depth: int = 0) -> Any:
    """A deep copy in dictionaries and lists, whatever mappings, tuples and arrays were given."""
    if depth > MAX_TOML_NESTING:
        raise InputError(f"the case has lists or tables nested more than {MAX_TOML_NESTING} deep")
    if isinstance(value, Mapping):
        return {str(key): plain_copy(entry, depth + 1) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple):
        return [plain_copy(entry, depth + 1) for entry in value]
    if isinstance(value, Table):
        given = {key: entry for key, entry in value if key not in value.unused_keys()}
        return plain_copy(given, depth)
    if isinstance(value, PurePath):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def apply_overrides(given: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Change `given` in place. A value of None restores the key's default."""
    for key, value in overrides.items():
        *path, last = key.split(".")
        if value is not None:
            table = _table_at(given, path, key)
            if key in _REPLACES and _REPLACES[key] not in overrides:
                table.pop(_REPLACES[key].rpartition(".")[2], None)
            table[last] = plain_copy(value)
        elif _is_given(given, path):  # An optional table must not come into being for this.
            _table_at(given, path, key).pop(last, None)


def refuse_idle_parameters(
    original: Mapping[str, Any], changed: Mapping[str, Any], overrides: Mapping[str, Any]
) -> None:
    """A misspelt parameter would otherwise be a new one that changes nothing."""
    before = list(original["parameters"]) if isinstance(original.get("parameters"), dict) else []
    for key in overrides:
        table, _, name = key.partition(".")
        if table == "parameters" and name and name not in before and not _mentions(changed, name):
            known = f"; it has {', '.join(before)}" if before else ""
            raise KeyedError(key, f"the case has no such parameter{suggestion(name, before) or known}")


def _mentions(value: Any, name: str) -> bool:
    if isinstance(value, dict):
        value = [entry for key, entry in value.items() if key not in ("description", "label", "directory")]
    if isinstance(value, list):
        return any(_mentions(entry, name) for entry in value)
    return isinstance(value, str) and name in names_in(value)


def _is_given(table: Any, path: list[str]) -> bool:
    return not path or not isinstance(table, dict) or (path[0] in table and _is_given(table[path[0]], path[1:]))


def _table_at(given: dict[str, Any], path: list[str], key: str) -> dict[str, Any]:
    table = given
    for depth, name in enumerate(path):
        entry = table.setdefault(name, {})
        if isinstance(entry, str) and path[:depth] == ["boundary"]:
            entry = table[name] = {"type": entry}
        if not isinstance(entry, dict):
            raise KeyedError(key, f"{'.'.join(path[: depth + 1])} is not a table; set it as a whole")
        table = entry
    return table
