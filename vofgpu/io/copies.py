"""The copies that a folder keeps of the files that its case names, so that the case runs without the originals."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from vofgpu.case import Case, load_case
from vofgpu.case.comparison import flatten
from vofgpu.case.overrides import apply_overrides, plain_copy
from vofgpu.case.sources import COPIES, EarlierRun, ShapeFile, Source
from vofgpu.errors import InputError
from vofgpu.io.files import WriteError, replacing, write_whole, writing


def sources_of(case: Case) -> dict[str, Source]:
    return {key: value for key, value in flatten(case).items() if isinstance(value, Source)}


def _sources_in(case_file: Path) -> dict[str, Source]:
    with suppress(InputError):
        return sources_of(load_case(case_file))
    return {}


def keep_copies(case: Case, folder: Path) -> None:
    """Put them where `case_text(case, copies=True)` says that they are."""
    for source in sources_of(case).values():
        copy = folder / source.copy_name
        if source.read_digest() is None or type(source)(str(copy)).read_digest() == source.digest:
            continue
        with writing(copy):
            copy.parent.mkdir(exist_ok=True)
        if isinstance(source, ShapeFile):
            write_whole(copy, source.content)
            continue
        try:
            # A checkpoint is replaced and never changed, so a second name for it is as good as a copy.
            os.link(source.file.resolve(), copy)
        except OSError:
            with replacing(copy) as file, source.file.open("rb") as original:
                shutil.copyfileobj(original, file)
        if EarlierRun(str(copy)).read_digest() != source.digest:
            raise WriteError(f"cannot copy {source.file}: it has changed since it was read")


def remove_copies(case_file: Path, successor: Case | None = None) -> None:
    """Those that were kept for a case file, unless the case that replaces it needs them."""
    needed = {source.digest for source in sources_of(successor).values()} if successor else set()
    folder = Path(os.path.abspath(case_file.parent))
    for source in _sources_in(case_file).values():
        if source.path == folder / source.copy_name and source.digest not in needed:
            with suppress(OSError):
                source.path.unlink()
                (folder / COPIES).rmdir()


def with_copies(case: Case, case_file: Path) -> Case:
    """The case with the copies that were kept for `case_file`, in place of files that are the same or gone."""
    own = sources_of(case)
    kept = {key: one for key, one in _sources_in(case_file).items() if key in own and one.read_digest()} if own else {}
    same = [key for key in kept if own[key].read_digest() in (None, kept[key].digest)]
    changes = {key: own[key].given(str(kept[key].path)) for key in same}
    if not changes:
        return case
    # Not through `load_case`, to which another path is other physics, without the case's reference points.
    given = plain_copy(case._given)
    apply_overrides(given, changes)
    return case.model_copy(update=given)


def refuse_own_folder(case: Case, folder: Path) -> None:
    earlier = case.initial.earlier
    if earlier and folder.exists() and earlier.file.parent.exists() and earlier.file.parent.samefile(folder):
        raise InputError(
            f"initial.from: {folder} is also this run's output folder, and the run in it would be lost; choose another "
            "with -o, or drop initial.from and go on with --resume"
        )
