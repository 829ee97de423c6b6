"""Time vofgpu and its peers in turn on Hysing's bubbles, and print time, error and ratio.

    python tools/benchmark.py --peer "Basilisk:1:128=./case1 128" --peer "Basilisk:2:128=./case2 128" --gerris

A peer is NAME:CASE:CELLS=COMMAND, with CELLS across the box. Its command runs the whole box to t = 3 and prints
a row for each step: time, the centroid's height, the rise velocity, and the number of cells. The first peer with
128 cells is the yardstick for its case. If a GPU is usable, it is timed too. Run nothing else meanwhile.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

TOOLS = Path(__file__).parent
# Final centroid, first peak of the velocity and least circularity, by MooNMD (Hysing et al. 2009). The groups
# disagree on case 2's circularity.
PUBLISHED = {1: (1.0817, 0.2417, 0.9013), 2: (1.1377, 0.2502)}
CASES = {1: "rising_bubble", 2: "rising_bubble_2"}
PEAK_BEFORE = 1.3
PARTS = ("accuracy", "default", "scaling", "start-up")
SCALING_STEPS = 40


@dataclass
class Timing:
    name: str
    case: int
    grid: str
    seconds: float
    cell_steps: float
    errors: list[float]

    def line(self, yardstick: "Timing | None") -> str:
        errors = " ".join(f"{100 * error:+7.3f}" for error in self.errors)
        ratio = f"{yardstick.seconds / self.seconds:7.1f}" if yardstick else ""
        rate = self.cell_steps / self.seconds / 1e6
        return f"{self.name:17} {self.case:4} {self.grid:>9} {self.seconds:8.2f} {rate:10.2f}  {errors:24}{ratio}"


def errors_of(
    case: int, times: np.ndarray, height: np.ndarray, rise: np.ndarray, *roundness: np.ndarray
) -> list[float]:
    found = (height[-1], rise[times < PEAK_BEFORE].max(), *map(np.min, roundness))
    return [value / published - 1 for value, published in zip(found, PUBLISHED[case], strict=False)]


def launch(command: list[str], folder: str, **variables: str) -> tuple[int, float, int, str]:
    """Exit status, wall seconds, peak bytes and output."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "VOFGPU_CUDA_RUNNER": "", **variables}
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        return (
            process.returncode,
            seconds,
            usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
            output.read(),
        )


def ours(case: int, keys: dict, *flags: str, device: str = "cpu", **variables: str) -> dict:
    """A run's summary, with its series, its wall time from outside and its peak memory."""
    settings = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "vofgpu",
            CASES[case],
            "-o",
            "out",
            "--device",
            device,
            *settings,
            *flags,
        ]
        status, seconds, peak, output = launch(command, folder, **variables)
        if status:
            raise RuntimeError(output)
        series = np.genfromtxt(Path(folder, "out/series.csv"), delimiter=",", names=True)
        summary = json.loads(Path(folder, "out/summary.json").read_text())
    errors = errors_of(case, *(series[name] for name in ("time", "centroid_y", "velocity_y", "circularity")))
    return {**summary, "series": series, "errors": errors, "outside_seconds": seconds, "peak": peak}


def bare(case: int, method: str, levels: tuple[int, int], device: str = "cpu", **keys: object) -> dict:
    """One thread, and no output but the series."""
    grid = {"interface.method": method, "mesh.min_level": levels[0], "mesh.max_level": levels[1]}
    return ours(case, {**grid, "output.fields": "false", **keys}, "--threads", "1", "--no-report", device=device)


def peer(specification: str) -> Timing:
    name, case, cells, command = re.split("[:=]", specification, maxsplit=3)
    status, seconds, _, output = launch(shlex.split(command), ".")
    if status:
        raise RuntimeError(output)
    rows = np.array([line.split() for line in output.splitlines() if re.fullmatch(r"[-+.\de\s]+", line)], float)
    return Timing(name, int(case), f"1/{cells}", seconds, rows[:, 3].sum(), errors_of(int(case), *rows.T[:3]))


def gerris() -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        status, seconds, _, output = launch(["gerris2D", str(TOOLS.resolve() / "rising_bubble.gfs")], folder)
        if status:
            raise RuntimeError(output)
        volume, height, rise = (np.loadtxt(Path(folder, name), usecols=(2, 4)) for name in ("volume", "height", "rise"))
    errors = errors_of(1, volume[:, 0], height[:, 1] / volume[:, 1], rise[:, 1] / volume[:, 1])
    return Timing("Gerris", 1, "1/64", seconds, len(volume) * 2 * 64**2, errors)


def usable_devices() -> list[str]:
    """Also compiles whatever the timed runs need."""
    devices = []
    for device in ("cpu", "cuda"):
        try:
            for case in CASES:
                for method in ("geometric", "filtered"):
                    bare(case, method, (5, 6), device, **{"time.max_steps": 100})
            devices.append(device)
        except RuntimeError as error:
            if device == "cpu":
                raise
            print(f"No GPU is timed. {str(error).strip()}")
    return devices


