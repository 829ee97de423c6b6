"""Helpers as CUDA device functions, each compiled once for a set of argument types and inlined only by NVVM.

Numba's own inlining takes minutes on deep nests, and `cuda.jit` needs a driver to find "the current device".
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.cuda.compiler import compile_cuda
from numba.cuda.extending import intrinsic

from vofgpu.backend.cuda.device import PTX_ARCHITECTURE
from vofgpu.backend.cuda.shelf import INTRINSICS
from vofgpu.backend.kernel import rebind
from vofgpu.backend.layout import Layout

# Numba reads the number of an intrinsic's arguments from its signature.
_TYPER = "lambda typing, {arguments}: typed({arguments})"


def subroutine(function: Callable[..., Any]) -> Any:
    """Its return type is inferred, as on the CPU."""

    @cache
    def typed(*arguments: Any) -> Any:
        # This yields LLVM's code, which is the same for every architecture.
        compiled = compile_cuda(function, None, arguments, forceinline=True, cc=divmod(PTX_ARCHITECTURE, 10))

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.active_code_library.add_linking_library(compiled.library)
            return context.call_internal(builder, compiled.fndesc, signature, values)

        return compiled.signature, emit

    names = ", ".join(f"a{index}" for index in range(function.__code__.co_argcount))
    typer = eval(_TYPER.format(arguments=names), {"typed": lambda *given: typed(*map(types.unliteral, given))})
    typer.__name__ = function.__name__
    return intrinsic(typer)


@cache
def compiled_helper(function: Callable[..., Any], layout: Layout) -> Any:
    return INTRINSICS.get(function) or subroutine(rebind(function, layout, compiled_helper))
