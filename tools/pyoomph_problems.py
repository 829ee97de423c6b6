"""The two moving-mesh benchmarks in pyoomph. Run by benchmark_ale.py, with a Python that has pyoomph 0.2.2.

    python pyoomph_problems.py NAME RESULT.json

Each gets pyoomph's fastest ordinary settings: the system C compiler at full optimisation, its default direct
solver, and no file output. Only the time loop is timed.
"""

import json
import math
import sys
import tempfile
import time

from pyoomph import (
    DirichletBC,
    GlobalLagrangeMultiplier,
    GmshTemplate,
    InitialCondition,
    IntegralObservables,
    Problem,
    RectangularQuadMesh,
    WeakContribution,
)
from pyoomph.equations.ALE import ConnectMeshAtInterface, PseudoElasticMesh
from pyoomph.equations.navier_stokes import (
    ConnectVelocityAtInterface,
    NavierStokesEquations,
    NavierStokesFreeSurface,
    StokesEquations,
)
from pyoomph.expressions import dot, testfunction, var, vector

WAVENUMBER = 3.8317059702075125
RADIUS = 0.25
RIM_SIZE = 0.05


def bessel_j0(x):
    return sum((-1) ** n / math.factorial(n) ** 2 * (x / 2) ** (2 * n) for n in range(16))


class TwoLayers(Problem):
    step, steps, remesh_every = 0.005, 240, math.inf

    def define_problem(self):
        self.set_coordinate_system("axisymmetric")
        self += RectangularQuadMesh(size=[1, 2], N=[11, 24], name=lambda x, y: "lower" if y < 1 else "upper")
        x, y = var("lagrangian_x"), var("lagrangian_y")
        wave = 0.1 * bessel_j0(WAVENUMBER * x)
        layers = (("lower", 5, 1, "bottom", y), ("upper", 2.5, 0.1, "top", 2 - y))
        for name, density, viscosity, wall, share in layers:
            equations = NavierStokesEquations(mass_density=density, dynamic_viscosity=viscosity, gravity=vector(0, -1))
            equations += PseudoElasticMesh(nu=0.1) + InitialCondition(mesh_y=y + share * wave)
            equations += DirichletBC(velocity_x=0, mesh_x=True) @ ["left", "right"]
            equations += DirichletBC(velocity_x=0, velocity_y=0, mesh_y=True) @ wall
            if name == "lower":
                equations += DirichletBC(pressure=0) @ "bottom/right"
                joined = ConnectMeshAtInterface() + ConnectVelocityAtInterface()
                equations += (NavierStokesFreeSurface(surface_tension=100) + joined) @ "lower_upper"
            self += equations @ name

    def begin(self):
        self.initialise()
        self.top = max(self.get_mesh("lower").nodes(), key=lambda node: node.x(1))

    def row(self):
        return {"height_0": self.top.x(1)}


class Channel(GmshTemplate):
    def define_geometry(self):
        self.mesh_mode, self.default_resolution = "tris", 0.125
        walls = self.create_lines((0, 0), "wall", (3, 0), "outlet", (3, 1), "wall", (0, 1), "inlet")
        if self.is_remeshing():
            (outline,) = self.get_boundary_coordinates("liquid/bubble")
            rim = [self.point(x, y, size=RIM_SIZE) for x, y in outline[:-1]]
            half = len(rim) // 2
            hole = [self.spline(part, name="bubble") for part in (rim[: half + 1], rim[half:] + rim[:1])]
        else:
            centre, arms = self.point(1.5, 0.5), ((RADIUS, 0), (0, RADIUS), (-RADIUS, 0), (0, -RADIUS))
            rim = [self.point(1.5 + x, 0.5 + y, size=RIM_SIZE) for x, y in arms]
            hole = [self.circle_arc(rim[n - 1], rim[n], center=centre, name="bubble") for n in range(4)]
        self.plane_surface(*walls, holes=[hole], name="liquid")


class Bubble(Problem):
    # Its mesh fails after 16 steps.
    step, steps, remesh_every = 0.025, 40, 8

    def define_problem(self):
        self += Channel()
        self += GlobalLagrangeMultiplier(gas=-math.pi * RADIUS**2) @ "bubble_state"
        self += InitialCondition(gas=91.7) @ "bubble_state"
        pressure = var("gas", domain="bubble_state")
        x, y, outward = var("coordinate_x"), var("coordinate_y"), -var("normal")
        area = dot(var("coordinate"), outward) / 2
        surface = NavierStokesFreeSurface(surface_tension=20, additional_normal_traction=pressure)
        surface += WeakContribution(area, testfunction(pressure))
        flux = dot(var("velocity"), outward)
        surface += IntegralObservables(area=area, moment=x * x * outward[0] / 2, momentum=x * flux, flux=flux)
        equations = StokesEquations(dynamic_viscosity=1) + PseudoElasticMesh(nu=0.3)
        equations += InitialCondition(velocity_x=4 * y * (1 - y), pressure=8 * (3 - x))
        equations += DirichletBC(velocity_x=0, velocity_y=0, mesh_y=True) @ "wall"
        equations += DirichletBC(velocity_x=4 * y * (1 - y), velocity_y=0, mesh_x=True) @ "inlet"
        equations += DirichletBC(velocity_y=0, mesh_x=True) @ "outlet"
        self += (equations + surface @ "bubble") @ "liquid"

    def begin(self):
        self.initialise()

    def row(self):
        sums = self.get_mesh("liquid/bubble").evaluate_all_observables()
        centroid = float(sums["moment"] / sums["area"])
        return {
            "centroid_x": centroid,
            "velocity_x": float((sums["momentum"] - centroid * sums["flux"]) / sums["area"]),
            "bubble_pressure": float(self.get_ode("bubble_state").get_value("gas")),
        }


def main(name, result_path):
    sys.argv[1:] = []
    kind = {"two_layer_axisym": TwoLayers, "bubble_in_channel": Bubble}[name]
    with tempfile.TemporaryDirectory() as folder, kind() as problem:
        problem.set_output_directory(folder)
        problem.set_c_compiler("system").optimize_for_max_speed()
        problem.quiet()
        problem.begin()
        rows, wall, processor = [], time.perf_counter(), time.process_time()
        for step in range(1, problem.steps + 1):
            problem.solve(timestep=problem.step)
            rows.append({"time": step * problem.step} | problem.row())
            if step % problem.remesh_every == 0 and step < problem.steps:
                problem.force_remesh()
        result = {
            "wall_seconds": time.perf_counter() - wall,
            "cpu_seconds": time.process_time() - processor,
            "size": f"{problem.ndof()} unknowns",
            "series": {key: [row[key] for row in rows] for key in rows[0]},
        }
    with open(result_path, "w") as file:
        json.dump(result, file)


if __name__ == "__main__":
    main(*sys.argv[1:])
