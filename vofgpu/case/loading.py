"""From a name, a file or a mapping, and changes to it, to a validated case."""

import os
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any

from pydantic import ValidationError

from vofgpu.case.messages import first_fault, refuse_unknown_key
from vofgpu.case.overrides import UNSET, apply_overrides, plain_copy, refuse_idle_parameters
from vofgpu.case.reading import Draft, read_draft
from vofgpu.case.schema import Case
from vofgpu.case.values import KeyedError, parameters_in_scope, to_whole
from vofgpu.errors import InputError

CaseSource = str | os.PathLike[str] | Mapping[str, Any] | Case

# What the case is, as opposed to how it is solved.
_PHYSICS = (
    *("domain", "fluid0", "fluid1", "initial", "boundary", "interface.shape", "interface.surface_tension"),
    *("flow.velocity", "flow.stream_function", "flow.convection", "solid"),
)


def load_case(source: CaseSource, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and validate a case; raises InputError with the file, the key and the cause.

    `source` is a built-in name, a `.toml` or `.prm` file, a mapping shaped like the TOML, or another case.
    `overrides` maps dotted keys to values, as in `{"mesh.max_level": 7}`; None restores a default.
    """
    if isinstance(source, Case) and not overrides:
        return source
    draft, overrides = _draft(source), overrides or {}
    try:
        case = _validate_with(draft, overrides)
    except KeyedError as error:
        advice = _unsetting_advice(error.key, overrides)
        raise InputError(f"{_place(draft, error.key, overrides)}: {error.key}: {error}{advice}") from None
    case._name, case._origin, case._notices = draft.name, draft.origin, tuple(draft.notices)
    return case


def is_under(key: str, tables: Iterable[str]) -> bool:
    return any(f"{key}.".startswith(f"{table}.") for table in tables)


def _draft(source: CaseSource) -> Draft:
    if isinstance(source, Case):
        return Draft(plain_copy(source._given), source.name, source.origin, list(source.notices))
    return Draft(plain_copy(source)) if isinstance(source, Mapping) else read_draft(os.fspath(source))


def _validate(given: dict[str, Any]) -> Case:
    try:
        return Case.model_validate(given)
    except ValidationError as error:
        raise first_fault(error, given) from None


def _validate_with(draft: Draft, overrides: Mapping[str, Any]) -> Case:
    original = plain_copy(draft.given)
    if not overrides:
        return _validate(original)
    for key, value in overrides.items():
        if value is None:
            refuse_unknown_key(key, original)
    apply_overrides(draft.given, overrides)
    _keep_levels_in_order(draft, overrides)
    case = _validate(draft.given)
    refuse_idle_parameters(original, draft.given, overrides)
    published = [name for name, reference in case.reference.items() if reference.formula is None]
    published = [name for name in published if not _is_overridden(f"reference.{name}", overrides)]
    if published and _physics_differs(original, case):
        for name in published:
            del draft.given["reference"][name]
        draft.notices.append("The case's reference points are left out: they belong to the unchanged physics.")
        case = _validate(draft.given)
    return case


def _physics_differs(original: dict[str, Any], case: Case) -> bool:
    try:
        return bool(attrgetter(*_PHYSICS)(_validate(original)) != attrgetter(*_PHYSICS)(case))
    except KeyedError:
        return False  # The overrides complete or mend the case.


def _keep_levels_in_order(draft: Draft, overrides: Mapping[str, Any]) -> None:
    if "mesh.max_level" not in overrides or "mesh.min_level" in overrides:
        return
    try:
        mesh = draft.given["mesh"]
        with parameters_in_scope(draft.given.get("parameters", {})):
            coarsest, finest = to_whole(mesh["min_level"]), to_whole(mesh["max_level"])
    except (KeyError, TypeError, InputError):
        return  # Validation names the key at fault.
    if 0 <= finest < coarsest:
        mesh["min_level"] = finest
        draft.notices.append(f"mesh.min_level is lowered from {coarsest} to {finest}, to match max_level.")


def _is_overridden(key: str, overrides: Mapping[str, Any]) -> bool:
    return is_under(key, overrides) or any(is_under(changed, [key]) for changed in overrides)


def _unsetting_advice(key: str, overrides: Mapping[str, Any]) -> str:
    value = overrides.get(key)
    means_nothing = isinstance(value, str) and value.lower() in ("none", "null", "nil", "default")
    return f". To remove the key, use --set {key}={UNSET}" if means_nothing else ""


def _place(draft: Draft, key: str, overrides: Mapping[str, Any]) -> str:
    if _is_overridden(key, overrides):
        return f"{draft.origin}, as overridden"
    return draft.place_of(key)
