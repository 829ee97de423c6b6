"""The output folder: its name, which of its files are ours, and who may write there."""

import itertools
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from vofgpu.case import Case
from vofgpu.errors import InputError
from vofgpu.io.checkpoint import SIGNATURE
from vofgpu.io.files import PARTIAL, writing
from vofgpu.io.lethe_tables import lethe_tables
from vofgpu.io.lock import FolderInUseError, FolderLock

CASE = "case.toml"
SERIES = "series.csv"
INTERFACE = "interface.csv"
DROPS = "drops.csv"
SUMMARY = "summary.json"
REPORT = "report.png"
CHECKPOINT = "checkpoint.h5"
OLDER_CHECKPOINT = "checkpoint.previous.h5"
# The two series of numbered files, each in a folder of this name.
FIELDS, SURFACES = "fields", "interface"
_EXTENSIONS = ("hdf", "vtkhdf")
INDEXES = {series: {end: f"{series}.{end}.series" for end in _EXTENSIONS} for series in (FIELDS, SURFACES)}

CASE_HEADING = "# The case as vofgpu ran it"

# In the order of removal: a folder that is cleared halfway has no checkpoint to resume and no index to a
# missing file, and is still known as ours.
_OUR_NAMES = (
    *(OLDER_CHECKPOINT, CHECKPOINT, *INDEXES[FIELDS].values(), *INDEXES[SURFACES].values()),
    *(REPORT, INTERFACE, SERIES, SUMMARY),
)
_NUMBERED_FILE = re.compile(rf"\d{{6,}}\.({'|'.join(_EXTENSIONS)})({re.escape(PARTIAL)})?")


def further_tables(case: Case) -> list[str]:
    """The tables that only some cases write. A file of such a name is ours only if the summary lists it."""
    return [*lethe_tables(case), *[DROPS] * case.output.drops]


def starts_with(path: Path, start: bytes) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(start)) == start
    except OSError:
        return False


def holds_run(folder: Path) -> bool:
    return starts_with(folder / CASE, CASE_HEADING.encode()) or starts_with(folder / CHECKPOINT, SIGNATURE)


def numbered_files(folder: Path, *series: str) -> list[Path]:
    paths = (path for name in series for path in sorted((folder / name).glob("*")))
    return [path for path in paths if _NUMBERED_FILE.fullmatch(path.name)]


def clear(folder: Path) -> None:
    """Remove what an earlier run wrote, but for `case.toml`, which the next one replaces."""
    if not holds_run(folder):
        return
    ours = [folder / (name + end) for name in (*_tables_written(folder), *_OUR_NAMES) for end in ("", PARTIAL)]
    for path in ours + numbered_files(folder, FIELDS, SURFACES):
        with writing(path):
            path.unlink(missing_ok=True)


def _tables_written(folder: Path) -> list[str]:
    with suppress(TypeError):
        return [Path(name).name for name in _from_summary(folder, "tables")]
    return []


def _from_summary(folder: Path, key: str) -> Any:
    """None if the summary is missing or damaged."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads((folder / SUMMARY).read_bytes())[key]
    return None


def _foreign_file(folder: Path, tables: Iterable[str]) -> Path | None:
    """A file that we did not write and would write over."""
    paths = [folder / name for name in tables if name not in _tables_written(folder)]
    if not holds_run(folder):
        paths += [folder / name for name in _OUR_NAMES] + numbered_files(folder, FIELDS, SURFACES)
    if not starts_with(folder / CASE, CASE_HEADING.encode()):
        paths.insert(0, folder / CASE)
    return next(filter(os.path.lexists, paths), None)


def claim(folder: Path, reuse: bool, tables: Iterable[str] = ()) -> FolderLock:
    """Lock `folder` for a run that also writes `tables`; with `reuse` it may hold a run already."""
    lock = FolderLock(folder)
    if holds_run(folder) and not reuse:
        fault = f"{folder} already holds a run; add --resume to continue it or --overwrite to replace it"
    elif foreign := _foreign_file(folder, tables):
        fault = f"{foreign} is not from a vofgpu run and would be lost; move it, or choose another folder"
    else:
        return lock
    lock.release()
    raise InputError(fault)


def claim_default(case: Case, reuse: bool, tables: Iterable[str] = ()) -> tuple[Path, FolderLock]:
    """With `reuse` the case's newest folder, if it has one; else its first free one."""
    first, stem = _default_names(case)
    if reuse and (newest := newest_default(case)):
        return newest, claim(newest, reuse, tables)
    candidates = _candidates(first, stem)
    while True:
        folder = next(candidates)
        if not (holds_run(folder) or os.path.isfile(folder) or _foreign_file(folder, tables)):
            with suppress(FolderInUseError):
                return folder, claim(folder, reuse, tables)


def newest_default(case: Case) -> Path | None:
    return max(_earlier_runs(case, *_default_names(case)), key=_started, default=None)


def _earlier_runs(case: Case, first: Path, stem: Path) -> list[Path]:
    """`output/drop-2` may be the second folder of `drop.toml` or the first of `drop-2.toml`; its summary tells."""
    numbered = re.compile(re.escape(stem.name) + r"-\d+")
    later = [path for path in stem.parent.glob("*") if numbered.fullmatch(path.name)]
    runs = [path for path in (first, *later) if holds_run(path)]
    own = [path for path in runs if _from_summary(path, "name") in (case.name, None)]
    # A case that names its directory may have been copied or renamed since it ran there.
    return own if own or case.output.directory is None else runs


def _default_names(case: Case) -> tuple[Path, Path]:
    """The first folder, and the stem to which later ones add -2, -3 and so on."""
    if case.output.directory is None:
        return Path("output", case.name), Path("output", case.name)
    first = Path(os.path.expanduser(case.output.directory))
    return first, first / case.name if Path.cwd().is_relative_to(first.resolve()) else first


def _candidates(first: Path, stem: Path) -> Iterator[Path]:
    yield first
    for number in itertools.count(2):
        yield stem.with_name(f"{stem.name}-{number}")


def _started(folder: Path) -> int:
    return next(path for path in (folder / CASE, folder / CHECKPOINT) if path.exists()).stat().st_mtime_ns
