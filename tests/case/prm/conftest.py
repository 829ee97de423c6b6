from pathlib import Path

import pytest

from vofgpu.case import load_case
from vofgpu.errors import InputError

# A drop in a 2 by 1 box, in the spelling of early 2023. Tests add to it: a repeated key takes its last value.
DROP = """\
subsection simulation control
  set method    = bdf2
  set time end  = 0.5
  set time step = 0.01
end
subsection multiphysics
  set VOF = true
end
subsection mesh
  set grid type          = subdivided_hyper_rectangle
  set grid arguments     = 2, 1 : 0, 0 : 2, 1 : true
  set initial refinement = 4
end
subsection physical properties
  set number of fluids = 2
  subsection fluid 1 # oil
    set density             = 800
    set kinematic viscosity = 0.02
  end
end
subsection initial conditions
  subsection VOF
    set Function expression = if ((x - 1)^2 + (y - 0.5)^2 < 0.3^2, 1, 0)
  end
end
"""


class Files:
    """Writes the drop with further settings, each given as "subsection/subsection/key = value"."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.drop = DROP

    def text(self, *settings: str) -> str:
        lines = []
        for setting in settings:
            path, _, value = setting.partition("=")
            *subsections, key = path.split("/")
            lines += [f"subsection {name}" for name in subsections]
            lines += [f"set {key}={value}", *["end"] * len(subsections)]
        return DROP + "".join(f"{line}\n" for line in lines)

    def sides(self, *types: str) -> list[str]:
        blocks = [f"boundary conditions/bc {index}/type = {kind}" for index, kind in enumerate(types)]
        return [f"boundary conditions/number = {len(types)}", *blocks]

    def write(self, content: str | bytes, name: str = "drop.prm") -> Path:
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def case(self, *settings: str):
        return load_case(self.write(self.text(*settings)))

    def notices(self, *settings: str) -> str:
        return "\n".join(self.case(*settings).notices)

    def error(self, *settings: str) -> str:
        with pytest.raises(InputError) as caught:
            self.case(*settings)
        return str(caught.value)


@pytest.fixture
def prm(tmp_path) -> Files:
    return Files(tmp_path)
