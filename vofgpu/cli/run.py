"""`vofgpu CASE`."""

import argparse
from contextlib import closing

from vofgpu.cli import arguments as shared
from vofgpu.cli.printing import notify, say
from vofgpu.errors import InputError
from vofgpu.sweep.launcher import launched_copies, stop_if_sweep_is_gone


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case(parser)
    parser.add_argument("-o", "--output", metavar="DIR", help="the output folder (default: output/NAME)")
    shared.add_run_options(parser)


def main(arguments: argparse.Namespace) -> int:
    from vofgpu.cli.progress import duration, progress_display
    from vofgpu.controller.runner import run
    from vofgpu.controller.simulation import Simulation

    if arguments.output is None and (copies := launched_copies()) > 1:
        raise InputError(
            f"started as {copies} MPI ranks, but one case runs in one process; drop mpiexec and use "
            "--threads, or spread several runs over the ranks with `vofgpu sweep`"
        )
    case = shared.case_from(arguments)
    with closing(progress_display(arguments.quiet)) as progress:

        def on_step(simulation: Simulation) -> None:
            progress.update(simulation)
            stop_if_sweep_is_gone()

        result = run(
            case,
            arguments.output,
            device=arguments.device,
            threads=arguments.threads,
            resume=arguments.resume,
            overwrite=arguments.overwrite,
            report=not arguments.no_report,
            notify=notify,
            on_step=on_step,
        )
    if not arguments.quiet:
        summary = result.summary
        say(
            f"Reached t = {summary['time']:g} in {summary['steps']} steps "
            f"and {duration(summary['wall_seconds'])} ({summary['solver']} on {summary['device']}). "
            f"Output is in {result.path}"
        )
    return 0
