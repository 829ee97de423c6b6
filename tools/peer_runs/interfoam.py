"""Case 1 by Debian's interFoam, on a uniform grid, with linear convection and van Leer's limiter on the phase."""

import os
import tempfile
from pathlib import Path

import numpy as np

from vofgpu.validation.theory import disc_fractions

from .process import Rise, launch

PROGRAM, PACKAGE = "interFoam", "openfoam"
DEBIAN_HOME = "/usr/share/openfoam"

FLUIDS = """phases (bubble liquid); sigma 24.5;
bubble { transportModel Newtonian; rho 100; nu 0.01; }
liquid { transportModel Newtonian; rho 1000; nu 0.01; }"""
SCHEMES = """ddtSchemes { default Euler; }
gradSchemes { default Gauss linear; }
divSchemes { default Gauss linear; div(phi,alpha) Gauss vanLeer; }
laplacianSchemes { default Gauss linear orthogonal; }
interpolationSchemes { default linear; }
snGradSchemes { default orthogonal; }"""
SOLUTION = """solvers {
  "alpha.*" { nAlphaCorr 1; nAlphaSubCycles 1; cAlpha 1; }
  "(p_rgh|pcorr.*)" { solver PCG; preconditioner DIC; tolerance 1e-7; relTol 0.05; }
  p_rghFinal { $p_rgh; relTol 0; }
  "U.*" { solver smoothSolver; smoother symGaussSeidel; tolerance 1e-7; relTol 0; }
}
PIMPLE { momentumPredictor yes; nCorrectors 3; pRefCell 0; pRefValue 0; }"""
# After each step, the means over the bubble of a fixed field `height` and of the velocity.
MEASURES = """functions {
  load { type readFields; libs ("libfieldFunctionObjects.so"); fields (height); }
  bubble { type volFieldValue; libs ("libfieldFunctionObjects.so"); regionType all; writeFields false; log false;
           operation weightedVolAverage; weightField alpha.bubble; fields (height U); }
}"""


def _field(dimensions: str, values: str | np.ndarray, ends: str = "zeroGradient", sides: str = "zeroGradient") -> str:
    if not isinstance(values, str):
        values = f"nonuniform List<scalar> {len(values)} ({' '.join(map(repr, values.tolist()))})"
    patches = f"ends {{ type {ends}; }} sides {{ type {sides}; }} defaultFaces {{ type empty; }}"
    return f"dimensions [{dimensions} 0 0 0 0]; internalField {values};\nboundaryField {{ {patches} }}"


def _steps(cells: int) -> int:
    """interFoam has no capillary limit of its own, so it is given Brackbill's: √((ρ₀ + ρ₁) h³ / 4πσ)."""
    return int(np.ceil(3 / np.sqrt(1100 / cells**3 / (4 * np.pi * 24.5))))


def _files(cells: int) -> dict[str, tuple[str, str]]:
    """Each file's class and body."""
    corners = " ".join(f"({x} {y} {z})" for z in (0, 1 / cells) for x, y in ((0, 0), (1, 0), (1, 2), (0, 2)))
    mesh = f"""vertices ({corners});
blocks (hex (0 1 2 3 4 5 6 7) ({cells} {2 * cells} 1) simpleGrading (1 1 1));
boundary (ends {{ type wall; faces ((0 1 5 4) (3 7 6 2)); }} sides {{ type wall; faces ((0 4 7 3) (1 2 6 5)); }});"""
    control = f"""startFrom startTime; startTime 0; stopAt endTime; endTime 3; deltaT {3 / _steps(cells)!r};
adjustTimeStep no; maxCo 1; maxAlphaCo 1; writeControl runTime; writeInterval 10; writePrecision 10;
{MEASURES}"""
    # The cells of a block are numbered along x first.
    lower = np.stack(np.meshgrid(np.arange(cells), np.arange(2 * cells)), axis=-1).reshape(-1, 2) / cells
    fractions = np.clip(disc_fractions(lower, lower + 1 / cells, (0.5, 0.5), 0.25), 0, 1)
    pressure = "fixedFluxPressure; value uniform 0"
    return {
        "system/blockMeshDict": ("dictionary", mesh),
        "system/controlDict": ("dictionary", control),
        "system/fvSchemes": ("dictionary", SCHEMES),
        "system/fvSolution": ("dictionary", SOLUTION),
        "constant/transportProperties": ("dictionary", FLUIDS),
        "constant/turbulenceProperties": ("dictionary", "simulationType laminar;"),
        "constant/g": ("uniformDimensionedVectorField", "dimensions [0 1 -2 0 0 0 0]; value (0 -0.98 0);"),
        "0/alpha.bubble": ("volScalarField", _field("0 0 0", fractions)),
        "0/height": ("volScalarField", _field("0 1 0", lower[:, 1] + 0.5 / cells)),
        "0/U": ("volVectorField", _field("0 1 -1", "uniform (0 0 0)", "noSlip", "slip")),
        "0/p_rgh": ("volScalarField", _field("1 -1 -2", "uniform 0", pressure, pressure)),
    }


def run(cells: int) -> Rise:
    """Only interFoam itself is timed, not the mesher."""
    home = {"WM_PROJECT_DIR": os.environ.get("WM_PROJECT_DIR", DEBIAN_HOME)}
    with tempfile.TemporaryDirectory() as folder:
        for name, (kind, body) in _files(cells).items():
            path = Path(folder, name)
            path.parent.mkdir(exist_ok=True)
            path.write_text(f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}\n{body}\n")
        launch(["blockMesh"], folder, **home)
        seconds = launch([PROGRAM], folder, **home).seconds
        table = Path(folder, "postProcessing/bubble/0/volFieldValue.dat").read_text()
    # Each line reads "TIME HEIGHT (U V W)".
    times, height, velocity = np.loadtxt(table.splitlines(), usecols=(0, 1, 3)).T
    return Rise(times, height, velocity, seconds, _steps(cells) * 2 * cells**2)
