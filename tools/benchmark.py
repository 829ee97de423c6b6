"""Time vofgpu and its peers in turn on the rising bubbles, and print time, error and ratio.

    python tools/benchmark.py --peer "Basilisk:1:128=./case1 128" --gerris --interfoam
    python tools/benchmark.py --only bubble-3d --peer "Basilisk:3d:32=./rising3d 32"

A peer is NAME:CASE:CELLS=COMMAND, with CELLS across the box. CASE is 1 or 2 of Hysing's, or 3d for case 1 in three
dimensions. The command runs the whole box to t = 3 and prints a row for each step: time, the centroid's height, the
rise velocity, and the number of cells. The first peer with 128 cells, or 32 in 3D, is the yardstick for its case.
Gerris and interFoam (Debian's gerris and openfoam) run case 1.
If a GPU is usable, it is timed too. Run nothing else meanwhile.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from peer_runs import command, gerris, interfoam
from peer_runs.process import Failure, Rise, launch

TOOLS = Path(__file__).parent
# Final centroid, first peak of the velocity and least circularity, by MooNMD (Hysing et al. 2009). The groups
# disagree on case 2's circularity. The figures in 3D lie between those of Adelsberger et al. (2014).
PUBLISHED = {"1": (1.0817, 0.2417, 0.9013), "2": (1.1377, 0.2502), "3d": (1.470, 0.358)}
CASES = {"1": "rising_bubble", "2": "rising_bubble_2", "3d": "rising_bubble_3d"}
PLANE_CASES = ("1", "2")
END = 3
# Case 2's velocity has a second peak, after this time.
PEAK_BEFORE = 1.3
PLANE_PARTS = ("accuracy", "default", "scaling", "start-up")
PARTS = ("peers", *PLANE_PARTS, "bubble-3d", "scaling-3d")
SCALING_STEPS, SCALING_STEPS_3D = 40, 10
CUBE_CELLS = (64, 128, 256)
# Two threads and one take turns this often, since a shared machine's speed drifts.
ROUNDS = 3
# What any run must import, which sets a floor under the start-up.
LIBRARIES = "numpy, h5py, pydantic.main, psutil, llvmlite.binding"
YARDSTICK_GRIDS = {"1": "1/128", "2": "1/128", "3d": "1/32"}
# Cells across the box for Gerris and interFoam. The next grid would take each more than ten times as long.
PEER_CELLS = (32, 64)


@dataclass
class Timing:
    name: str
    case: str
    grid: str
    seconds: float
    cell_steps: float
    errors: list[float]

    @property
    def rate(self) -> float:
        return self.cell_steps / self.seconds

    def line(self, yardstick: "Timing | None") -> str:
        errors = " ".join(f"{100 * error:+7.3f}" for error in self.errors)
        ratio = f"{yardstick.seconds / self.seconds:7.1f}" if yardstick else ""
        cost = f"{self.seconds:8.2f} {self.rate / 1e6:10.2f}"
        return f"{self.name:17} {self.case:>4} {self.grid:>9} {cost}  {errors:24}{ratio}"


def errors_of(
    case: str, times: np.ndarray, height: np.ndarray, rise: np.ndarray, *roundness: np.ndarray
) -> list[float]:
    found = (height[-1], rise[times < PEAK_BEFORE].max(), *map(np.min, roundness))
    return [value / published - 1 for value, published in zip(found, PUBLISHED[case], strict=False)]


def ours(case: str, keys: dict, *flags: str, device: str = "cpu", **variables: str) -> dict:
    """A run's summary, with its series, its wall time from outside and its peak memory."""
    settings = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    words = [sys.executable, "-m", "vofgpu", CASES[case], "-o", "out", "--device", device, *settings, *flags]
    with tempfile.TemporaryDirectory() as folder:
        # The PTX runner must never be timed in place of a GPU.
        process = launch(words, folder, VOFGPU_CUDA_RUNNER="", **variables)
        series = np.genfromtxt(Path(folder, "out/series.csv"), delimiter=",", names=True)
        summary = json.loads(Path(folder, "out/summary.json").read_text())
    errors = errors_of(case, *(series[name] for name in ("time", "centroid_y", "velocity_y", "circularity")))
    outside = {"outside_seconds": process.seconds, "peak": process.peak_bytes}
    return {**summary, "series": series, "errors": errors, **outside}


def bare(case: str, method: str, levels: tuple[int, int], device: str = "cpu", **keys: object) -> dict:
    """One thread, and no output but the series."""
    grid = {"interface.method": method, "mesh.min_level": levels[0], "mesh.max_level": levels[1]}
    return ours(case, {**grid, "output.fields": "false", **keys}, "--threads", "1", "--no-report", device=device)


@dataclass(frozen=True)
class Peer:
    name: str
    case: str
    cells: int
    run: Callable[[], Rise]

    def time(self) -> Timing:
        rise = self.run()
        if not np.isclose(rise.times[-1], END, rtol=1e-4):
            raise Failure(f"{self.name} stopped at t = {rise.times[-1]:g}, not at {END}")
        errors = errors_of(self.case, rise.times, rise.height, rise.velocity)
        return Timing(self.name, self.case, f"1/{self.cells}", rise.seconds, rise.cell_steps, errors)


