"""Every 3D kernel compiles for every GPU, with no spills and no stray float64."""

import pytest

from tools import kernel_report as report
from vofgpu.backend.layout import SPATIAL

KERNELS = [kernel for kernel in report.reported_kernels() if SPATIAL in kernel.layouts]


@pytest.mark.slow
@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
def test_a_kernel_compiles_cleanly_in_three_dimensions(kernel):
    entries = list(report.kernel_entries(kernel, [SPATIAL]))
    assert entries
    for entry in entries:
        assert report.faults(entry, [report.resources(entry, number) for number in report.ARCHITECTURES]) == []
