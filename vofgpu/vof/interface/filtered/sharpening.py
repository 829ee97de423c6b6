"""Sharpening: push the phase away from a threshold c, with sharpness a (Aliabadi and Tezduyar 2000).

phase <= c:  c (phase / c)^a            phase > c:  1 - (1 - c) ((1 - phase) / (1 - c))^a
"""

import math

from vofgpu.backend.kernel import Cell, Field, Out, kernel


@kernel(vector=False)
def sharpen(cell: Cell, phase: Out[Field], threshold: float, sharpness: float) -> None:
    own = phase[cell]
    if 0.0 < own <= threshold:
        phase[cell] = threshold * math.pow(own / threshold, sharpness)
    elif threshold < own < 1.0:
        phase[cell] = 1.0 - (1.0 - threshold) * math.pow((1.0 - own) / (1.0 - threshold), sharpness)
