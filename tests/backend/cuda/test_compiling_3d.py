"""Every kernel in 3D or with solids compiles for every GPU, with no spills and no stray float64."""

import pytest

from tools import kernel_report as report
from vofgpu.backend.layout import CUT_LAYOUTS, SPATIAL

KERNELS = [kernel for kernel in report.reported_kernels() if SPATIAL in kernel.layouts]


@pytest.mark.slow
@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
def test_a_kernel_compiles_cleanly_in_three_dimensions(kernel):
    entries = list(report.kernel_entries(kernel, [SPATIAL]))
    assert entries
    assert_clean(entries)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", report.reported_kernels(), ids=lambda kernel: kernel.name)
def test_a_kernel_compiles_cleanly_around_solids(kernel):
    assert_clean(report.kernel_entries(kernel, CUT_LAYOUTS))


def assert_clean(entries):
    for entry in entries:
        assert report.faults(entry, [report.resources(entry, number) for number in report.ARCHITECTURES]) == []
