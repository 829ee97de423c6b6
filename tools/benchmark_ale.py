"""Time the moving-mesh solver and pyoomph in turn, on one thread each, and print time, error and ratio.

    python tools/benchmark_ale.py --pyoomph /path/to/python

That Python needs pyoomph 0.2.2 and a C compiler. Without it, only vofgpu is timed. Seconds are those of the
time loop, with the series measured at each step and no files written; the best of the repeats counts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import vofgpu
from vofgpu.validation import reference_curve

PEER = Path(__file__).with_name("pyoomph_problems.py")
# Each problem's reference curve, its columns by their names in the series, and the time from which errors
# count. Both codes share a far larger error in the bubble's first, backward-Euler step.
PROBLEMS = {
    "two_layer_axisym": ("two_layer_eps0.1", {"height_0": "height"}, 0),
    "bubble_in_channel": (
        "bubble_in_channel",
        {name: name for name in ("centroid_x", "velocity_x", "bubble_pressure")},
        0.25,
    ),
}
# vofgpu runs each case as shipped. The layers' default is far more accurate than the peer's run, so they are
# also run at about its error.
RUNS = {"two_layer_axisym": [{}, {"parameters.dt": 1.2 / 280}], "bubble_in_channel": [{}]}


def run_ours(name, overrides):
    with vofgpu.Simulation(vofgpu.load_case(name, overrides), threads=1) as simulation:
        rows, wall, processor = [simulation.row], time.perf_counter(), time.process_time()
        while not simulation.finished:
            simulation.step()
            rows.append(simulation.row)
        return {
            "wall_seconds": time.perf_counter() - wall,
            "cpu_seconds": time.process_time() - processor,
            "size": f"{simulation.solver.flow.space.layout.count} unknowns",
            "series": {key: [row[key] for row in rows[1:]] for key in rows[0]},
        }


def run_peer(python, name):
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder) / "result.json"
        command = [python, PEER, name, result]
        done = subprocess.run(command, env=os.environ | one_thread, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"pyoomph failed on {name}:\n{done.stderr[-2000:]}")
        return json.loads(result.read_text())


def errors(name, series):
    """The greatest error of each column, and its error at the end."""
    from scipy.interpolate import CubicSpline

    curve, columns, start = PROBLEMS[name]
    reference, times = reference_curve(curve), np.array(series["time"])
    misses = {
        column: np.abs(series[column] - CubicSpline(reference["time"], reference[source])(times))
        for column, source in columns.items()
    }
    return {column: (miss[times >= start].max(), miss[-1]) for column, miss in misses.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pyoomph", metavar="PYTHON", help="a Python that has pyoomph")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--clock", choices=("cpu", "wall"), default="cpu")
    arguments = parser.parse_args()
    seconds = f"{arguments.clock}_seconds"
    for name in PROBLEMS:
        attempts = {}
        for _ in range(arguments.repeats):
            if arguments.pyoomph:
                attempts.setdefault("pyoomph", []).append(run_peer(arguments.pyoomph, name))
            for overrides in RUNS[name]:
                label = "vofgpu, longer steps" if overrides else "vofgpu"
                attempts.setdefault(label, []).append(run_ours(name, overrides))
        best = {label: min(runs, key=lambda run: run[seconds]) for label, runs in attempts.items()}
        print(f"{name}: {arguments.clock} seconds; greatest error (error at the end)")
        for label, run in best.items():
            ratio = f"{best['pyoomph'][seconds] / run[seconds]:5.1f}×" if "pyoomph" in best else ""
            misses = ", ".join(f"{c} {a:.1e} ({b:.1e})" for c, (a, b) in errors(name, run["series"]).items())
            steps = len(run["series"]["time"])
            print(
                f"  {label:20} {run[seconds]:6.2f} s {ratio}  {steps:3} steps, {run['size']}; {misses}",
                flush=True,
            )


if __name__ == "__main__":
    main()