def accuracy(timings: list[Timing], yardsticks: dict[int, Timing], devices: list[str]) -> None:
    ladder = [(1, "geometric", levels) for levels in ((5, 5), (5, 6), (5, 7), (7, 7))]
    ladder += [(1, "filtered", (5, level)) for level in (6, 7, 8)] + [
        (2, "geometric", (5, level)) for level in (5, 6, 7)
    ]
    for device in devices:
        for case, method, levels in ladder:
            run = bare(case, method, levels, device)
            grid = "–".join(f"1/{2**level}" for level in sorted(set(levels))).replace("–1/", "–")
            name = method if device == "cpu" else f"{method}, GPU"
            timings.append(Timing(name, case, grid, run["loop_seconds"], run["cell_steps"], run["errors"]))
            print(timings[-1].line(yardsticks.get(case)), flush=True)


def default_case(yardstick: Timing | None, devices: list[str]) -> None:
    print("\nThe default rising_bubble, with output and start-up")
    for device, threads in [("cpu", 2), ("cpu", 1), *((device, 1) for device in devices[1:])]:
        run = ours(1, {}, "--threads", str(threads), device=device)
        share = f", {run['outside_seconds'] / yardstick.seconds:.2f} of the yardstick" if yardstick else ""
        print(
            f"  {device}, {threads} threads: {run['outside_seconds']:.1f} s{share}; loop {run['loop_seconds']:.1f} s; "
            f"{run['steps']} steps; {run['peak'] / 1e6:.0f} MB; errors {np.round(100 * np.array(run['errors']), 3)} %",
            flush=True,
        )


def scaling() -> None:
    print(f"\nUniform grids, geometric, the first {SCALING_STEPS} steps at the full step")
    for level in range(7, 11):
        run = bare(1, "geometric", (level, level), **{"time.max_steps": SCALING_STEPS, "time.step": 1})
        each, size = 1e9 * run["loop_seconds"] / run["cell_steps"], run["peak"] / run["series"]["cells"][0]
        print(
            f"  1/{2**level}: {each:.0f} ns a cell-step; the whole process holds {size:.0f} bytes a cell",
            flush=True,
        )


def start_up() -> None:
    print("\nThe default rising_bubble, stopped after one step")
    one_step = {"time.max_steps": 1}
    for name, flags in (("without the report", ["--no-report"]), ("with the report and checkpoint", [])):
        print(f"  {name}: {np.median([ours(1, one_step, *flags)['outside_seconds'] for _ in range(5)]):.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        run = ours(1, {"time.max_steps": 60}, "--no-report", VOFGPU_CACHE=cache)
    print(
        f"  60 steps from an empty kernel cache, less their loop: {run['outside_seconds'] - run['loop_seconds']:.1f} s"
    )


def plot(timings: list[Timing], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    names = list(dict.fromkeys(timing.name for timing in timings))
    for case, axes in zip(CASES, figure.subplots(1, 2), strict=True):
        for colour, name in enumerate(names):
            runs = [timing for timing in timings if (timing.name, timing.case) == (name, case)]
            points = sorted((run.seconds, 100 * np.abs(run.errors[:2]).max()) for run in runs)
            if points:
                axes.loglog(*np.transpose(points), "o-", color=f"C{colour}", label=name)
        axes.set(title=f"Case {case}", xlabel="seconds", ylabel="worse error of centroid and peak velocity, %")
        axes.legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer", action="append", default=[], metavar="NAME:CASE:CELLS=COMMAND")
    parser.add_argument("--gerris", action="store_true", help="also run case 1 by Debian's gerris2D")
    parser.add_argument("--pyoomph", metavar="PYTHON", help="also time the moving mesh beside this Python's pyoomph")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--plot", type=Path, default=Path("benchmark.png"))
    arguments = parser.parse_args()

    devices = usable_devices()
    print("solver            case      grid  seconds  Mcells/s   errors, %                sooner")
    timings: list[Timing] = []
    yardsticks: dict[int, Timing] = {}
    for specification in arguments.peer:
        timings.append(timing := peer(specification))
        if timing.grid == "1/128":
            yardsticks.setdefault(timing.case, timing)
        print(timing.line(None), flush=True)
    if arguments.gerris:
        timings.append(gerris())
        print(timings[-1].line(None), flush=True)
    if "accuracy" in arguments.only:
        accuracy(timings, yardsticks, devices)
        plot(timings, arguments.plot)
    if "default" in arguments.only:
        default_case(yardsticks.get(1), devices)
    if "scaling" in arguments.only:
        scaling()
    if "start-up" in arguments.only:
        start_up()
    if arguments.pyoomph:
        print("\nThe moving mesh", flush=True)
        subprocess.run([sys.executable, str(TOOLS / "benchmark_ale.py"), "--pyoomph", arguments.pyoomph], check=True)


if __name__ == "__main__":
    main()
