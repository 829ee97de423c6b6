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
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from vofgpu.backend.kernel import Kernel, is_helper

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    return Path(os.environ.get("VOFGPU_CACHE") or user_cache_path("vofgpu"))


def _code_parts(function: Callable[..., Any]) -> Iterator[object]:
    code = function.__code__
    yield code.co_code, code.co_consts, code.co_names, code.co_argcount
    for name in code.co_names:
        value = function.__globals__.get(name)
        if is_helper(value):
            yield from _code_parts(value)  # type: ignore[arg-type]
        elif isinstance(value, int | float | tuple):
            yield name, value
        elif isinstance(value, type | types.BuiltinFunctionType):
            yield name, value.__name__, getattr(value, "_fields", ())


@cache
def _language_source() -> bytes:
    return b"".join(Path(__file__).with_name(name).read_bytes() for name in ("kernel.py", "layout.py"))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr((sys.version_info[:2], parts)).encode()).hexdigest()[:32]


@cache
def kernel_digest(kernel: Kernel) -> str:
    """Changes whenever the kernel, a helper or a constant that it uses does."""
    signature = (repr(kernel.function.__annotations__), kernel.parameters, kernel.reduce, kernel.vector)
    return digest(signature, list(_code_parts(kernel.function)), hashlib.sha256(_language_source()).digest())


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


def cached(name: str, build: Callable[[], bytes]) -> bytes:
    """The entry called `name`, built and stored if it is absent or damaged."""
    content = stored(name)
    if content is None:
        content = build()
        store(name, content)
    return content
