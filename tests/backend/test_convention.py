"""A Numba that compiles functions otherwise than we call them gives a message, and not a crash."""

import re

import pytest

from vofgpu.backend.cpu import compiler
from vofgpu.backend.cpu.native import target_machine
from vofgpu.backend.kernel import Cell, Field, Out, kernel
from vofgpu.backend.layout import PLANAR
from vofgpu.errors import InputError


@kernel()
def double(cell: Cell, field: Out[Field]) -> None:
    field[cell] *= 2.0


def with_environment(symbol, source):
    return symbol, re.sub(r"%excinfo(?=, i64 [^\n]*\{\n)", "%excinfo, ptr %environment", source)


def with_pointers_swapped(symbol, source):
    return symbol, re.sub("%(retptr|excinfo)", lambda name: "%excinfo" if name[1] == "retptr" else "%retptr", source)


def renamed(symbol, source):
    return f"{symbol}_other", source


@pytest.mark.parametrize(
    ("change", "evidence"),
    [
        (with_environment, r"the type is i32 \(ptr, ptr, ptr, i64"),
        (with_pointers_swapped, "the first parameters are excinfo and retptr"),
        (renamed, "the function is missing"),
    ],
)
def test_a_changed_calling_convention_is_refused(monkeypatch, change, evidence):
    changed = change(*compiler._cell_function(double.variant(PLANAR), "float64"))
    monkeypatch.setattr(compiler, "_cell_function", lambda kernel, precision: changed)
    with pytest.raises(InputError, match=rf"Numba \S+ does not compile functions as vofgpu expects: {evidence}"):
        compiler.kernel_module(double.variant(PLANAR), "float64", PLANAR.cells[0], "run", target_machine())


def test_a_private_option_that_numba_has_dropped_is_reported(monkeypatch):
    monkeypatch.setitem(compiler._OPTIONS, "_dropped", False)
    monkeypatch.setattr(compiler, "_compiled", compiler._compiled.__wrapped__)
    with pytest.raises(InputError, match=r"does not compile functions as vofgpu expects: .*_dropped"):
        compiler.executor_module("run_program", "run", target_machine())