def command_peer(specification: str) -> Peer:
    if not (match := re.fullmatch(r"([^:]+):(1|2|3d):(\d+)=(.*\S.*)", specification)):
        raise argparse.ArgumentTypeError(f"{specification!r} is not NAME:CASE:CELLS=COMMAND, with CASE 1, 2 or 3d")
    return Peer(match[1], match[2], int(match[3]), partial(command.run, match[4]))


def power_of_two(text: str) -> int:
    if (cells := int(text)) < 8 or cells.bit_count() != 1:
        raise argparse.ArgumentTypeError(f"{text} is not a power of two from 8 up")
    return cells


def debian_peers(arguments: argparse.Namespace) -> list[Peer]:
    peers = []
    for name, module, asked in (("Gerris", gerris, arguments.gerris), ("interFoam", interfoam, arguments.interfoam)):
        if asked is None:
            continue
        if not shutil.which(module.PROGRAM):
            raise Failure(f"{module.PROGRAM} is not on the path; Debian has it in the package {module.PACKAGE}")
        peers += [Peer(name, "1", cells, partial(module.run, cells)) for cells in asked or PEER_CELLS]
    return peers


def usable_devices() -> list[str]:
    """Also compiles whatever the timed runs need."""
    devices = []
    for device in ("cpu", "cuda"):
        try:
            for case in PLANE_CASES:
                for method in ("geometric", "filtered"):
                    bare(case, method, (5, 6), device, **{"time.max_steps": 100})
            devices.append(device)
        except Failure as error:
            if device == "cpu":
                raise
            print(f"No GPU is timed. {str(error).strip()}")
    return devices


def accuracy(timings: list[Timing], yardsticks: dict[str, Timing], devices: list[str]) -> None:
    ladder = [("1", "geometric", levels) for levels in ((5, 5), (5, 6), (5, 7), (7, 7))]
    ladder += [("1", "filtered", (5, level)) for level in (6, 7, 8)]
    ladder += [("2", "geometric", (5, level)) for level in (5, 6, 7)]
    for device in devices:
        for case, method, levels in ladder:
            run = bare(case, method, levels, device)
            grid = "–".join(f"1/{2**level}" for level in sorted(set(levels))).replace("–1/", "–")
            name = method if device == "cpu" else f"{method}, GPU"
            timings.append(Timing(name, case, grid, run["loop_seconds"], run["cell_steps"], run["errors"]))
            print(timings[-1].line(yardsticks.get(case)), flush=True)


def default_run(yardstick: Timing | None, device: str, threads: int) -> float:
    run = ours("1", {}, "--threads", str(threads), device=device)
    share = f", {run['outside_seconds'] / yardstick.seconds:.2f} of the yardstick" if yardstick else ""
    print(
        f"  {device}, {threads} threads: {run['outside_seconds']:.1f} s{share}; loop {run['loop_seconds']:.1f} s; "
        f"{run['steps']} steps; {run['peak'] / 1e6:.0f} MB; errors {np.round(100 * np.array(run['errors']), 3)} %",
        flush=True,
    )
    return run["outside_seconds"]


def default_case(yardstick: Timing | None, devices: list[str]) -> None:
    print("\nThe default rising_bubble, with output and start-up")
    rounds = [[default_run(yardstick, "cpu", threads) for threads in (2, 1)] for _ in range(ROUNDS)]
    print(f"  Two threads against one: {', '.join(f'{one / two:.2f}' for two, one in rounds)} times as fast")
    for device in devices[1:]:
        default_run(yardstick, device, 1)


def scaling() -> None:
    print(f"\nUniform grids, geometric, the first {SCALING_STEPS} steps at the full step")
    for level in range(7, 11):
        run = bare("1", "geometric", (level, level), **{"time.max_steps": SCALING_STEPS, "time.step": 1})
        each, size = 1e9 * run["loop_seconds"] / run["cell_steps"], run["peak"] / run["series"]["cells"][0]
        print(
            f"  1/{2**level}: {each:.0f} ns a cell-step; the whole process holds {size:.0f} bytes a cell",
            flush=True,
        )


def bubble_3d(yardstick: Timing | None) -> None:
    bare("3d", "geometric", (5, 5), **{"time.max_steps": 60})  # Compiles what the timed run needs.
    run = bare("3d", "geometric", (5, 5))
    for name, seconds in (("geometric, loop", run["loop_seconds"]), ("with start-up", run["outside_seconds"])):
        timing = Timing(name, "3d", "1/32", seconds, run["cell_steps"], run["errors"])
        rate = f", at {timing.rate / yardstick.rate:.1f} times its cell-steps a second" if yardstick else ""
        print(timing.line(yardstick) + rate, flush=True)


