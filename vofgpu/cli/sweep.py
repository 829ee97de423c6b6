"""`vofgpu sweep CASE --vary KEY=A,B,C ... -o DIR`."""

import argparse
from pathlib import Path

from vofgpu.cli import arguments as shared
from vofgpu.cli.printing import notify, say
from vofgpu.errors import InputError, RunError
from vofgpu.ranks.launcher import launched_copies
from vofgpu.sweep.crews import Crew, LocalCrew
from vofgpu.sweep.jobs import Settings
from vofgpu.sweep.study import Study, run_sweep
from vofgpu.sweep.table import SWEEP_TABLE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case(parser)
    parser.add_argument("--vary", action="append", required=True, metavar="KEY=A,B,C", help="a key and its values")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the sweep's folder")
    parser.add_argument("-j", "--jobs", type=shared.count, metavar="N", help="runs at once, without mpiexec")
    shared.add_run_options(parser)


def main(arguments: argparse.Namespace) -> int:
    settings = Settings(arguments.device, arguments.threads, not arguments.no_report)
    if launched_copies() == 1:
        return _lead(arguments, LocalCrew(settings, arguments.jobs))
    from vofgpu.sweep.ranks import RankCrew

    with RankCrew(settings) as crew:
        if not crew.is_leader:
            crew.serve()
            return 0
        if arguments.jobs:
            raise InputError("--jobs is for local processes; under mpiexec each rank takes one run at a time")
        return _lead(arguments, crew)


def _lead(arguments: argparse.Namespace, crew: Crew) -> int:
    study = Study(arguments.case, shared.overrides_from(arguments), arguments.vary, arguments.output)
    report = (lambda message: None) if arguments.quiet else say
    rows = run_sweep(study, crew, arguments.resume, arguments.overwrite, report, notify)
    if failed := [row["run"] for row in rows if row["status"] != "completed"]:
        raise RunError(f"{len(failed)} of {len(rows)} runs did not complete; see {arguments.output / SWEEP_TABLE}")
    return 0
