"""Every kernel compiles for every GPU, with no spills and no stray float64."""

import re

import pytest

from tools import kernel_report as report
from vofgpu.backend.cuda.toolchain import Toolchain, cuda_files
from vofgpu.backend.kernel import Cell, Out, Single, kernel
from vofgpu.backend.layout import AXISYMMETRIC, PLANAR, UNCUT_LAYOUTS

WITHOUT_SOLIDS = [item for item in report.reported_kernels() if {PLANAR, AXISYMMETRIC} & set(item.layouts)]


def faults(entries, architectures=report.ARCHITECTURES):
    entries = list(entries)
    assert entries
    return [f for e in entries for f in report.faults(e, [report.resources(e, a) for a in architectures])]


@pytest.mark.parametrize("registered", WITHOUT_SOLIDS, ids=lambda item: item.name)
def test_a_kernel_compiles_cleanly_in_two_dimensions(registered):
    """The slow tests of the CUDA back end do the same in three, and with solids."""
    assert faults(report.kernel_entries(registered, [PLANAR, AXISYMMETRIC])) == []


@pytest.mark.parametrize("path", cuda_files(), ids=lambda path: path.name)
def test_a_file_of_cuda_c_compiles_cleanly(path):
    assert faults(report.file_entries(path)) == []


def test_a_bare_literal_in_a_float32_kernel_is_noticed():
    @kernel()
    def careless(cell: Cell, field: Out[Single]) -> None:
        field[cell] *= 0.3

    plane, space = faults(report.kernel_entries(careless, UNCUT_LAYOUTS), [75])
    assert plane == "careless (2D) has 1 float64 operations on float32 fields"
    # The compiler may unroll the march along z.
    assert re.fullmatch(r"careless \(3D\) has \d+ float64 operations on float32 fields", space)


def test_a_spill_is_noticed():
    source = """extern "C" __global__ void __launch_bounds__(1024) crowded(volatile double *values) {
        double held[40];
        for (int i = 0; i < 40; i++) held[i] = values[i];
        for (int i = 0; i < 40; i++) values[i] = held[39 - i];
    }"""
    entry = report.Entry("crowded", "test", "any", "float64", Toolchain(75).source_ptx(source, "crowded.cu"))
    assert faults([entry], [75]) == ["crowded (any) spills registers"]
