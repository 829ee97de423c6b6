"""`vofgpu check CASE`."""

import argparse

from vofgpu.cli import arguments as shared
from vofgpu.cli.printing import answer, notify
from vofgpu.controller.memory import in_bytes
from vofgpu.controller.plan import make_plan
from vofgpu.controller.stepping import next_step


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case(parser)


def main(arguments: argparse.Namespace) -> int:
    plan = make_plan(shared.case_from(arguments))
    case, estimate = plan.case, plan.estimate
    for notice in plan.notices:
        notify(notice)
    first = next_step(case.time, estimate.step_limits, 0.0, None)
    method = f"{case.interface.method} method" if plan.solver == "vof" else "moving mesh"
    limits = [f"{name} {limit:.3g}" for name, limit in estimate.step_limits.items() if limit < float("inf")]
    geometry = "three dimensions" if case.domain.dimension == 3 else case.domain.geometry
    answer(f"{case.origin} is valid.")
    answer(f"solver           {plan.solver} ({method}), {geometry}")
    answer(f"cells            about {estimate.cells:,}")
    answer(f"memory           about {in_bytes(estimate.memory_bytes)}")
    answer(f"first time step  {first.dt:.3g}, set by {first.limited_by}")
    answer(f"step limits      {', '.join(limits) or 'none at the start'}")
    return 0
