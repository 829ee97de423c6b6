"""Each recorded launch on the GPU against the same on the CPU."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vofgpu.backend.base import Array, Backend
from vofgpu.backend.cuda.backend import CudaBackend
from vofgpu.backend.cuda.cooperative import named_arguments
from vofgpu.backend.cuda.samples import Sample, Stage, randomised
from vofgpu.backend.cuda.toolchain import Toolchain, arithmetic

TOLERANCES = {"float64": 1e-12, "float32": 1e-5, "int32": 0.0}


@dataclass(frozen=True)
class Agreement:
    """The worst relative difference among a kernel's results of one precision."""

    name: str
    precision: str
    error: float

    @property
    def passed(self) -> bool:
        return self.error <= TOLERANCES[self.precision]


def compare(samples: Iterable[Sample], cpu: Backend, gpu: CudaBackend) -> list[Agreement]:
    """A kernel that wrote nothing finite in any sample is left out: nothing is known of it."""
    stages = Stage(cpu), Stage(gpu)
    worst: dict[tuple[str, str], float] = {}
    for sample in _variations(samples):
        gpu.cooperative = sample.replacement is not None
        expected, found = (stage.perform(sample) for stage in stages)
        rounds_to_single = _computes_in_float32(sample, gpu)
        for item in _outputs(sample):
            error = relative_difference(sample.contents[item], expected[item], found[item])
            if error is not None:
                key = sample.name, "float32" if rounds_to_single else expected[item].dtype.name
                worst[key] = max(error, worst.get(key, 0.0))
    gpu.cooperative = True
    return [Agreement(*key, error) for key, error in sorted(worst.items())]


def _variations(samples: Iterable[Sample]) -> Iterator[Sample]:
    seen = set()
    for sample in samples:
        yield randomised(sample, scalars_too=False)
        kind = sample.name, sample.launches[0].precision, sample.launches[0].extent.shape
        if kind not in seen:
            seen.add(kind)
            yield randomised(sample, scalars_too=True)


def relative_difference(before: Any, expected: NDArray[Any], found: NDArray[Any]) -> float | None:
    """The largest difference over the largest value, both among the values that either side wrote."""
    written = _differ(expected, before) | _differ(found, before)
    right, other = (values[written].astype(np.float64) for values in (expected, found))
    finite = np.isfinite(right)
    if _differ(right[~finite], other[~finite]).any() or not np.isfinite(other[finite]).all():
        return np.inf
    if not finite.any():
        return None
    error, scale = np.abs(right[finite] - other[finite]).max(), np.abs(right[finite]).max()
    return float(error / scale) if scale else np.inf if error else 0.0


def _differ(first: NDArray[Any], second: Any) -> NDArray[Any]:
    return np.asarray((first != second) & ~(np.isnan(first) & np.isnan(second)))


def _outputs(sample: Sample) -> Iterator[Any]:
    """Every argument, so that a write to an input shows too."""
    named = named_arguments(sample.launches)
    scratch = {named[name] for name in sample.replacement.scratch} if sample.replacement else set()
    for item in sample.contents:
        if item not in scratch:
            yield item


def _computes_in_float32(sample: Sample, gpu: CudaBackend) -> bool:
    """If so, its float64 results are no more exact than that."""
    toolchain = Toolchain(gpu.gpu.architecture)
    single = any(isinstance(item, Array) and item.dtype == np.float32 for item in sample.contents)
    return single and any(
        arithmetic(toolchain.kernel_ptx(launch.kernel, launch.precision), "f32") for launch in sample.launches
    )
