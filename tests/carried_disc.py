"""A solver with a known answer and nothing to compile, for testing all that surrounds the real ones.

A disc of radius 0.2 starts at (0.5, 0.5) and rises with speed 2 a t, to 0.5 + a t². Its height is summed
step by step, so a lost or repeated step shows. Parameters of the case make it fail in various ways.
"""

import math
import os
import signal
import sys
import time as clock
from pathlib import Path

import numpy as np

from tests.blocks import rimmed, with_formulas
from vofgpu.errors import InputError, RunError
from vofgpu.io.blocks import whole
from vofgpu.solver import VTK_QUAD, BlockFields, Estimate, Snapshot

CHECKOUT = Path(__file__).resolve().parents[1]
PROGRAM = (sys.executable, "-m", "tests.carried_disc")
RADIUS = 0.2
CASE = """
[parameters]
a = 1
fail_at = 1e9
nan_at = 1e9
kill_at = 1e9
pause = 0

[domain]
lower = [0, 0]
upper = [1, 2]
gravity = [0, "2*a"]

[fluid0]
density = 2
viscosity = 1

[fluid1]
density = 1
viscosity = 1

[interface]
shape = "0.2 - hypot(x - 0.5, y - 0.5)"

[boundary]
left = "slip"
right = "slip"
bottom = "no-slip"
top = "no-slip"

[mesh]
max_level = 4

[time]
end = 1
step = 0.01

[output]
interval = 0.25
"""


IN_THREE_DIMENSIONS = {
    "domain": {"lower": [0, 0, 0], "upper": [1, 2, 1], "gravity": [0, "2*a", 0]},
    "interface.shape": "0.2 - sqrt((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.4)^2)",
    "boundary.back": "slip",
    "boundary.front": "slip",
}


def graded_quads(across):
    """Merged points and cells over 1 × 2, `across` to a row above y = 0.5 and half as many below."""
    boxes = [(i, j, 2) for j in range(0, across // 2, 2) for i in range(0, across, 2)]
    boxes += [(i, j, 1) for j in range(across // 2, 2 * across) for i in range(across)]
    boxes = np.array(boxes)
    corners = boxes[:, None, :2] + boxes[:, None, 2:] * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    points, cells = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    return points / across, cells.reshape(-1, 4)


def estimate(case):
    cells = 2 * 4**case.mesh.max_level
    return Estimate(cells, 600 * cells, {"cfl": math.inf, "gravity": 0.1})


class CarriedDisc:
    device = "cpu"
    compile_seconds = 0.0
    volume_returned = 0.0

    def counts(self):
        return {}

    def __init__(self, case, state):
        self.case, self.knobs = case, case.parameters
        self.stage_seconds = {"advection": 0.0}
        self.points, self.cells = graded_quads(2**case.mesh.max_level)
        self.height, self.speed = (0.5, 0.0) if state is None else state["motion/disc"].tolist()
        self.side = 2.0**-case.mesh.max_level

    def step_limits(self):
        return {
            "cfl": self.case.time.max_cfl * self.side / self.speed if self.speed else math.inf,
            "gravity": 0.1,
        }

    def step(self, time, dt):
        clock.sleep(self.knobs["pause"])
        if time + dt > self.knobs["fail_at"]:
            raise RunError("the pressure solve did not converge")
        if time + dt > self.knobs["kill_at"]:
            os.kill(os.getpid(), signal.SIGKILL)
        speed = math.nan if time + dt > self.knobs["nan_at"] else 2 * self.knobs["a"] * (time + dt)
        self.height, self.speed = self.height + dt * (self.speed + speed) / 2, speed
        return dt

    def measure(self):
        return {
            "cells": len(self.cells),
            "max_speed": abs(self.speed),
            "volume": math.pi * RADIUS**2,
            "centroid_x": 0.5,
            "centroid_y": self.height,
            "velocity_x": 0.0,
            "velocity_y": self.speed,
            "perimeter": 2 * math.pi * RADIUS + self.side**2,  # A second-order error, for sweeps to find.
            "circularity": 1.0,
        }

    def snapshot(self):
        def phase(points):
            return np.clip(0.5 + (RADIUS - np.hypot(*(points - [0.5, self.height]).T)) / (4 * self.side), 0, 1)

        centres = self.points[self.cells].mean(axis=1)
        cell_data = {
            "phase": phase(centres),
            "velocity": np.tile([0.0, self.speed], (len(centres), 1)),
            "pressure": 3 * centres[:, 0] - centres[:, 1],
            "level": (self.case.mesh.max_level - (centres[:, 1] < 0.5)).astype(np.int8),
        }
        return Snapshot(self.points, self.cells, VTK_QUAD, cell_data, {"phase": phase(self.points)})

    def blocks(self):
        return None

    def interface(self, everywhere=True):
        angles = np.arange(33) % 32 * np.pi / 16
        return [np.array([0.5, self.height]) + RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])]

    def state(self):
        return {"motion/disc": np.array([self.height, self.speed])}

    def close(self):
        pass


class CarriedBall(CarriedDisc):
    """The same in a box that is 1 deep, with the ball at z = 0.4. Its blocks are coarser below y = 1/4."""

    def __init__(self, case, state):
        super().__init__(case, state)
        across = 2**case.mesh.max_level // 2
        places = np.argwhere(np.ones((across, 2 * across, across)))
        spans = 1 + (places[:, 1] < across // 4)
        kept = (places % spans[:, None] == 0).all(axis=1)
        self.layout = BlockFields(np.zeros(3), np.full(3, self.side), 2, 2 * places[kept], spans[kept])

    def measure(self):
        sizes = {"cells": 8 * len(self.layout.spans), "volume": 4 / 3 * math.pi * RADIUS**3}
        return super().measure() | sizes | {"centroid_z": 0.4, "velocity_z": 0.0}

    def phase(self, points):
        distance = np.linalg.norm(points - [0.5, self.height, 0.4], axis=-1)
        return np.clip(0.5 + (RADIUS - distance) / (4 * self.side), 0, 1)

    def blocks(self):
        cell_data = {
            "phase": self.phase,
            "velocity": lambda points: np.tile([0.0, self.speed, 0.0], (len(points), 1)),
            "pressure": lambda points: points @ [3, -1, 2],
        }
        return with_formulas(self.layout, cell_data, {"phase": self.phase})

    def snapshot(self):
        return whole(self.blocks())

    def interface(self, everywhere=True):
        from vofgpu.vof.measures.triangles import half_level  # It brings Numba, which the disc starts faster without.

        return half_level(self.layout, self.layout.spans == 1, rimmed(self.layout, self.phase))


def create(case, options, state=None):
    if options.device == "cuda":
        raise InputError("there is no GPU")
    return (CarriedBall if case.domain.dimension == 3 else CarriedDisc)(case, state)


if __name__ == "__main__":
    from vofgpu.cli import program
    from vofgpu.controller import plan
    from vofgpu.sweep import jobs

    plan.SOLVER_PACKAGES["vof"], jobs.PROGRAM = __name__, PROGRAM
    program()
