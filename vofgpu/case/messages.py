"""One sentence for the user from pydantic's list of errors: the key, the cause and the fix."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from vofgpu.case.parser import suggestion
from vofgpu.case.schema import Case
from vofgpu.case.values import KeyedError, Table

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


def first_fault(error: ValidationError, given: Mapping[str, Any]) -> KeyedError:
    # A misspelt key is also a missing one, and the spelling is the thing to mend.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = [part for part in fault["loc"] if isinstance(part, str)]
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, KeyedError):
        return KeyedError(".".join([*path, raised.key]), str(raised))
    return KeyedError(".".join(path), str(raised or _cause(fault, path, given)))


def table_of(annotation: Any) -> type[Table] | None:
    """The kind of table that a key holds, through `| None` and `dict[str, ...]`."""
    if isinstance(annotation, type) and get_origin(annotation) is None and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(table_of, get_args(annotation))), None)


def known_keys(table: type[Table] = Case, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every dotted key with its pydantic field; NAME stands for a name of the user's choosing."""
    for name, field in table.model_fields.items():
        yield prefix + name, field
        if inner := table_of(field.annotation):
            named = "NAME." if get_origin(field.annotation) is dict else ""
            yield from known_keys(inner, f"{prefix}{name}.{named}")


def _cause(fault: Any, path: list[str], given: Mapping[str, Any]) -> str:
    kind, context, found = fault["type"], fault.get("ctx", {}), _shown(fault["input"])
    if kind == "extra_forbidden":
        return _unknown(path, fault["input"], given)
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


def _generic(path: list[str]) -> str:
    return ".".join(["reference", "NAME", *path[2:]] if path[0] == "reference" and path[1:] else path)


def _missing(path: list[str]) -> str:
    field = dict(known_keys())[_generic(path)]
    table = table_of(field.annotation)
    if table is None:
        return f"missing; add it ({field.description})"
    if path[0] == "boundary" and path[1:]:
        return f'missing; add it, as in {path[-1]} = "no-slip"'
    required = [name for name, inner in table.model_fields.items() if inner.is_required()]
    return f"missing; add [{'.'.join(path)}] with {', '.join(required)}"


def _unknown(path: list[str], value: Any, given: Mapping[str, Any]) -> str:
    keys = [key for key, _ in known_keys()]
    if isinstance(parameters := given.get("parameters"), Mapping):
        keys += [f"parameters.{name}" for name in parameters]
    parent = _generic(path).rpartition(".")[0]
    siblings = [key.rpartition(".")[2] for key in keys if key.rpartition(".")[0] == parent]
    elsewhere = [key for key in keys if key.rpartition(".")[2] == path[-1]]
    if nearest := suggestion(path[-1], siblings):
        close = difflib.get_close_matches(path[-1].lower(), siblings, cutoff=0.8)
        if close or not elsewhere:
            return f"unknown key{nearest}"
    if elsewhere:
        return f"unknown key; did you mean {' or '.join(map(repr, elsewhere[:4]))}?"
    return f"unknown key; the keys here are {', '.join(siblings) or 'none'}"
