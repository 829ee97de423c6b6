"""Couette and Poiseuille flow in each geometry, started from the exact profiles, and what theory says of them."""

from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad

import vofgpu
from tests.flows import box, fluids, levels
from vofgpu.case import Expression

DENSITY, VISCOSITY, DRIVE, SPEED, SLIP, END = 3.0, 0.7, 2.0, 1.5, 0.1, 0.02
INNER, GAUGE = 0.5, 0.37


class Channel(NamedTuple):
    """A flow along one axis whose speed changes along another, `across`, from `start` to `start` + 1."""

    geometry: str
    profile: str
    walls: tuple[Any, Any]
    drive: float = 0.0
    start: float = 0.0
    slip: float = 0.0

    @property
    def axes(self):
        """Across the flow, and along it."""
        return {"planar": (1, 0), "axisymmetric": (0, 1), "3D": (2, 0)}[self.geometry]

    def case(self, keys=()):
        (across, along), dimension = self.axes, 3 if self.geometry == "3D" else 2
        coordinate, speed = "xyz"[across], "uvw"[along]

        def vector(value, axis=along, others=0):
            return [value if each == axis else others for each in range(dimension)]

        sides = ["periodic"] * 2 * dimension
        for index, wall in enumerate(self.walls):
            moving = {"type": "no-slip", "velocity": vector(wall), "slip_length": self.slip}
            sides[2 * across + index] = wall if isinstance(wall, str) else moving
        # In 3D the box is one block wide, and four across the flow.
        width = 0.25 if dimension == 3 else 1
        names = ("left", "right", "bottom", "top", "back", "front")[2 * across :][:2]
        point = vector(self.start + GAUGE, across, 0.11)
        given = {
            **fluids(DENSITY, VISCOSITY),
            **levels(4 if dimension == 3 else 6),
            "domain.geometry": "axisymmetric" if self.geometry == "axisymmetric" else "planar",
            "domain.lower": vector(self.start, across),
            "domain.upper": vector(self.start + 1, across, width),
            "domain.gravity": vector(self.drive),
            "mesh.roots": vector(round(1 / width), across, 1),
            "initial.velocity": vector(self.profile.replace("S", coordinate)),
            "time.end": END,
            "output.energies": True,
            "output.forces": [name for name, wall in zip(names, self.walls, strict=True) if wall != "axis"],
            "measure": {
                "gauge": {"value": f"{speed}*density", "at": point},
                "momentum": {"integral": f"density*{speed}"},
                "enstrophy": {"integral": "vorticity^2/2"},
                "heating": {"integral": "viscosity*shear_rate^2"},
                "peak": {"max": f"{speed}*(1 - ({coordinate} - {self.start}))*({coordinate} - {self.start})"},
                "trough": {"min": f"t - {speed}*(1 - ({coordinate} - {self.start}))*({coordinate} - {self.start})"},
                "shear": {"value": "shear_rate", "at": point},
            },
        }
        return box(sides, given | dict(keys), dimension)

    def theory(self):
        """The columns at the end, by quadrature of the profile. `potential_energy` is its change."""
        formula, (across, along), low = Expression(self.profile.replace("S", "x")), self.axes, self.start

        def speed(s):
            return formula(x=s)

        def slope(s):
            return (speed(s + 1e-6) - speed(s - 1e-6)) / 2e-6

        def area(s):
            return {"planar": 1, "axisymmetric": 2 * np.pi * s, "3D": 0.25**2}[self.geometry]

        def integral(function):
            return quad(lambda s: function(s) * area(s), low, low + 1)[0]

        heating, lattice = VISCOSITY * integral(lambda s: slope(s) ** 2), np.linspace(0, 1, 2001)
        friction = sum(VISCOSITY * self.slip * slope(s) ** 2 * area(s) for s in (low, low + 1))
        peak = (speed(low + lattice) * lattice * (1 - lattice)).max()
        names = ("left", "right", "bottom", "top", "back", "front")[2 * across :]
        return {
            "kinetic_energy": 0.5 * DENSITY * integral(lambda s: speed(s) ** 2),
            "potential_energy": -END * DENSITY * self.drive * integral(speed),
            "dissipated": END * (heating + friction),
            **{
                f"force_{names[index]}_{'xyz'[along]}": (1 - 2 * index)
                * VISCOSITY
                * slope(low + index)
                * area(low + index)
                for index in (0, 1)
                if self.walls[index] != "axis"
            },
            "gauge": DENSITY * speed(low + GAUGE),
            "momentum": DENSITY * integral(speed),
            "enstrophy": heating / VISCOSITY / 2,
            "heating": heating,
            "peak": peak,
            "trough": END - peak,
            "shear": abs(slope(low + GAUGE)),
        }

    def errors(self, keys=()):
        found = series(self.case(keys))
        found["potential_energy"] -= found["potential_energy"][0]
        return {name: abs(found[name][-1] - value) / (abs(value) or 1) for name, value in self.theory().items()}


def series(case):
    with vofgpu.Simulation(case, device="cpu", threads=1) as simulation:
        rows = [simulation.row]
        while not simulation.finished:
            simulation.step()
            rows.append(simulation.row)
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


_CURVE = DENSITY * DRIVE / VISCOSITY
CHANNELS = {
    **{f"Couette, {name}": Channel(name, f"{SPEED}*S", (0, SPEED)) for name in ("planar", "3D")},
    **{f"Poiseuille, {name}": Channel(name, f"{_CURVE}/2*S*(1 - S)", (0, 0), DRIVE) for name in ("planar", "3D")},
    "Couette, axisymmetric": Channel(
        "axisymmetric", f"{SPEED}*log(S/{INNER})/log(1 + 1/{INNER})", (0, SPEED), start=INNER
    ),
    "Poiseuille, axisymmetric": Channel("axisymmetric", f"{_CURVE}/4*(1 - S^2)", ("axis", 0), DRIVE),
    "Couette with slip, planar": Channel("planar", f"{SPEED}*(S + {SLIP})/(1 + 2*{SLIP})", (0, SPEED), slip=SLIP),
}
