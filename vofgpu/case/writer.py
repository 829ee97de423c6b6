"""A case as commented TOML, with every default filled in and every expression kept."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

from vofgpu.case.comparison import flatten
from vofgpu.case.expression import Expression
from vofgpu.case.overrides import apply_overrides, plain_copy
from vofgpu.case.physics import Side
from vofgpu.case.schema import Case, table_of
from vofgpu.case.sources import Source
from vofgpu.case.values import Table
from vofgpu.errors import InputError

_COMMENT_COLUMN = 30
# Optional keys that a case of each dimension cannot have, and so is not offered.
_NOT_OFFERED = {2: ("# interface_interval =", "# axis ="), 3: ("# stream_function =",)}


class _Copy(str):
    """The name under which a file is to be written, in place of its path."""


def case_text(case: Case, copies: bool = False) -> str:
    """TOML that loads as a case equal to `case`. Optional keys that are not set appear as comments.

    Files are named by their whole paths or, with `copies`, as those that `io.copies` keeps beside the text.
    """
    given = plain_copy(case._given)
    sources = {key: one for key, one in flatten(case).items() if isinstance(one, Source) and one.digest}
    apply_overrides(given, {key: _Copy(one.copy_name) for key, one in sources.items() if copies})
    lines = _table_lines(case, given, "", "", case.parameters)
    return "\n".join(line for line in lines if not line.startswith(_NOT_OFFERED[case.domain.dimension])).strip() + "\n"


def describe(field: Any) -> str:
    """The comment for one key of the schema, with its choices."""
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    listed = f" ({', '.join(map(toml_value, choices))})" if choices else ""
    return f"{field.description}{listed}"


def toml_value(value: Any, given: Any = None, parameters: Mapping[str, float] | None = None) -> str:
    """`value` as TOML, or the expression `given` if that is what it came from."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        # JSON's escapes are TOML's, but TOML also forbids a bare DEL.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, tuple | list):
        sources = given if isinstance(given, list | tuple) and len(given) == len(value) else [None] * len(value)
        return f"[{', '.join(toml_value(*pair, parameters) for pair in zip(value, sources, strict=True))}]"
    if isinstance(value, Source):
        return toml_value(value.given(given if isinstance(given, _Copy) else None))
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {toml_value(entry)}' for key, entry in value.items())} }}"
    if isinstance(value, Side):
        return _side(value, given, parameters)
    if isinstance(value, Expression):
        return toml_value(value.text) if value.constant is None else toml_value(value.constant, given, parameters)
    if isinstance(given, str) and _evaluates_to(given, value, parameters):
        return toml_value(given)
    return repr(value).removesuffix(".0")


def _evaluates_to(text: str, value: float, parameters: Mapping[str, float] | None) -> bool:
    try:
        constant = Expression(text, parameters).constant
    except InputError:
        return False
    return constant is not None and (round(constant) if isinstance(value, int) else constant) == value


def _side(side: Side, given: Any, parameters: Mapping[str, float] | None) -> str:
    # A pressure that is written out counts as meant, which would silence the notice about its default.
    left_out = side.unused_keys() | ({"pressure"} - side.model_fields_set)
    entries = [
        f"{key} = {toml_value(getattr(side, key), _entry(given, key), parameters)}"
        for key in Side.model_fields
        if key not in left_out
    ]
    return toml_value(side.type) if len(entries) == 1 else f"{{ {', '.join(entries)} }}"


def _entry(given: Any, key: str) -> Any:
    return given.get(key) if isinstance(given, Mapping) else None


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def _commented(line: str, comment: str) -> str:
    return f"{line + '  ':<{_COMMENT_COLUMN}}# {comment}" if comment else line


def _table_lines(table: Table, given: Any, path: str, comment: str, parameters: Mapping[str, float]) -> Iterator[str]:
    own: list[str] = []
    below: list[str] = []
    for key, field in type(table).model_fields.items():
        value, source, inner = getattr(table, key), _entry(given, key), f"{path}.{key}".lstrip(".")
        if key in table.unused_keys() or (value is None and table_of(field.annotation)):
            continue
        if value is None:
            own.append(_commented(f"# {key} =", describe(field)))
        elif isinstance(value, Table) and not isinstance(value, Side):
            below += _table_lines(value, source, inner, field.description or "", parameters)
        elif isinstance(value, dict):
            below += _named_lines(value, source, inner, field.description or "", parameters)
        else:
            own.append(_commented(f"{key} = {toml_value(value, source, parameters)}", describe(field)))
    if own and path:
        yield from ("", _commented(f"[{path}]", comment))
    yield from own + below


def _named_lines(
    entries: Mapping[str, Any], given: Any, path: str, comment: str, parameters: Mapping[str, float]
) -> Iterator[str]:
    yield from ("", _commented(f"[{path}]", comment))
    for name, value in entries.items():
        if isinstance(value, Table):
            yield from _table_lines(value, _entry(given, name), f"{path}.{_key(name)}", "", parameters)
        else:
            yield f"{_key(name)} = {toml_value(value, _entry(given, name), parameters)}"
