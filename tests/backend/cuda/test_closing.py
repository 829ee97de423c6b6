"""Closing a simulation frees what it held there and then, with no help from the garbage collector."""

import gc
import tempfile
import weakref
from contextlib import closing

import pytest

import vofgpu
from vofgpu.backend.cpu import CpuBackend
from vofgpu.backend.cuda import memory
from vofgpu.backend.cuda.backend import CudaBackend
from vofgpu.backend.cuda.device import RUNNER_VARIABLE, host_runner
from vofgpu.backend.kernel import Cell, Field, Out, kernel
from vofgpu.backend.layout import PLANAR
from vofgpu.errors import RunError

SMALL = {"mesh.min_level": 4, "mesh.max_level": 5}


@pytest.fixture(autouse=True)
def no_collector():
    gc.disable()
    yield
    gc.enable()


def test_no_device_memory_or_module_outlasts_close(monkeypatch):
    monkeypatch.setenv(RUNNER_VARIABLE, "host")
    with vofgpu.Simulation(vofgpu.load_case("rising_bubble", SMALL), device="cuda") as simulation:
        simulation.step()
        machine = simulation.solver.backend.gpu.cupy.machine
        assert machine.used_bytes > 0 and len(machine.modules) > 0
    assert (machine.used_bytes, len(machine.modules)) == (0, 0)
    with pytest.raises(RunError, match="has been closed"):
        simulation.solver.snapshot()


def test_no_field_on_the_host_outlasts_close():
    with vofgpu.Simulation(vofgpu.load_case("rising_bubble", SMALL), device="cpu", threads=1) as simulation:
        simulation.step()
        slab = weakref.ref(simulation.solver.phase.phase.storage.base)
    assert slab() is None


@pytest.mark.parametrize("open_one", [lambda: CpuBackend(1), lambda: CudaBackend(host_runner())], ids=["cpu", "cuda"])
def test_having_compiled_a_kernel_keeps_no_array_alive(open_one, monkeypatch, tmp_path):
    @kernel()
    def clear(cell: Cell, field: Out[Field]) -> None:
        field[cell] = 0.0

    @kernel()
    def halve(cell: Cell, field: Out[Field]) -> None:
        field[cell] = max(0.5 * field[cell], 0.0)

    monkeypatch.setenv("VOFGPU_CACHE", str(tmp_path))
    with closing(open_one()) as backend:
        field = backend.array(PLANAR.size)
        backend.graph(lambda: (clear(backend.once, field), halve(backend.once, field)))()
        storage = weakref.ref(field.storage)
    assert storage() is None


def test_a_back_end_that_was_dropped_unclosed_makes_room_for_the_next():
    device = host_runner()
    machine = device.cupy.machine
    machine.memory_bytes = 5_000_000
    dropped = CudaBackend(device)
    dropped.field = dropped.array(500_000)
    del dropped
    assert machine.used_bytes > 4_000_000
    memory.require_room(device, 4_000_000)
    assert machine.used_bytes == 0


def test_modules_are_loaded_without_a_path_whose_name_could_matter(monkeypatch, tmp_path):
    def scalar_sent():
        backend = CudaBackend(host_runner())
        number = backend.scalar(2.5)
        backend.prepare([])()
        return backend.read(backend._scalars.pointer(number.slot), 1).item()

    assert scalar_sent() == 2.5  # The runner itself needs a folder, the first time that it meets some PTX.
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert scalar_sent() == 2.5
