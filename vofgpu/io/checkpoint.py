"""All that a run needs to continue, in one HDF5 file.

The file's user block holds the format version and the SHA-256 of all that follows it. The sum is checked
before HDF5 sees a byte, since the library can crash or hang on a damaged file.
"""

import hashlib
import io
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from vofgpu.errors import InputError
from vofgpu.io.files import FORMAT_VERSION, write_whole
from vofgpu.solver import State

SIGNATURE = b"vofgpu checkpoint"
_USER_BLOCK = 512
_HEADER = re.compile(SIGNATURE + rb"\nformat_version (\d+)\nsha256 [0-9a-f]{64}\n")


class DamagedCheckpointError(InputError):
    pass


@dataclass(frozen=True)
class Checkpoint:
    case_text: str
    progress: dict[str, Any]
    logs: dict[str, bytes]
    state: State


def _header(version: int, body: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(b"%d" % version)
    digest.update(body)
    text = b"%s\nformat_version %d\nsha256 %s\n" % (SIGNATURE, version, digest.hexdigest().encode())
    return text.ljust(_USER_BLOCK, b"\0")


def write_checkpoint(path: Path, checkpoint: Checkpoint, keep_old_as: Path | None = None) -> None:
    texts = {
        "case.toml": checkpoint.case_text.encode(),
        "progress.json": json.dumps(checkpoint.progress).encode(),
    }
    image = io.BytesIO()
    with h5py.File(image, "w", userblock_size=_USER_BLOCK) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for name, text in (texts | {f"logs/{name}": text for name, text in checkpoint.logs.items()}).items():
            file[name] = np.frombuffer(text, np.uint8)
        state = file.create_group("state")
        for name, array in checkpoint.state.items():
            state[name] = array
    content = image.getbuffer()
    content[:_USER_BLOCK] = _header(FORMAT_VERSION, content[_USER_BLOCK:])
    write_whole(path, content, keep_old_as, may_lag=True)


def read_checkpoint(path: Path) -> Checkpoint:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    header = _HEADER.match(content[:_USER_BLOCK])
    if not header or content[:_USER_BLOCK] != _header(int(header[1]), memoryview(content)[_USER_BLOCK:]):
        raise DamagedCheckpointError(f"{path} is damaged: its checksum does not match")
    if int(header[1]) > FORMAT_VERSION:
        raise InputError(f"{path} has format version {int(header[1])}, newer than this release's; upgrade vofgpu")
    with h5py.File(io.BytesIO(content), "r") as file:
        return Checkpoint(
            case_text=file["case.toml"][()].tobytes().decode(),
            progress=json.loads(file["progress.json"][()].tobytes()),
            logs={name: array.tobytes() for name, array in _arrays(file["logs"]).items()},
            state=_arrays(file["state"]),
        )


def _arrays(group: h5py.Group) -> State:
    names: list[str] = []
    group.visit(names.append)
    return {name: group[name][...] for name in names if isinstance(group[name], h5py.Dataset)}
