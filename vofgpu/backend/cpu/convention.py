"""Numba's calling convention, which is private to it, and on which our loops rely.

    int32 status = function(result *, exception *, arguments...)

LLVM links a call to a function of any other type without complaint, and the process then crashes.
"""

from importlib.metadata import version

import llvmlite.binding as llvm

from vofgpu.errors import InputError

_LEADING_PARAMETERS = ["retptr", "excinfo"]


def unfit_numba(evidence: str) -> InputError:
    return InputError(
        f"Numba {version('numba')} does not compile functions as vofgpu expects: {evidence}. "
        "Run `pip install .` in the checkout, which installs a release that does."
    )


def check_convention(caller: llvm.ModuleRef, library: llvm.ModuleRef, symbol: str) -> None:
    """`caller` declares the function `symbol`, and Numba's `library` has to define it alike."""
    defined = next((item for item in library.functions if item.name == symbol and not item.is_declaration), None)
    if defined is None:
        raise unfit_numba("the function is missing from its module")
    expected, found = (str(function.global_value_type) for function in (caller.get_function(symbol), defined))
    if found != expected:
        raise unfit_numba(f"the type is {found}, not {expected}")
    leading = [argument.name for argument in defined.arguments][: len(_LEADING_PARAMETERS)]
    if leading != _LEADING_PARAMETERS:
        raise unfit_numba(f"the first parameters are {' and '.join(leading)}, not {' and '.join(_LEADING_PARAMETERS)}")
