import pytest

from vofgpu.backend.cuda.backend import CudaBackend
from vofgpu.backend.cuda.device import find_gpu, host_runner
from vofgpu.errors import InputError


def _best_device():
    try:
        return find_gpu()
    except InputError:
        return host_runner()


@pytest.fixture(scope="session")
def best_device():
    """Makes a real GPU where there is one, and otherwise a fresh runner. Tests never skip for want of one."""
    return _best_device


@pytest.fixture
def backend():
    made = CudaBackend(_best_device())
    yield made
    made.close()
