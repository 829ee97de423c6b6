"""Published figures that have no place in a case's `[reference]` table."""

import numpy as np

# fmt: off

# Hysing, Turek, Kuzmin, Parolini, Burman, Ganesan and Tobiska, Int. J. Numer. Meth. Fluids 60 (2009),
# doi:10.1002/fld.1934. Points along the right half of case 1's bubble at t = 3, as computed with MooNMD.
HYSING = "Hysing et al. (2009)"
HYSING_OUTLINE = np.array([
    (0.5026, 0.9152), (0.5450, 0.9156), (0.5926, 0.9171), (0.6344, 0.9196), (0.6807, 0.9241),
    (0.7254, 0.9315), (0.7672, 0.9431), (0.8093, 0.9651), (0.8357, 0.9968), (0.8419, 1.0412),
    (0.8285, 1.0837), (0.8039, 1.1238), (0.7777, 1.1556), (0.7443, 1.1880), (0.7080, 1.2165),
    (0.6691, 1.2405), (0.6330, 1.2577), (0.5900, 1.2724), (0.5454, 1.2814), (0.5001, 1.2845),
])

# Martin and Moyce, Phil. Trans. R. Soc. A 244 (1952), doi:10.1098/rsta.1952.0006, as tabulated in Lethe's
# dam-break example. t √(2g/a), and the front over a, for a column of width a and height 2a.
MARTIN_AND_MOYCE = "Martin and Moyce (1952)"
DAM_FRONT = np.array([
    (0.41, 1.11), (0.84, 1.23), (1.19, 1.44), (1.43, 1.67), (1.63, 1.89), (1.82, 2.11), (1.97, 2.33),
    (2.20, 2.56), (2.32, 2.78), (2.50, 3.00), (2.64, 3.22), (2.82, 3.44), (2.96, 3.67),
])
# Added to the computed time, as in Lethe's example, since the experiment's gate took time to open.
DAM_TIME_SHIFT = 0.175

# Basilisk (basilisk.fr, July 2025) on cells about half as wide as ours, set up as docs/validation.md says. On cells
# twice that wide its front differs by 0.3 %, and its heights by 0.2 % of the width.
# At the times of DAM_FRONT but the last, by which it has struck the wall.
BASILISK_FRONT = np.array([
    1.1240, 1.4127, 1.7290, 1.9789, 2.2064, 2.4345, 2.6228, 2.9263, 3.0904, 3.3447, 3.5477, 3.8168,
])
# At the times of rayleigh_taylor's own reference points.
BASILISK_HEIGHTS = {
    "bubble": (0.5260, 0.5321, 0.5480, 0.5606, 0.5821, 0.5979, 0.6165, 0.6303, 0.6464, 0.6677, 0.6864, 0.7120),
    "spike": (0.4740, 0.4674, 0.4480, 0.4302, 0.3954, 0.3662, 0.3295, 0.3022, 0.2715, 0.2316, 0.1953, 0.1413),
}
# Its own errors against the publications: of the front by the shift in time, and of the two heights.
BASILISK_FRONT_ERRORS = {0: 0.136, DAM_TIME_SHIFT: 0.050}
BASILISK_HEIGHT_ERRORS = {"bubble": 0.0074, "spike": 0.0501}

# fmt: on

# Basilisk (basilisk.fr) on rising_bubble_axisym with cells of 1/128: the bubble's extent at t = 3.
BASILISK_EXTENT = {"lowest point": 1.324, "highest point": 1.676, "greatest radius": 0.296}

# The 3D rising bubble's last centroid and peak velocity, by case. Case 1's lie between those of the codes in
# Adelsberger et al. (2014), and case 2's are NaSt3D's. The sphericity is case 1's last, by FeatFlow (Turek, Mierka and
# Bäumler 2019).
ADELSBERGER = "Adelsberger et al. (2014)"
RISE_3D = {1: (1.470, 0.358), 2: (1.6084, 0.3701)}
SPHERICITY_3D = 0.9592

# The RMS relative error of a sphere's curvature by its diameter in cells, from Basilisk's test/curvature.3D.ref.
BASILISK_CURVATURE_ERRORS = {6.4: 0.122, 12.8: 0.044, 25.6: 8.0e-3, 51.2: 1.5e-3}
# The deformation test's L1 error by the cells each way, for plicRDF in TwoPhaseFlow.
PLIC_RDF_ERRORS = {32: 7.7e-3, 64: 3.1e-3, 128: 7.0e-4}
