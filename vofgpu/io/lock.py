"""One writer to a folder. The system holds the lock, so it ends with its process, however that ends."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

from vofgpu.errors import InputError

LOCK = ".vofgpu.lock"

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class FolderInUseError(InputError):
    pass


class FolderLock:
    """Makes the folder and locks it. Releasing it takes away the folders it made, if they are still empty."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LOCK
        self._made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
        self.enforced = True
        try:
            folder.mkdir(parents=True, exist_ok=True)
            while not self._acquire():
                pass
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot write to the folder {folder}: {cause}; choose another with -o") from None

    def _acquire(self) -> bool:
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(self._descriptor)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                os.close(self._descriptor)
                raise FolderInUseError(
                    f"{self._path.parent} is in use by another run; wait for it, or choose another folder with -o"
                ) from None
            self.enforced = False  # Some cluster file systems are mounted without locks.
        # The last holder may have removed the file between our opening and locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._descriptor), self._path.stat()):
                return True
        os.close(self._descriptor)
        return False

    def release(self) -> None:
        with suppress(OSError):
            self._path.unlink()
        os.close(self._descriptor)
        with suppress(OSError):
            for path in self._made:
                path.rmdir()
