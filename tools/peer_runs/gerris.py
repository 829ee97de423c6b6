"""Case 1 by Debian's gerris2D, on a uniform grid and with its default tolerances."""

import tempfile
from pathlib import Path
from string import Template

import numpy as np

from .process import Rise, launch

PROGRAM, PACKAGE = "gerris2D", "gerris"
# Two unit boxes, one above the other. T is 1 in the bubble, and a side with no condition slips.
SIMULATION = Template("""\
2 1 GfsSimulation GfsBox GfsGEdge { x = 0.5 y = 0.5 } {
  Time { end = 3 }
  Refine $level
  VariableTracerVOF T
  VariableCurvature K T
  SourceTension T 24.5 K
  InitFraction T (0.0625 - (x - 0.5)*(x - 0.5) - (y - 0.5)*(y - 0.5))
  PhysicalParams { alpha = 1./(1000. - 900.*T) }
  SourceViscosity (10. - 9.*T)
  Source V -0.98
  OutputScalarSum { istep = 1 } volume { v = T }
  OutputScalarSum { istep = 1 } height { v = T*y }
  OutputScalarSum { istep = 1 } velocity { v = T*V }
}
GfsBox { bottom = Boundary { BcDirichlet U 0 } }
GfsBox { top = Boundary { BcDirichlet U 0 } }
1 2 top
""")


def run(cells: int) -> Rise:
    """`cells` across the box must be a power of two."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bubble.gfs").write_text(SIMULATION.substitute(level=cells.bit_length() - 1))
        seconds = launch([PROGRAM, "bubble.gfs"], folder).seconds
        # Each line reads "NAME time: TIME sum: SUM".
        (times, volume), (_, height), (_, velocity) = (
            np.loadtxt(Path(folder, name), usecols=(2, 4)).T for name in ("volume", "height", "velocity")
        )
    return Rise(times, height / volume, velocity / volume, seconds, (len(times) - 1) * 2 * cells**2)
