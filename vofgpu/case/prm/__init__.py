"""Lethe's parameter files, read as ordinary cases."""

from vofgpu.case.prm.conversion import Converted, read_prm

__all__ = ["Converted", "read_prm"]
