"""The values of a case that name files: a drawn shape, and an earlier run.

Loading a case opens neither. Two are equal if their contents are, so a run's copy stands for the original. The copy's
name holds the start of its digest, and so even a copy that is out of reach can be compared.
"""

import hashlib
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from vofgpu.case.drawn.base import Drawn, Shape
from vofgpu.case.expression import Expression
from vofgpu.case.typos import suggestion
from vofgpu.case.values import KeyedError, dimension, to_expression, to_number
from vofgpu.errors import InputError

# The folder, beside a case.toml, that holds the copies.
COPIES = "start"
DIGITS = 12
COPY_NAME = re.compile(rf"(.*)-([0-9a-f]{{{DIGITS}}})(\.\w+)?")
# An ASCII surface of four million triangles.
MAX_SHAPE_BYTES = 2**30
_SHAPE_KEYS = ("file", "scale", "offset")


class Source(ABC):
    def __init__(self, path: str) -> None:
        self.path = Path(os.path.abspath(os.path.expanduser(path)))

    @property
    def file(self) -> Path:
        return self.path

    @abstractmethod
    def read_digest(self) -> str | None:
        """None if the file cannot be read."""

    @abstractmethod
    def given(self, path: str | None = None) -> Any:
        """As in a case file, with another `path` if one is given."""

    @cached_property
    def digest(self) -> str | None:
        named = COPY_NAME.fullmatch(self.path.name)
        return self.read_digest() or (named[2] if named else None)

    @property
    def copy_name(self) -> str:
        """From the folder of the case that names it."""
        named = COPY_NAME.fullmatch(self.file.name)
        stem = re.sub(r"[^\w.-]", "_", named[1] if named else self.file.stem, flags=re.ASCII)[:60]
        suffix = self.file.suffix if self.file.suffix[1:].isalnum() else ""
        return f"{COPIES}/{stem}-{self.digest}{suffix}"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._identity == getattr(other, "_identity", None)

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> str:
        return repr(self.given(self.digest))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.given()!r})"


class ShapeFile(Source):
    """A polygon or an STL surface, whose points are multiplied by `scale` and then moved by `offset`."""

    def __init__(self, path: str, scale: float = 1.0, offset: tuple[float, ...] = ()) -> None:
        super().__init__(path)
        self.scale, self.offset = scale, offset if any(offset) else ()

    @cached_property
    def content(self) -> bytes:
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError("this is not an ordinary file")
            if self.path.stat().st_size > MAX_SHAPE_BYTES:
                raise InputError(f"the file is larger than the limit of {MAX_SHAPE_BYTES:,} bytes")
            return self.path.read_bytes()
        except FileNotFoundError:
            beside = os.listdir(self.path.parent) if os.access(self.path.parent, os.R_OK) else []
            advice = suggestion(self.path.name, beside) or "; a path in a case file starts from that file's folder"
            raise InputError(f"no such file{advice}") from None
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}") from None

    def read_digest(self) -> str | None:
        with suppress(InputError):
            return hashlib.sha256(self.content).hexdigest()[:DIGITS]
        return None

    def given(self, path: str | None = None) -> dict[str, Any]:
        extras = {"scale": self.scale != 1 and self.scale, "offset": list(self.offset)}
        return {"file": path or str(self.path)} | {key: value for key, value in extras.items() if value}


class Opened(Protocol):
    shape: Drawn


class EarlierRun(Source):
    """An output folder, or a checkpoint file. `vofgpu.earlier` reads it, and leaves what it found in `opened`."""

    opened: Opened | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return EarlierRun, (str(self.path),)

    @cached_property
    def file(self) -> Path:
        return self.path / "checkpoint.h5" if os.path.isdir(self.path) else self.path

    def read_digest(self) -> str | None:
        """A checkpoint begins with its own."""
        if os.path.isfile(self.file):
            with suppress(OSError), self.file.open("rb") as file:
                if found := re.search(rb"\nsha256 ([0-9a-f]{64})\n", file.read(512)):
                    return found[1][:DIGITS].decode()
        return None

    def given(self, path: str | None = None) -> str:
        return path or str(self.path)


@lru_cache(maxsize=32)
def _read(content: bytes, scale: float, offset: tuple[float, ...], *corners: tuple[float, ...]) -> Drawn:
    from vofgpu.case.drawn.files import read_shape

    return read_shape(content, np.array(corners, float), scale, offset or 0.0)


def shape_in_box(key: str, shape: Expression | ShapeFile, lower: tuple[float, ...], upper: tuple[float, ...]) -> Shape:
    """The value of a key, ready to be read at points. Raises InputError for a file that is no closed shape there."""
    if isinstance(shape, Expression):
        return shape
    try:
        return _read(shape.content, shape.scale, shape.offset, lower, upper)
    except InputError as error:
        raise InputError(f"{key}: {shape.path}: {error}") from None


def _to_path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise InputError(f"expected a path in quotes, not {value!r}")
    if re.search("[\b\t\n\f\r]", str(value)):
        raise InputError(f"{value!r} has a control character; write a path with / or between single quotes")
    return os.fspath(value)


def _to_shape(value: Any) -> Expression | ShapeFile:
    if isinstance(value, ShapeFile):
        return value
    if isinstance(value, str) and re.fullmatch(r".*\.(csv|stl|txt|dat|tsv)\W*", value, re.IGNORECASE):
        raise InputError('a shape from a file is written { file = "outline.csv" }, with the name in quotes')
    if not isinstance(value, Mapping):
        return to_expression(value)
    for key in sorted(value.keys() - _SHAPE_KEYS):
        raise KeyedError(key, f"unknown key{suggestion(key, _SHAPE_KEYS) or '; the keys here are file, scale, offset'}")
    if "file" not in value:
        raise KeyedError("file", 'missing; write { file = "outline.csv" }')
    scale, offset = to_number(value.get("scale", 1)), value.get("offset", [0] * dimension())
    if scale <= 0:
        raise KeyedError("scale", f"must be more than 0, not {scale:g}")
    if not isinstance(offset, list | tuple) or len(offset) != dimension():
        raise KeyedError("offset", f"takes {dimension()} values, one for each axis")
    return ShapeFile(_to_path(value["file"]), scale, tuple(map(to_number, offset)))


def _to_earlier_run(value: Any) -> EarlierRun:
    return value if isinstance(value, EarlierRun) else EarlierRun(_to_path(value))


def anchor_paths(given: dict[str, Any], folder: Path) -> None:
    """Make the paths of a case that was read from a file in `folder` mean the same from any other."""

    def anchor(table: Any, key: str) -> None:
        if isinstance(table, dict) and isinstance(path := table.get(key), str) and path.strip():
            table[key] = os.path.join(folder.absolute(), os.path.expanduser(path))

    anchor(given.get("initial"), "from")
    for table in (value for value in given.values() if isinstance(value, dict)):
        for owner in (table, *table.values()):
            anchor(owner.get("shape") if isinstance(owner, dict) else None, "file")


ShapeSetting = Annotated[
    Expression | ShapeFile,
    PlainValidator(_to_shape),
    PlainSerializer(lambda shape: shape.text if isinstance(shape, Expression) else shape.given()),
]
RunSetting = Annotated[EarlierRun, PlainValidator(_to_earlier_run), PlainSerializer(lambda run: run.given())]
