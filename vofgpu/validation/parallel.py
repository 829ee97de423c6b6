"""Several benchmarks at once, each in a process of its own, which is this module. It answers with JSON."""

import json
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

import numpy as np

from vofgpu.errors import InputError
from vofgpu.resources import usable_cores
from vofgpu.solver import Options
from vofgpu.validation.catalogue import BENCHMARKS, Benchmark, Outcome
from vofgpu.validation.findings import Curve, Score

PROGRAM = (sys.executable, "-m", "vofgpu.validation.parallel")

Chosen = Sequence[tuple[Benchmark, tuple[str, ...]]]


def outcomes(chosen: Chosen, options: Options, jobs: int = 1) -> Generator[Outcome, None, None]:
    """One for each method of each benchmark, in that order. Closing the generator ends what still runs."""
    jobs = min(jobs, len(chosen))
    if jobs <= 1:
        yield from (benchmark.run(method, options) for benchmark, methods in chosen for method in methods)
        return
    crew, pool = _Crew(options, options.threads or max(usable_cores() // jobs, 1)), ThreadPoolExecutor(jobs)
    try:
        long_first = sorted(chosen, key=lambda pair: (not pair[0].is_long, not pair[0].starts_first))
        futures = {benchmark: pool.submit(crew.run, benchmark.name, methods) for benchmark, methods in long_first}
        for benchmark, _ in chosen:
            yield from futures[benchmark].result()
    finally:
        crew.stop()
        pool.shutdown(cancel_futures=True)


class _Crew:
    def __init__(self, options: Options, threads: int) -> None:
        self._options, self._threads = options, threads
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lock, self._stopped = threading.Lock(), False

    def run(self, name: str, methods: Sequence[str]) -> list[Outcome]:
        command = [*PROGRAM, self._options.device, str(self._threads), name, *methods]
        with self._lock:
            if self._stopped:
                return []
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE
            )
            self._processes.append(process)
        output, errors = process.communicate()
        if process.returncode:
            last_words = errors.decode(errors="replace").strip().splitlines()[-1:]
            failure = ": ".join([f"its process, which ended with status {process.returncode}", *last_words])
            return [Outcome(method, [], [], failure) for method in methods]
        answer = json.loads(output.splitlines()[-1])
        with self._lock:
            for notice in answer["notices"]:
                self._options.notify(notice)
        if "refusal" in answer:
            raise InputError(answer["refusal"])
        return [_from_json(each) for each in answer["outcomes"]]

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for process in self._processes:
                process.kill()


def _from_json(given: dict[str, Any]) -> Outcome:
    curves = [Curve(**each | {axis: np.array(each[axis], float) for axis in "xy"}) for each in given["curves"]]
    scores = [Score(**each) for each in given["scores"]]
    return Outcome(given["method"], scores, curves, given["failure"], given["may_fail"])


def _answer(device: str, threads: str, name: str, *methods: str) -> dict[str, Any]:
    notices: list[str] = []
    options = Options(device, int(threads), notices.append)
    try:
        return {"notices": notices, "outcomes": [asdict(BENCHMARKS[name].run(method, options)) for method in methods]}
    except InputError as error:
        return {"notices": notices, "refusal": str(error)}


if __name__ == "__main__":
    print(json.dumps(_answer(*sys.argv[1:]), default=lambda array: array.tolist()))
