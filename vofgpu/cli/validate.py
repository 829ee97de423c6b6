"""`vofgpu validate`."""

import argparse
from contextlib import closing
from functools import cache

from vofgpu.cli.arguments import add_device_options, count
from vofgpu.cli.printing import notify, say
from vofgpu.controller.simulation import make_options
from vofgpu.errors import InputError
from vofgpu.validation import BENCHMARKS, METHODS, Outcome, as_text, select
from vofgpu.validation.parallel import outcomes

_QUANTITY_WIDTH = 58


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="the benchmarks to run (default: all but the long ones)"
    )
    parser.add_argument("--all", action="store_true", help="run the long benchmarks too")
    parser.add_argument("--list", action="store_true", help="name the benchmarks and run none")
    parser.add_argument("--method", choices=METHODS, type=str.lower, help="run by this method only")
    parser.add_argument("--jobs", type=count, default=1, metavar="N", help="benchmarks at a time (default: 1)")
    add_device_options(parser)


def main(arguments: argparse.Namespace) -> int:
    if arguments.all and arguments.names:
        raise InputError("give either names or --all")
    chosen = select(arguments.names, arguments.method, with_long=arguments.all or arguments.list)
    if arguments.list:
        width = max(map(len, BENCHMARKS)) + 2
        for benchmark, methods in chosen:
            mark = " [long]" if benchmark.is_long else ""
            say(f"{benchmark.name:<{width}}{benchmark.summary} ({', '.join(methods)}){mark}")
        return 0
    # Every run would repeat the same notices.
    options = make_options(arguments.device, arguments.threads, cache(notify))
    checked, missed = 0, []
    _row("", "measured", "reference", "error", "limit", "")
    with closing(outcomes(chosen, options, arguments.jobs)) as found:
        for benchmark, methods in chosen:
            say(f"\n{benchmark.name}: {benchmark.summary}")
            for method in methods:
                say(f"  {method}")
                outcome = next(found)
                _print(outcome)
                checked += sum(score.limit is not None for score in outcome.scores)
                if outcome.missed:
                    missed.append(f"{benchmark.name} ({method})")
    say(f"\nMISSED: {', '.join(missed)}" if missed else f"\nLimits met: {checked} of {checked}.")
    return 1 if missed else 0


def _print(outcome: Outcome) -> None:
    for score in outcome.scores:
        _row(score.quantity, *as_text(score), "MISS" if score.missed else "" if score.limit is None else "ok")
    if outcome.failure is not None:
        verdict = "known to be unfit, and failed" if outcome.may_fail else "FAILED"
        say(f"    {verdict} at {outcome.failure}")


def _row(quantity: str, measured: str, reference: str, error: str, limit: str, verdict: str) -> None:
    numbers = "".join(f" {text:>10}" for text in (measured, reference, error, limit))
    say(f"    {quantity:<{_QUANTITY_WIDTH}}{numbers}  {verdict}".rstrip())
