"""What can become of a key in a Lethe file."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from vofgpu.case.prm import values
from vofgpu.case.prm.values import Kind


class Fate(Enum):
    """Why a key goes unused, in the words of the notice that lists such keys."""

    NUMERICS = "They tune Lethe's own finite elements, solvers, checkpoints and log"
    REPLACED = "They pick a regularisation that ours replaces"
    OUTPUT = "They ask for output that vofgpu does not write"
    IDLE = "They belong to something that this file leaves switched off"


@dataclass(frozen=True)
class Key:
    """A key is honoured if the conversion reads it; otherwise it is listed under its `fate`."""

    kind: Kind = values.text
    default: Any = None
    fate: Fate = Fate.IDLE
    feature: str | None = None  # what we lack, if the value is not among `supported`
    supported: tuple[Any, ...] = ()
    is_thermal: bool = False  # without heat transfer it has no effect, and so asks for nothing


def only(kind: Kind, *supported: Any, otherwise: str, default: Any = None) -> Key:
    """A key whose other values ask for the feature `otherwise`. Its default is the first supported value."""
    return Key(kind, supported[0] if default is None else default, feature=otherwise, supported=supported)


def switch_for(feature: str) -> Key:
    return only(values.flag, False, otherwise=feature)


def thermal(key: Key) -> Key:
    return replace(key, is_thermal=True)


def number_of(feature: str) -> Key:
    return only(values.count, 0, otherwise=feature)


def unused(fate: Fate, names: str) -> dict[str, Key]:
    """Keys that never matter to us, separated by commas."""
    return {" ".join(name.split()): Key(fate=fate) for name in names.split(",")}


def unwritten(switches: str) -> dict[str, Key]:
    """Switches for output that we do not write, separated by commas."""
    return dict.fromkeys(unused(Fate.OUTPUT, switches), Key(values.flag, False, Fate.OUTPUT))
