"""Subsections that hold a `Function expression`. Their constants become the case's `[parameters]`."""

import re
from itertools import count

from vofgpu.case.expression import PLACE, Expression
from vofgpu.case.operations import FUNCTIONS
from vofgpu.case.parser import RESERVED_NAMES, names_in
from vofgpu.case.prm.muparser import NAME, PREDEFINED, translate
from vofgpu.case.prm.renamed import HEAT
from vofgpu.case.prm.settings import Settings
from vofgpu.case.prm.syntax import shorten
from vofgpu.case.prm.terms import Term
from vofgpu.case.prm.values import number
from vofgpu.case.typos import hint
from vofgpu.errors import InputError

MAX_CONSTANTS = 1000

_ZERO = Term("0", literal=0.0)


def formula(term: Term) -> float | str:
    """A term as a case file would have it."""
    return term.text if term.literal is None else term.literal


class Functions:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._place = settings, PLACE[: settings.dimension]
        self._parameters: dict[str, float] = {}
        self._used: set[str] = set()
        # A parameter would hide the variable of its name from the formulas of the properties.
        models = {settings.peek(f"physical properties/fluid {index}/rheological model") for index in (0, 1)}
        self._fields = ("T", "phase") * settings.peek(HEAT) + ("shear_rate",) * (models != {"newtonian"})

    def components(self, section: str, wanted: int, *case_keys: str) -> list[Term]:
        """The function in `section`, or zeros. Faults in `case_keys` are traced back to it."""
        settings, path = self._settings, f"{section}/function expression"
        if path not in settings:
            return [_ZERO] * wanted
        settings.origins |= dict.fromkeys(case_keys, settings.place(path))
        texts = settings[path].removesuffix(";").split(";")
        if len(texts) != wanted:
            where = f" in {settings.dimension} dimensions" * (wanted > 1)
            settings.fail(path, f"expected {wanted} component(s){where}, separated by `;`, but found {len(texts)}.")
        names = self._constants(f"{section}/function constants") | self._variables(f"{section}/variable names")
        try:
            terms = [translate(text, names) for text in texts]
        except ValueError as error:
            settings.fail(path, str(error))
        self._used.update(*(names_in(term.text) for term in terms))
        return terms

    def vector_and_scalar(self, section: str, *case_keys: str) -> tuple[list[Term], Term]:
        """A function with a component for each axis and one more, as a velocity and a pressure."""
        *vector, scalar = self.components(section, len(self._place) + 1, *case_keys)
        return vector, scalar

    def expression(self, text: str) -> Expression | None:
        try:
            return Expression(text, self._parameters)
        except InputError:  # nested too deeply; validation says so, with the place
            return None

    def is_zero(self, term: Term) -> bool:
        expression = self.expression(term.text)
        return expression is not None and expression.constant == 0

    @property
    def parameters(self) -> dict[str, float]:
        return {name: value for name, value in self._parameters.items() if name in self._used}

    def _variables(self, path: str) -> dict[str, Term]:
        place = self._place
        names = self._settings.get(path, (*place, "t"))
        is_complete = len(place) <= len(set(names)) == len(names) <= len(place) + 1
        if not is_complete or not all(re.fullmatch(NAME, name) for name in names):
            cause = f"expected different names for {', '.join(place)} and perhaps time, as in `{','.join(place)},t`."
            self._settings.fail(path, cause)
        return dict(zip(names, (*(Term(name, varies=True) for name in place), Term("t")), strict=False))

    def _constants(self, path: str) -> dict[str, Term]:
        text = self._settings[path]
        items = [item for item in text.split(",") if item.strip()]
        if len(items) > MAX_CONSTANTS:
            self._settings.fail(path, f"there are more constants than the limit of {MAX_CONSTANTS}.")
        constants = {}
        for item in items:
            name, equals, value = (part.strip() for part in item.partition("="))
            if not equals or not re.fullmatch(NAME, name):
                cause = f"`{shorten(item.strip())}` should read `NAME = NUMBER`. {hint(text)}"
                self._settings.fail(path, cause.strip())
            try:
                constants[name] = Term(self._parameter(name, number(value)))
            except ValueError as error:
                self._settings.fail(path, str(error))
            if name in PREDEFINED:
                self._settings.notify(path, f"`{name}` keeps its built-in value.")
        return constants

    def _parameter(self, name: str, value: float) -> str:
        """Each function has its own constants, so a name that is taken for another value gets a number."""
        for attempt in count(1):
            candidate = name if attempt == 1 else f"{name}_{attempt}"
            is_free = candidate not in (*RESERVED_NAMES, *FUNCTIONS, *self._place, *self._fields)
            if is_free and self._parameters.setdefault(candidate, value) == value:
                break
        return candidate