def scaling_3d(sizes: list[int]) -> None:
    def cube(cells: int) -> dict:
        level = cells.bit_length() - 1
        keys = {"domain.upper": [1, 1, 1], "mesh.roots": [1, 1, 1], "mesh.min_level": level, "mesh.max_level": level}
        return ours("3d", {**keys, "time.max_steps": SCALING_STEPS_3D, "time.step": 1}, "--threads", "1")

    print(f"\nUniform cubes, geometric, the first {SCALING_STEPS_3D} steps, with field files, checkpoint and report")
    cube(32)  # The compiler's memory must not count.
    runs = []
    for cells in sizes:
        try:
            run = cube(cells)
        except Failure as error:
            raise Failure(f"{cells}³ did not run; --cubes chooses the sizes. {error}") from None
        runs.append((1e9 * run["loop_seconds"] / run["cell_steps"], run["peak"], cells**3))
        each, peak, count = runs[-1]
        added = f", or {(peak - runs[-2][1]) / (count - runs[-2][2]):.0f} for each cell added" if runs[1:] else ""
        print(
            f"  {cells}³: {each:.0f} ns a cell-step, {each / runs[0][0]:.2f} times the first; "
            f"at its peak the process holds {peak / count:.0f} bytes a cell{added}",
            flush=True,
        )


def start_up() -> None:
    print("\nThe default rising_bubble, stopped after one step")
    one_step = {"time.max_steps": 1}
    for name, flags in (("without the report", ["--no-report"]), ("with the report and checkpoint", [])):
        print(f"  {name}: {np.median([ours('1', one_step, *flags)['outside_seconds'] for _ in range(5)]):.2f} s")
    for libraries in (LIBRARIES, f"{LIBRARIES}, matplotlib.figure"):
        seconds = np.median([launch([sys.executable, "-c", f"import {libraries}"], ".").seconds for _ in range(5)])
        print(f"  Python alone, importing {libraries}: {seconds:.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        run = ours("1", {"time.max_steps": 60}, "--no-report", VOFGPU_CACHE=cache)
    print(
        f"  60 steps from an empty kernel cache, less their loop: {run['outside_seconds'] - run['loop_seconds']:.1f} s"
    )


def plot(timings: list[Timing], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    names = list(dict.fromkeys(timing.name for timing in timings if timing.case in PLANE_CASES))
    for case, axes in zip(PLANE_CASES, figure.subplots(1, 2), strict=True):
        for colour, name in enumerate(names):
            runs = [timing for timing in timings if (timing.name, timing.case) == (name, case)]
            points = sorted((run.seconds, 100 * np.abs(run.errors[:2]).max()) for run in runs)
            if points:
                axes.loglog(*np.transpose(points), "o-", color=f"C{colour}", label=name)
        axes.set(title=f"Case {case}", xlabel="seconds", ylabel="error of centroid or peak velocity, %")
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(lines), frameon=False)
    figure.savefig(path, dpi=90)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer", action="append", default=[], type=command_peer, metavar="NAME:CASE:CELLS=COMMAND")
    for flag in ("--gerris", "--interfoam"):
        grids = f"run it with this many cells across (default: {' '.join(map(str, PEER_CELLS))})"
        parser.add_argument(flag, nargs="*", type=power_of_two, metavar="CELLS", help=grids)
    parser.add_argument("--pyoomph", metavar="PYTHON", help="also time the moving mesh beside this Python's pyoomph")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="peers that are named always run")
    cubes = f"cells each way in scaling-3d (default: {' '.join(map(str, CUBE_CELLS))})"
    parser.add_argument("--cubes", nargs="+", type=power_of_two, default=CUBE_CELLS, metavar="CELLS", help=cubes)
    parser.add_argument("--plot", type=Path, default=Path("benchmark.png"), help="of error against time")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    peers = arguments.peer + debian_peers(arguments)
    devices = usable_devices() if set(arguments.only) & set(PLANE_PARTS) else []
    print("solver            case      grid  seconds  Mcells/s   errors, %                sooner")
    timings: list[Timing] = []
    yardsticks: dict[str, Timing] = {}
    for peer in peers:
        timings.append(timing := peer.time())
        if timing.grid == YARDSTICK_GRIDS[timing.case]:
            yardsticks.setdefault(timing.case, timing)
        print(timing.line(yardsticks.get(timing.case)), flush=True)
    if "accuracy" in arguments.only:
        accuracy(timings, yardsticks, devices)
        plot(timings, arguments.plot)
    if "bubble-3d" in arguments.only:
        bubble_3d(yardsticks.get("3d"))
    if "default" in arguments.only:
        default_case(yardsticks.get("1"), devices)
    if "scaling" in arguments.only:
        scaling()
    if "start-up" in arguments.only:
        start_up()
    if arguments.pyoomph:
        print("\nThe moving mesh", flush=True)
        subprocess.run([sys.executable, str(TOOLS / "benchmark_ale.py"), "--pyoomph", arguments.pyoomph], check=True)
    # Last, since a small machine refuses its largest cube.
    if "scaling-3d" in arguments.only:
        scaling_3d(sorted(set(arguments.cubes)))


if __name__ == "__main__":
    try:
        main()
    except Failure as failure:
        sys.exit(str(failure))
