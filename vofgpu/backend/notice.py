"""Tell the user why a run waits for the compiler, and say "first" only when it is."""

import tempfile
from collections.abc import Callable

from vofgpu.backend.cache import cache_folder

# With kernels in the cache, a wait for a few more is not worth a line until it has lasted this long.
NOTICEABLE_SECONDS = 3.0


def _can_keep() -> bool:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache_folder()).close()
    except OSError:
        return False
    return True


def _holds(suffix: str) -> bool:
    return any(cache_folder().glob(f"*{suffix}"))


class CompileNotice:
    """At most one notice, for a `target` whose kernels are cached in files that end in `suffix`."""

    def __init__(self, notify: Callable[[str], None], target: str, suffix: str) -> None:
        self._notify, self._target, self._suffix = notify, target, suffix
        self._is_given = False
        self._is_first_miss = True

    def before_compiling(self, seconds: float) -> None:
        """`seconds` have gone on kernels so far."""
        if not self._is_given and (message := self._message(seconds)):
            self._is_given = True
            self._notify(message)
        self._is_first_miss = False

    def _message(self, seconds: float) -> str | None:
        if self._is_first_miss and not _can_keep():
            return (
                f"Compiling kernels for {self._target}. Every run will have to, since {cache_folder()} cannot be "
                "written; set VOFGPU_CACHE to a folder that can."
            )
        if self._is_first_miss and not _holds(self._suffix):
            return (
                f"Compiling the first kernels for {self._target}, which takes a minute or two. They are kept in "
                f"{cache_folder()}; later runs compile only those that are new."
            )
        if seconds >= NOTICEABLE_SECONDS:
            return "Compiling more kernels: this run needs some that are not in the cache yet."
        return None
