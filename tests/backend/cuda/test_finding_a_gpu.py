"""Each reason for having no GPU gets its own message, which says what to do."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from vofgpu import load_case, vof
from vofgpu.backend import open_backend
from vofgpu.backend.cuda import device, open_cuda
from vofgpu.errors import InputError, RunError
from vofgpu.solver import Options
from vofgpu.vof.setup.planning import BYTES_PER_CELL


def fake_cupy(build=13020, count=1, major=8, minor=6):
    def device_count():
        if not count:
            raise RuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
        return count

    runtime = SimpleNamespace(
        getDeviceCount=device_count,
        getDevice=lambda: 0,
        getDeviceProperties=lambda number: {"name": b"Imagined GPU", "major": major, "minor": minor},
        memGetInfo=lambda: (1, 2**33),
    )
    return SimpleNamespace(
        cuda=SimpleNamespace(runtime=runtime, driver=SimpleNamespace(get_build_version=lambda: build))
    )


@pytest.fixture
def pretend(monkeypatch):
    def install(driver, cupy):
        monkeypatch.delenv(device.RUNNER_VARIABLE, raising=False)
        monkeypatch.setattr(device, "driver_version", lambda: driver)
        monkeypatch.setitem(sys.modules, "cupy", cupy)

    return install


@pytest.fixture
def runner(monkeypatch, tmp_path):
    monkeypatch.setenv(device.RUNNER_VARIABLE, "host")
    monkeypatch.setenv("VOFGPU_CACHE", str(tmp_path))


@pytest.mark.parametrize(
    ("driver", "cupy", "reason", "remedy"),
    [
        (None, fake_cupy(), "no NVIDIA driver", "[cuda13]"),
        (11080, fake_cupy(), "only CUDA 11.8", "525 or newer"),
        (12040, None, "CuPy is not installed", "[cuda12]"),
        (13000, None, "CuPy is not installed", "[cuda13]"),
        (12080, fake_cupy(), "built for CUDA 13", "[cuda12]"),
        (13000, fake_cupy(count=0), "cudaErrorNoDevice", "CUDA_VISIBLE_DEVICES"),
        (13000, fake_cupy(major=7, minor=0), "is sm_70", "[cuda12]"),
        (12040, fake_cupy(12090, major=6, minor=1), "is sm_61", "--device cpu"),
    ],
)
def test_a_refusal_gives_the_reason_and_then_the_remedy(pretend, driver, cupy, reason, remedy):
    pretend(driver, cupy)
    with pytest.raises(InputError) as refusal:
        open_backend(Options(device="cuda"))
    first, rest = str(refusal.value).split("\n", 1)
    assert reason in first
    assert remedy in rest


def test_a_gpu_is_described_as_cupy_reports_it(pretend):
    pretend(13000, fake_cupy(12090, major=12, minor=0))
    found = device.find_device()
    assert (found.kind, found.name, found.architecture, found.memory_bytes) == (
        "cuda",
        "Imagined GPU",
        120,
        2**33,
    )


def test_auto_says_in_one_line_why_it_uses_the_cpu(pretend):
    pretend(13000, None)
    notices = []
    backend = open_backend(Options(threads=1, notify=notices.append))
    backend.close()
    assert backend.device == "cpu"
    assert notices[0] == "Using the CPU: CuPy is not installed."


@pytest.mark.parametrize(
    "statement", ["raise ImportError('=====\\nFailed') from OSError(cause)", "raise ValueError(cause)"]
)
def test_the_first_line_says_why_cupy_cannot_be_imported(pretend, monkeypatch, tmp_path, statement):
    pretend(13000, None)
    monkeypatch.delitem(sys.modules, "cupy")
    (tmp_path / "cupy.py").write_text(f"cause = 'libcudart is missing'\n{statement}")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"^CuPy cannot be imported \(\w+: libcudart is missing\)"):
        device.find_device()


def test_without_a_driver_nothing_heavy_is_imported():
    program = (
        "import sys; from vofgpu.backend.cuda import device\n"
        "device._DRIVER_LIBRARY = 'no-such-library'\n"
        "try: device.find_gpu()\n"
        "except ValueError: print(sorted({'cupy', 'numba', 'cuda.bindings'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize(
    "variable", [device.RUNNER_VARIABLE, "VOFGPU_CUDA_RUNNER_ORDER", "VOFGPU_CUDA_RUNNER_ROUNDING"]
)
def test_a_misspelt_runner_setting_is_refused(monkeypatch, variable):
    monkeypatch.setenv(device.RUNNER_VARIABLE, "host")
    monkeypatch.setenv(variable, "yes")
    with pytest.raises(InputError, match=f"{variable} must be"):
        device.find_device()


def test_a_run_too_large_for_the_device_is_refused_with_its_size(runner):
    with pytest.raises(InputError, match=r"needs about 20,000\.0 MB, .* 8,589\.9 MB free"):
        open_cuda(print, needed_bytes=20 * 10**9)


def test_an_octree_too_large_for_the_device_is_refused_before_anything_is_compiled(runner, tmp_path):
    case = load_case("rising_bubble_3d", {"mesh.min_level": 8, "mesh.max_level": 8})
    megabytes = 2 * 256**3 * BYTES_PER_CELL[3] / 1e6
    with pytest.raises(InputError, match=rf"needs about {megabytes:,.1f} MB, .* 8,589\.9 MB free"):
        vof.create(case, Options("cuda"))
    assert list(tmp_path.iterdir()) == []


def test_the_first_run_is_checked_until_it_passes_and_then_no_more(runner):
    outcomes = [RunError("the phase differs"), OSError("in a driver"), None]

    def trial(backend):
        if error := outcomes.pop(0):
            raise error

    for reason in ("the phase differs", "OSError: in a driver"):
        with pytest.raises(InputError, match=f"failed its check against the CPU: {reason}"):
            open_cuda(print, trial)
    for _ in range(2):
        assert open_cuda(print, trial).device == "cuda-on-host"
    assert outcomes == []


def test_a_pass_in_one_dimension_does_not_vouch_for_the_other(runner):
    tried = []
    for dimension in (2, 3, 2, 3):
        open_cuda(print, lambda backend, dimension=dimension: tried.append(dimension), dimension=dimension).close()
    assert tried == [2, 3]


def test_asking_for_a_missing_gpu_exits_2_and_writes_nothing(pretend, command, tmp_path):
    pretend(12040, None)
    status, _, errors = command("rising_bubble", "--device", "cuda", "-o", tmp_path / "run")
    assert status == 2
    assert 'pip install ".[cuda12]"' in errors
    assert not (tmp_path / "run").exists()


def test_doctor_says_why_there_is_no_gpu(pretend, command):
    pretend(None, None)
    status, output, _ = command("doctor")
    assert status == 0
    assert "no NVIDIA driver" in output
