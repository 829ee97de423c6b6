"""The last state of an earlier run, of either solver, as the start of a case. See docs/starting.md."""

from vofgpu.earlier.state import Earlier, open_earlier

__all__ = ["Earlier", "open_earlier"]
