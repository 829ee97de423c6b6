"""The benchmarks behind `vofgpu validate`. See docs/validation.md."""

from vofgpu.validation.catalogue import BENCHMARKS, Benchmark, Outcome, select
from vofgpu.validation.findings import Curve, Score
from vofgpu.validation.trial import METHODS
from vofgpu.validation.wording import as_text

__all__ = ["BENCHMARKS", "METHODS", "Benchmark", "Curve", "Outcome", "Score", "as_text", "select"]
