"""One sentence for the user from pydantic's list of errors: the key, the cause and the fix."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from vofgpu.case.schema import known_keys, table_of
from vofgpu.case.typos import ALIKE, VERY_ALIKE, nearest
from vofgpu.case.values import KeyedError

_BOUNDS = {
    "greater_than": "more than {gt}",
    "greater_than_equal": "{ge} or more",
    "less_than": "less than {lt}",
    "less_than_equal": "{le} or less",
}
_EXPECTED = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "dict_type": "a table",
    "model_type": "a table",
    "string_type": "text in quotes",
    "tuple_type": "a list in square brackets",
}
# Tables that are about the same thing, so that a key of one may well be put into another.
_RELATED = (
    {"domain", "fluid0", "fluid1", "interface", "initial", "boundary", "solid"},
    {"domain", "mesh"},
    {"mesh", "ale"},
    {"flow", "ale"},
    {"flow", "initial"},
    {"time", "output"},
)
# These hold other people's figures and layouts, and nothing of the case itself.
_APART = ("reference", "lethe")


def first_fault(error: ValidationError, given: Mapping[str, Any]) -> KeyedError:
    # A misspelt key is also a missing one, and the spelling is the thing to mend.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = [part for part in fault["loc"] if isinstance(part, str)]
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, KeyedError):
        return KeyedError(".".join([*path, raised.key]), str(raised))
    return KeyedError(".".join(path), str(raised or _cause(fault, path, given)))


def refuse_unknown_key(key: str, given: Mapping[str, Any]) -> None:
    """For a key that validation will not see."""
    names, known = key.split("."), {*dict(known_keys()), *(f"{table}.NAME" for table in _tables_of_names())}
    for depth in range(1, len(names) + 1):
        if names[0] != "parameters" and _generic(names[:depth]) not in known:
            raise KeyedError(".".join(names[:depth]), _unknown(names[:depth], given))


def _cause(fault: Any, path: list[str], given: Mapping[str, Any]) -> str:
    kind, context, found = fault["type"], fault.get("ctx", {}), _shown(fault["input"])
    if kind == "extra_forbidden":
        return _unknown(path, given)
    if isinstance(fault["input"], str) and fault["input"].startswith(("[", "{")):
        return f"""{found} is not TOML; quote the words and expressions inside it, as in 'KEY=[0, "-g"]'"""
    if kind == "missing" and isinstance(fault["loc"][-1], int):
        return f"{found} is too short; give {fault['loc'][-1] + 1} or more values"
    if kind == "missing":
        return _missing(path)
    if kind in _BOUNDS:
        return f"must be {_BOUNDS[kind].format(**context)}, not {found}"
    if kind == "too_long":
        return f"takes at most {context['max_length']} values, not {found}; a decimal comma must be a point"
    if kind == "too_short":
        return f"takes at least {context['min_length']} values, not {found}"
    if kind == "literal_error" or kind in _EXPECTED:
        return f"expected {_EXPECTED.get(kind) or context['expected']}, not {found}".replace("'", '"')
    return f"{fault['msg']}, not {found}"


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:59] + "…"


def _tables_of_names() -> set[str]:
    """Those that hold tables under names of the user's choosing."""
    return {"output.formulas", *(key.partition(".NAME")[0] for key, _ in known_keys() if ".NAME" in key)}


def _generic(path: list[str]) -> str:
    at = next((depth for depth in range(1, len(path)) if ".".join(path[:depth]) in _tables_of_names()), None)
    return ".".join(path if at is None else [*path[:at], "NAME", *path[at + 1 :]])


def _may_be_meant(key: str, path: list[str]) -> bool:
    """Whether a key of the same name in another table is more than a coincidence."""
    tables = {key.partition(".")[0], path[0]}
    if len(path) == 1 or len(tables) == 1:
        return True
    if not tables.isdisjoint(_APART):
        return False
    # A name of several words is too particular for one, and so is a name that the user chose.
    return "_" in path[-1] or "parameters" in tables or any(tables <= group for group in _RELATED)


def _missing(path: list[str]) -> str:
    field = dict(known_keys())[_generic(path)]
    table = table_of(field.annotation)
    if table is None:
        return f"missing; add it ({field.description})"
    if path[0] == "boundary" and path[1:]:
        return f'missing; add it, as in {path[-1]} = "no-slip"'
    required = [name for name, inner in table.model_fields.items() if inner.is_required()]
    return f"missing; add [{'.'.join(path)}] with {', '.join(required)}"


def _unknown(path: list[str], given: Mapping[str, Any]) -> str:
    keys = [key for key, _ in known_keys()]
    if isinstance(parameters := given.get("parameters"), Mapping):
        keys += [f"parameters.{name}" for name in parameters]
    parent = _generic(path).rpartition(".")[0]
    siblings = [key.rpartition(".")[2] for key in keys if key.rpartition(".")[0] == parent]
    elsewhere = [key for key in keys if key.rpartition(".")[2] == path[-1] and _may_be_meant(key, path)]
    elsewhere = [key for key in elsewhere if key.startswith(f"{path[0]}.")] or elsewhere
    # A right name in the wrong table is likelier than a badly misspelt one.
    if meant := nearest(path[-1], siblings, VERY_ALIKE if elsewhere else ALIKE):
        return f"unknown key; did you mean '{meant}'?"
    if elsewhere:
        return f"unknown key; did you mean {' or '.join(map(repr, elsewhere[:4]))}?"
    return f"unknown key; the keys here are {', '.join(siblings) or 'none'}"
