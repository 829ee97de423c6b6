"""Compiled kernels on disk, named by a digest of all that went into them.

An entry is written under a temporary name and carries a checksum, so a damaged, read-only or contended cache
costs only the time to compile again.
"""

import contextlib
import hashlib
import os
import sys
import types
import uuid
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from vofgpu.backend.kernel import Variant, global_names, is_helper
from vofgpu.backend.layout import Layout

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    return Path(os.environ.get("VOFGPU_CACHE") or user_cache_path("vofgpu"))


def _bytecode(code: types.CodeType) -> object:
    constants = [_bytecode(item) if isinstance(item, types.CodeType) else item for item in code.co_consts]
    return code.co_code, constants, code.co_names, code.co_argcount


@cache
def _code_digest(function: Callable[..., Any], layout: Layout) -> str:
    parts = [_bytecode(function.__code__)]
    for name in global_names(function.__code__):
        value = layout.value(function.__globals__.get(name))
        if is_helper(value):
            parts.append(_code_digest(value, layout))
        elif isinstance(value, int | float | tuple):
            parts.append((name, value))
        elif isinstance(value, type | types.BuiltinFunctionType):
            parts.append((name, value.__name__, getattr(value, "_fields", ())))
    return digest(parts)


@cache
def _language_source() -> bytes:
    return b"".join(Path(__file__).with_name(name).read_bytes() for name in ("kernel.py", "unrolling.py"))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr((sys.version_info[:2], parts)).encode()).hexdigest()[:32]


@cache
def kernel_digest(kernel: Variant) -> str:
    """Changes whenever the kernel, a helper or a constant that it uses does, and for no other change of layout."""
    signature = (kernel.call, kernel.parameters, kernel.reduce, kernel.vector, kernel.layout.dimension)
    return digest(signature, _code_digest(kernel.function, kernel.layout), hashlib.sha256(_language_source()).digest())


def stored(name: str) -> bytes | None:
    """The entry called `name`, unless it is absent or damaged."""
    with contextlib.suppress(OSError):
        entry = (cache_folder() / name).read_bytes()
        if entry[:_CHECKSUM_BYTES] == hashlib.sha256(entry[_CHECKSUM_BYTES:]).digest():
            return entry[_CHECKSUM_BYTES:]
    return None


def store(name: str, content: bytes) -> None:
    path = cache_folder() / name
    temporary = path.with_name(f"{name}.{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(hashlib.sha256(content).digest() + content)
        temporary.replace(path)
    except OSError:
        forget(temporary.name)


def forget(name: str) -> None:
    with contextlib.suppress(OSError):
        (cache_folder() / name).unlink()


@contextlib.contextmanager
def _turn_at(name: str) -> Iterator[None]:
    """Of the ranks that miss an entry together, one builds it while the others wait. Without locks, all build it."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, ImportError):
            import fcntl

            cache_folder().mkdir(parents=True, exist_ok=True)
            file = stack.enter_context((cache_folder() / ".turns").open("ab"))
            fcntl.lockf(file, fcntl.LOCK_EX, 1, zlib.crc32(name.encode()) >> 1)
        yield


def cached(name: str, build: Callable[[], bytes]) -> bytes:
    """The entry called `name`, built and stored if it is absent or damaged."""
    if (content := stored(name)) is not None:
        return content
    with _turn_at(name):
        if (content := stored(name)) is None:
            content = build()
            store(name, content)
    return content
