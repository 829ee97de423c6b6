"""A Lethe file's values by key. It remembers which were read, so that none is dropped in silence."""

from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

from vofgpu.case.prm.catalogue import key_at, look_up
from vofgpu.case.prm.fates import Fate, Key
from vofgpu.case.prm.renamed import HEAT, Era
from vofgpu.case.prm.syntax import Document, Statement, shorten
from vofgpu.errors import InputError

# Lethe's defaults for these ask for what we lack, so they are checked even where the file leaves them out.
_REQUIRED = ("multiphysics/vof", "simulation control/method")
_VECTOR_FUNCTIONS = ("initial conditions/uvwp", "source term/fluid dynamics", "analytical solution/uvwp")
_MOST_FAULTS_PASSED = 50  # each costs a search for the nearest name


class _Entry(NamedTuple):
    statement: Statement
    key: Key
    value: Any


class Settings:
    """Raises InputError for a feature that we lack, an unknown key or a value of the wrong kind."""

    def __init__(self, document: Document, file: str) -> None:
        self.file = file
        self.era = Era.FIRST
        self.notices = list(document.notices)
        self.origins: dict[str, str] = {}
        self._entries: dict[str, _Entry] = {}
        self._subsections: dict[str, Statement] = {}
        self._read: set[str] = set()
        faults: list[InputError] = []
        for statement in document.statements:
            try:
                self._add(statement)
            except InputError as error:
                faults.append(error)
            if len(faults) == _MOST_FAULTS_PASSED:
                break
        # A refusal comes first: mending a typing error is wasted on a file that cannot run.
        if refusals := list(self._refusals(check_defaults=not faults)):
            raise InputError("\n".join(refusals))
        if faults:
            raise faults[0]
        self.dimension = self._dimension()

    def __getitem__(self, path: str) -> Any:
        """The value, or Lethe's default; the key now counts as honoured."""
        self._read.add(path)
        return self.peek(path)

    def __contains__(self, path: str) -> bool:
        return path in self._entries or path in self._subsections

    def get(self, path: str, default: Any) -> Any:
        """As `settings[path]`, for a key whose default depends on the file's era."""
        value = self[path]
        return default if value is None else value

    def peek(self, path: str) -> Any:
        return self._entries[path].value if path in self._entries else key_at(path).default

    def take(self, path: str, case_key: str) -> Any:
        """As `settings[path]`, noting that a fault in `case_key` is to be mended at this key of the file."""
        self.origins[case_key] = self.place(path)
        return self[path]

    def spelling(self, path: str) -> str:
        """The file's own name for a key that it sets."""
        return self._entries[path].statement.names[-1]

    def indices(self, prefix: str) -> list[int]:
        """Each N for which the file has the subsection `prefix N`."""
        tails = (path.removeprefix(f"{prefix} ") for path in self._subsections)
        return sorted(int(tail) for tail in tails if tail.isdecimal())

    def place(self, path: str) -> str:
        if path in self._entries:
            return self._entries[path].statement.place
        return self._subsections[path].place if path in self._subsections else f"{self.file}, `{path}`"

    def fail(self, path: str, cause: str) -> NoReturn:
        raise InputError(f"{self.place(path)}: {cause}")

    def refuse(self, path: str, feature: str) -> NoReturn:
        raise InputError(self._refusal(path, feature))

    def notify(self, path: str, message: str) -> None:
        self.notices.append(f"{self.place(path)}: {message}")

    def unused(self) -> str | None:
        """The notice that lists every key of the file that was not read."""
        groups: dict[Fate, dict[str, dict[str, None]]] = {fate: {} for fate in Fate}
        for path, (statement, key, value) in self._entries.items():
            if path not in self._read and not (key.fate is Fate.OUTPUT and value is False):
                *parents, name = map(shorten, statement.names)
                # The solvers repeat their keys for each equation; once is enough.
                parent = "/".join(parents[:1] if "solver" in path.partition("/")[0] else parents)
                groups[key.fate].setdefault(parent or "top level", {})[name] = None
        lines = []
        for fate, group in groups.items():
            if listed := "; ".join(f"{parent} ({', '.join(names)})" for parent, names in group.items()):
                lines.append(f"  {fate.value}: {listed}.")
        return "\n".join([f"{self.file}: these keys are not used.", *lines]) if lines else None

    def _add(self, statement: Statement) -> None:
        path, key, era = look_up(statement)
        self.era = max(self.era, era)
        if key is None or statement.value is None:
            self._subsections.setdefault(path, statement)
            return
        try:
            value = key.kind(statement.value)
        except ValueError as error:
            raise InputError(f"{statement.place}: {error}") from None
        earlier = self._entries.get(path)
        if earlier and earlier.value != value and key.fate is not Fate.NUMERICS:
            line = earlier.statement.line
            self.notices.append(f"{statement.place}: this overrides the value on line {line}, as in Lethe.")
        self._entries[path] = _Entry(statement, key, value)

    def _dimension(self) -> int:
        """An older file does not state it, and shows it by its corners or, for a cube, by its vectors."""
        if "dimension" in self:
            return int(self["dimension"])
        entries = {part.count(",") + 1 for part in self.peek("mesh/grid arguments").split(":")[:2]}
        if entries in ({2}, {3}):
            return entries.pop()
        vectors = (self.peek(f"{section}/function expression") or "" for section in _VECTOR_FUNCTIONS)
        return 3 if any(text.rstrip(";").count(";") == 3 for text in vectors) else 2

    def _refusals(self, check_defaults: bool) -> Iterator[str]:
        named = set()
        for path, entry in self._entries.items():
            if entry.key.feature is None or (entry.key.is_thermal and not self.peek(HEAT)):
                continue
            if self[path] not in entry.key.supported and entry.key.feature not in named:
                named.add(entry.key.feature)
                yield self._refusal(path, entry.key.feature)
        for path in _REQUIRED if check_defaults else ():
            if path not in self and (feature := key_at(path).feature):
                yield self._refusal(path, feature)

    def _refusal(self, path: str, feature: str) -> str:
        entry = self._entries.get(path)
        subject = f"`{shorten(entry.statement.value or '')}`" if entry else "Lethe's default, as this is not set,"
        return f"{self.place(path)}: {subject} asks for {feature}, which vofgpu does not offer."
