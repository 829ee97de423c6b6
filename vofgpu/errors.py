"""The two ways in which a run ends badly. Each message is written for the user and shown without a traceback."""


class InputError(ValueError):
    """The case, a flag or the machine cannot give what was asked (exit status 2)."""


class RunError(RuntimeError):
    """The run cannot go on (exit status 1)."""


class NotConverged(RunError):
    """A step has gone wrong in a way that a shorter one may mend."""
