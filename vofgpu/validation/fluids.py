"""Water and air at room temperature, in SI units, as a case's tables."""

WATER = {"density": 998.0, "viscosity": 1e-3}
AIR = {"density": 1.2, "viscosity": 1.8e-5}
WATER_TENSION = 0.072
