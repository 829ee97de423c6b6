"""`vofgpu CASE`."""

import argparse
from contextlib import closing
from functools import partial

from vofgpu.cli import arguments as shared
from vofgpu.cli.printing import keep_silent, notify, say
from vofgpu.ranks.launcher import is_launched_directly, launched_copies
from vofgpu.ranks.opening import open_ranks, ranks_of, world
from vofgpu.sweep.launcher import stop_if_sweep_is_gone


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case(parser)
    parser.add_argument("-o", "--output", metavar="DIR", help="the output folder (default: output/NAME)")
    shared.add_run_options(parser)


def main(arguments: argparse.Namespace) -> int:
    from vofgpu.cli.progress import Lines, duration, progress_display
    from vofgpu.controller.runner import Request, run_on
    from vofgpu.controller.simulation import Simulation

    if arguments.output is None:
        ranks = ranks_of(world("a run") if launched_copies() > 1 else None)
    else:
        ranks = open_ranks(arguments.output, is_launched_directly())
    if not ranks.is_leader:
        keep_silent()
    request = Request(
        arguments.output,
        arguments.device,
        arguments.threads,
        arguments.resume,
        arguments.overwrite,
        not arguments.no_report,
    )
    is_quiet = arguments.quiet or not ranks.is_leader
    # Open MPI gives its ranks a terminal, even where its own output goes to a file.
    display = progress_display(is_quiet) if is_quiet or ranks.size == 1 else Lines()
    with closing(ranks), closing(display) as progress:

        def on_step(simulation: Simulation) -> None:
            progress.update(simulation)
            stop_if_sweep_is_gone()

        result = run_on(ranks, partial(shared.case_from, arguments), request, notify, on_step)
    if not arguments.quiet:
        summary, shared_by = result.summary, f", {ranks.size} ranks" * (ranks.size > 1)
        say(
            f"Reached t = {summary['time']:g} in {summary['steps']} steps "
            f"and {duration(summary['wall_seconds'])} ({summary['solver']} on {summary['device']}{shared_by}). "
            f"Output is in {result.path}"
        )
    return 0
