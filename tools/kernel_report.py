"""Compile every kernel for a range of GPUs, and list its registers, shared memory and spills.

    python tools/kernel_report.py [--architectures 75 120] [--output tools/kernel_report.md]

It needs a CUDA extra but no GPU. The status is 1 if a kernel spills, or computes in float64 although all its
fields are float32.
"""

import argparse
import importlib
import pkgutil
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import vofgpu
from vofgpu.backend.cache import kernel_digest
from vofgpu.backend.cuda.cooperative import REPLACEMENTS
from vofgpu.backend.cuda.device import PTX_ARCHITECTURE
from vofgpu.backend.cuda.toolchain import Toolchain, arithmetic, cuda_files, package_versions
from vofgpu.backend.kernel import REGISTRY, Kernel, Variant
from vofgpu.backend.layout import LAYOUTS, Layout
from vofgpu.vof.formulas.compiler import formula_kernel

ARCHITECTURES = (75, 80, 86, 89, 90, 120)
_FLOATING = ("float64", "float32", "real")
# A case's formulas become kernels when it runs. This one, sin(f(x) - g(t)) exp(h(x) k(t)), stands for them.
FORMULA = ("*", ("sin", ("-", "field", "number")), ("exp", ("*", "field", "number")))


@dataclass(frozen=True)
class Entry:
    """An entry point. `precision` is that of its fields: float64, float32, or mixed."""

    name: str
    origin: str
    layouts: str
    precision: str
    ptx: str

    @property
    def float64_operations(self) -> int:
        return arithmetic(entry_code(self.ptx, self.name), "f64")


@dataclass(frozen=True)
class Resources:
    registers: int
    shared_bytes: int
    stack_bytes: int
    spill_bytes: int


def entry_code(ptx: str, name: str) -> str:
    """An entry point, and the functions that follow it."""
    return ptx.partition(f".entry {name}(")[2].partition(".entry")[0]


def registered_kernels() -> list[Kernel]:
    """Every kernel in the package, whether or not anything has imported its module yet."""
    for module in pkgutil.walk_packages(vofgpu.__path__, "vofgpu."):
        source = module.module_finder.find_spec(module.name).origin
        if "@kernel(" in Path(source).read_text(encoding="utf-8"):
            importlib.import_module(module.name)
    return sorted(REGISTRY.values(), key=lambda kernel: kernel.name)


def reported_kernels() -> list[Kernel]:
    return [*registered_kernels(), formula_kernel(FORMULA)]


def kernel_entries(kernel: Kernel, layouts: Sequence[Layout] = LAYOUTS) -> Iterator[Entry]:
    alike: dict[str, list[Variant]] = {}
    for variant in (kernel.variant(layout) for layout in layouts if layout in kernel.layouts):
        alike.setdefault(kernel_digest(variant), []).append(variant)
    for variants in alike.values():
        yield from _variant_entries(variants[0], _layouts_name([variant.layout for variant in variants]))


def _layouts_name(layouts: Sequence[Layout]) -> str:
    kinds = {"3D" if one.dimension == 3 else "axisymmetric" if one.revolved else "planar" for one in layouts}
    return (kinds.pop() if len(kinds) == 1 else "2D") + ", cut" * all(one.cut for one in layouts)


def _variant_entries(kernel: Variant, layouts: str) -> Iterator[Entry]:
    for precision in kernel.precisions:
        # A table that is only looked up, such as the geometry, is not a field. The contours' sums are one.
        floating = [p for p in kernel.parameters if p.kind in _FLOATING]
        fields = [p for p in floating if p.writes or not p.reads_far or p.name == "sums"]
        kinds = {parameter.dtype(precision) for parameter in fields}
        # A reduction is accumulated in float64 whatever it is taken over.
        kinds |= {"float64"} if kernel.reduce or not kinds else set()
        ptx = Toolchain(PTX_ARCHITECTURE).kernel_ptx(kernel, precision)
        yield Entry(kernel.name, "Numba", layouts, kinds.pop() if len(kinds) == 1 else "mixed", ptx)


def file_entries(path: Path) -> Iterator[Entry]:
    dimensions = {dimension for item in REPLACEMENTS if item.file == path.name for dimension in item.threads}
    for dimension in sorted(dimensions) or [None]:
        ptx, layouts = (
            Toolchain(PTX_ARCHITECTURE).file_ptx(path.name, dimension),
            f"{dimension}D" if dimension else "any",
        )
        for name in re.findall(r"\.entry (\w+)\(", ptx):
            stores_float32 = re.search(r"\bst[.\w]*\.f32\b", entry_code(ptx, name))
            yield Entry(name, path.name, layouts, "float32" if stores_float32 else "float64", ptx)


def resources(entry: Entry, architecture: int) -> Resources:
    log = Toolchain(architecture).assemble(entry.ptx).log
    linked = re.search(
        rf"properties for '{entry.name}':\s+info\s*: used (\d+) registers,.*? (\d+) stack, (\d+) bytes smem",
        log,
    )
    spills = re.findall(r"(\d+) bytes spill (?:stores|loads)", log)
    if linked is None or not spills:
        raise ValueError(f"the assembler's log says nothing of {entry.name}:\n{log}")
    registers, stack, shared = map(int, linked.groups())
    return Resources(registers, shared, stack, sum(map(int, spills)))


def faults(entry: Entry, used: Sequence[Resources]) -> list[str]:
    found = [f"{entry.name} ({entry.layouts}) spills registers"] if any(item.spill_bytes for item in used) else []
    if entry.precision == "float32" and entry.float64_operations:
        found.append(
            f"{entry.name} ({entry.layouts}) has {entry.float64_operations} float64 operations on float32 fields"
        )
    return found


def report(architectures: Sequence[int]) -> tuple[str, list[str]]:
    entries = [entry for kernel in reported_kernels() for entry in kernel_entries(kernel)]
    entries += [entry for path in cuda_files() for entry in file_entries(path)]
    columns = ["Kernel", "From", "Layouts", "Fields", *(f"sm_{number}" for number in architectures)]
    columns += ["Shared", "Stack", "Spills", "float64 operations"]
    rows, found = [columns, ["---"] * len(columns)], []
    for entry in entries:
        used = [resources(entry, architecture) for architecture in architectures]
        most = [max(getattr(item, f"{what}_bytes") for item in used) for what in ("shared", "stack", "spill")]
        figures = [*(item.registers for item in used), *most, entry.float64_operations]
        rows.append([f"`{entry.name}`", entry.origin, entry.layouts, entry.precision, *map(str, figures)])
        found += faults(entry, used)
    versions = ", ".join(f"{name} {version}" for name, version in package_versions().items())
    lines = [
        "# Kernel report",
        "",
        f"Written by `python tools/kernel_report.py`, with {versions}.",
        "",
        "Layouts that compile to the same code share a row; 2D is planar and axisymmetric, and cut has solids.",
        "The `sm_` columns give registers for each thread. Shared memory, stack and spills are in bytes,",
        "the most on any architecture. A sum over float32 fields is taken in float64, and listed as mixed.",
        "",
        *(f"| {' | '.join(row)} |" for row in rows),
    ]
    return "\n".join(lines) + "\n", found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--architectures", type=int, nargs="+", default=ARCHITECTURES, metavar="N")
    parser.add_argument("--output", type=Path, help="a Markdown file to write, instead of printing")
    arguments = parser.parse_args()
    text, found = report(arguments.architectures)
    if arguments.output:
        arguments.output.write_text(text, encoding="utf-8")
    else:
        print(text, end="")
    for fault in found:
        print(fault, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
