"""A compiler's fault is named in one line, by doctor and by a run, and `auto` does not wait for it twice."""

import sys
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from cuda.bindings import nvjitlink
from packaging.requirements import Requirement

from vofgpu.backend import open_backend
from vofgpu.backend.cuda import device, first_run, packages
from vofgpu.backend.cuda.faults import CompileError
from vofgpu.backend.cuda.toolchain import Toolchain
from vofgpu.backend.kernel import Cell, Field, Out, helper, kernel
from vofgpu.backend.layout import PLANAR
from vofgpu.errors import InputError
from vofgpu.solver import Options

SOUND = 'extern "C" __global__ void clear(double *values) { values[0] = 0; }'
SMALL = ("rising_bubble", "--set=mesh.min_level=4", "--set=mesh.max_level=5", "--set=time.max_steps=1", "--no-report")


@helper
def misread(cell: int) -> float:
    return cell.no_such_member


@pytest.fixture
def verdicts(monkeypatch):
    """The runner, with first runs' verdicts kept here rather than in the cache that other tests share."""
    kept = {}
    monkeypatch.setenv(device.RUNNER_VARIABLE, "host")
    monkeypatch.setattr(first_run, "cached", lambda name, check: check())
    monkeypatch.setattr(first_run, "stored", kept.get)
    monkeypatch.setattr(first_run, "store", kept.__setitem__)
    monkeypatch.setattr(first_run, "forget", lambda name: kept.pop(name, None))
    return kept


@pytest.fixture
def planted(monkeypatch):
    """A warning and then a mistake in all CUDA C. The list grows with each attempt to compile it."""
    attempts, compile_source = [], Toolchain.source_ptx

    def faulty(self, source, name, dimension):
        attempts.append(name)
        return compile_source(
            self, f"#warning first\n{source}\nint broken() {{ return planted_fault; }}", name, dimension
        )

    monkeypatch.setattr(Toolchain, "source_ptx", faulty)
    return attempts


def test_doctor_names_a_compiler_fault(verdicts, planted, command):
    status, output, _ = command("doctor")
    assert status == 1
    (line,) = [line for line in output.splitlines() if "CANNOT BE USED" in line]
    assert f"NVRTC cannot compile {planted[0]}" in line
    assert '"planted_fault" is undefined' in line


def test_a_run_names_a_compiler_fault_and_only_auto_does_not_try_again(verdicts, planted, command, tmp_path):
    for number, (choice, status, attempts) in enumerate([("auto", 0, 1), ("auto", 0, 1), ("cuda", 2, 2)]):
        ended, _, errors = command(*SMALL, "--threads=1", "--device", choice, "-o", tmp_path / str(number))
        (line,) = [line for line in errors.splitlines() if '"planted_fault" is undefined' in line]
        assert line.startswith("Using the CPU: NVRTC cannot" if choice == "auto" else "vofgpu: error: NVRTC cannot")
        assert (ended, len(planted)) == (status, attempts)


def test_a_fault_that_has_been_mended_is_forgotten(verdicts):
    def broken(backend):
        raise CompileError("no compiler")

    with pytest.raises(InputError, match="no compiler"):
        open_backend(Options("cuda"), broken)
    assert list(verdicts.values()) == [b"no compiler"]
    open_backend(Options("cuda"), lambda backend: None).close()
    assert verdicts == {}


def test_auto_tries_again_once_any_package_has_changed(verdicts, monkeypatch):
    def broken(backend):
        raise CompileError("no compiler")

    def device_under_auto(trial):
        with closing(open_backend(Options(threads=1, notify=print), trial)) as backend:
            return backend.device

    assert [device_under_auto(broken), device_under_auto(lambda backend: None)] == ["cpu", "cpu"]
    monkeypatch.setitem(packages.installed(), "numpy", "another")
    assert device_under_auto(lambda backend: None) == "cuda-on-host"


def test_a_kernel_that_numba_refuses_is_named_with_the_cause():
    @kernel()
    def misspelt(cell: Cell, field: Out[Field]) -> None:
        field[cell] = cell.no_such_member

    with pytest.raises(CompileError) as fault:
        Toolchain(75).kernel_ptx(misspelt.variant(PLANAR), "float64")
    assert "cannot compile misspelt" in str(fault.value).splitlines()[0]
    assert "no_such_member" in str(fault.value).splitlines()[0]


def test_a_mistake_inside_a_helper_is_named_too():
    @kernel()
    def trusting(cell: Cell, field: Out[Field]) -> None:
        field[cell] = misread(cell)

    with pytest.raises(CompileError) as fault:
        Toolchain(75).kernel_ptx(trusting.variant(PLANAR), "float64")
    assert "no_such_member" in str(fault.value).splitlines()[0]


def test_a_compiler_that_cannot_be_imported_is_a_compiler_fault(monkeypatch, tmp_path):
    monkeypatch.setenv("VOFGPU_CACHE", str(tmp_path))
    monkeypatch.setitem(sys.modules, "cuda.bindings", None)
    with pytest.raises(CompileError, match=r"NVRTC cannot compile sound\.cu: ModuleNotFoundError"):
        Toolchain(75).source_ptx(SOUND, "sound.cu")


def test_ptx_that_the_assembler_refuses_is_named_with_the_cause():
    ptx = Toolchain(75).source_ptx(SOUND, "sound.cu").replace("ret;", "frobnicate;")
    with pytest.raises(CompileError, match=r"nvJitLink cannot assemble for sm_86: .*frobnicate"):
        Toolchain(86).assemble(ptx)


def test_an_assembler_older_than_the_compiler_gets_the_command_that_mends_it(monkeypatch, tmp_path):
    monkeypatch.setenv("VOFGPU_CACHE", str(tmp_path))
    monkeypatch.setattr(nvjitlink, "version", lambda: (12, 6))
    with pytest.raises(CompileError, match=r'nvJitLink 12\.6 is too old .* `pip install "nvidia-nvjitlink'):
        Toolchain(75).assemble(Toolchain(75).source_ptx(SOUND, "sound.cu"))
    header = "// Cuda compilation tools, release 12.9, V12.9.86"
    assert '"nvidia-nvjitlink-cu12>=12.9,<13"' in packages.assembler_too_old(header, (12, 8))
    assert [packages.assembler_too_old(header, release) for release in ((12, 9), (12, 10), (13, 0))] == [None] * 3


def test_auto_says_which_numpy_to_install(verdicts, monkeypatch):
    monkeypatch.setattr(packages, "np", type("NumPy", (), {"__version__": "2.5.0rc1"}))
    notices = []
    open_backend(Options(threads=1, notify=notices.append)).close()
    assert notices[0].startswith("Using the CPU:") and notices[0].endswith('Run `pip install "numpy<2.5"`.')


@pytest.mark.parametrize("extra", ["cuda12", "cuda13"])
def test_an_extra_admits_only_the_numpy_that_a_run_accepts(extra):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    (numpy,) = [item for item in map(Requirement, project["optional-dependencies"][extra]) if item.name == "numpy"]
    assert np.__version__ in numpy.specifier
    assert "{}.{}.0".format(*packages.FIRST_UNFIT_NUMPY) not in numpy.specifier
