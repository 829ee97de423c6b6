"""The numbered field files and their index, which never names a file that is not whole."""

from pathlib import Path

from vofgpu.io.background import BackgroundWriter
from vofgpu.io.fields import Fields
from vofgpu.io.files import writing
from vofgpu.io.folder import FIELDS, INDEXES, field_files
from vofgpu.io.vtkhdf import Entry, write_fields, write_index


class FieldSeries:
    def __init__(self, folder: Path, extension: str, entries: list[Entry], writer: BackgroundWriter) -> None:
        """Go on after `entries`. Files from after the checkpoint are removed: they will be made again."""
        self._folder, self._extension, self._writer = folder, extension, writer
        self._index = folder / INDEXES[extension]
        self.entries = entries
        # Users short of space delete field files; the numbering goes on regardless.
        self._listed = [entry for entry in entries if (folder / entry.name).exists()]
        if self._listed or self._index.exists():
            write_index(self._index, self._listed)
        for path in set(field_files(folder)) - {folder / entry.name for entry in entries}:
            with writing(path):
                path.unlink()

    @property
    def last_time(self) -> float | None:
        return self.entries[-1].time if self.entries else None

    def add(self, fields: Fields) -> None:
        entry = Entry(f"{FIELDS}/{len(self.entries):06d}.{self._extension}", fields.time)

        def write() -> None:
            with writing(self._folder / FIELDS):
                (self._folder / FIELDS).mkdir(exist_ok=True)
            write_fields(self._folder / entry.name, fields)
            self._listed.append(entry)
            write_index(self._index, self._listed)

        self._writer.submit(write)
        self.entries.append(entry)
