"""When output is due. It never shortens a step: the first step to reach an output time is the one written."""

import math

from vofgpu.case.run_settings import Output

# In intervals or steps: thirty steps of 0.01 have reached 0.3, whatever their sum rounds to.
_SLACK = 1e-7


def crosses_multiple(interval: float, before: float, after: float) -> bool:
    if interval <= after - before:
        return interval > 0
    return math.floor(after / interval + _SLACK) > math.floor(before / interval + _SLACK)


def fields_are_due(output: Output, before: float, after: float, steps: int) -> bool:
    slack = _SLACK * (after - before)
    if any(before + slack < time <= after + slack for time in output.times):
        return True
    if output.window and not output.window[0] - slack <= after <= output.window[1] + slack:
        return False
    return steps % output.every == 0 if output.every else crosses_multiple(output.interval, before, after)
