"""`vofgpu check CASE`."""

import argparse

from vofgpu.cli import arguments as shared
from vofgpu.controller.memory import in_bytes
from vofgpu.controller.plan import make_plan
from vofgpu.controller.stepping import next_step


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case(parser)


def main(arguments: argparse.Namespace) -> int:
    plan = make_plan(shared.case_from(arguments))
    case, estimate = plan.case, plan.estimate
    for notice in plan.notices:
        shared.notify(notice)
    first = next_step(case.time, estimate.step_limits, 0.0, None)
    method = f"{case.interface.method} method" if plan.solver == "vof" else "moving mesh"
    limits = [f"{name} {limit:.3g}" for name, limit in estimate.step_limits.items() if limit < float("inf")]
    print(f"{case.origin} is valid.")
    print(f"solver           {plan.solver} ({method}), {case.domain.geometry}")
    print(f"cells            about {estimate.cells:,}")
    print(f"memory           about {in_bytes(estimate.memory_bytes)}")
    print(f"first time step  {first.dt:.3g}, set by {first.limited_by}")
    print(f"step limits      {', '.join(limits) or 'none at the start'}")
    return 0
