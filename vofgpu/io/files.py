"""Writes that a kill or a full disk cannot leave half done."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vofgpu.errors import RunError

FORMAT_VERSION = 1
PARTIAL = ".partial"


class WriteError(RunError):
    """The disk is full, or the folder has gone or cannot be written."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from error


def write_whole(path: Path, content: bytes | memoryview, keep_old_as: Path | None = None) -> None:
    """Afterwards `path` holds all of `content`; until then it holds what it held."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        with writing(path):
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if keep_old_as and path.exists():
                path.replace(keep_old_as)
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


class Log:
    """A text file that grows by whole lines, each visible to readers at once."""

    def __init__(self, path: Path, start: bytes) -> None:
        self.path, self.size = path, len(start)
        with writing(path):
            if not (path.exists() and path.read_bytes().startswith(start)):
                write_whole(path, start)
            self._file = path.open("a+b", buffering=0)
            self._file.truncate(self.size)

    def append(self, text: str) -> None:
        content = text.encode()
        with writing(self.path):
            try:
                written = 0
                while written < len(content):
                    written += self._file.write(content[written:])
            except OSError:
                self._file.truncate(self.size)
                raise
        self.size += len(content)

    def content(self) -> bytes:
        self._file.seek(0)
        return self._file.readall()

    def close(self) -> None:
        self._file.close()
