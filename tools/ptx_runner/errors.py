"""What the runner raises where a GPU would fail, or would silently do the wrong thing."""


class RunnerError(RuntimeError):
    """The program broke one of the runner's rules."""
