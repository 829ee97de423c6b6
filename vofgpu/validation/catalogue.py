"""The benchmarks by name, and running one."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from vofgpu.case.typos import nearest
from vofgpu.errors import InputError, RunError
from vofgpu.solver import Options
from vofgpu.validation import (
    bubbles,
    bubbles_3d,
    deformation,
    drops,
    drops_3d,
    falling,
    materials,
    solids,
    transport,
    tubes,
    voids,
    waves,
    wetting,
)
from vofgpu.validation.findings import Curve, Finding, Score
from vofgpu.validation.heat import (
    conduction_layers,
    heated_cavity,
    heated_cavity_fine,
    hot_drop,
    thermocapillary_droplet,
)
from vofgpu.validation.trial import FILTERED, GEOMETRIC, METHODS, MOVING_MESH, RETURNED_LIMIT, Trial

VOF, SHARP = (GEOMETRIC, FILTERED), (GEOMETRIC,)


@dataclass(frozen=True)
class Outcome:
    """What one method found in one benchmark, up to any failure of a run."""

    method: str
    scores: list[Score]
    curves: list[Curve]
    failure: str | None = None
    may_fail: bool = False

    @property
    def missed(self) -> bool:
        return (self.failure is not None and not self.may_fail) or any(score.missed for score in self.scores)


@dataclass(frozen=True)
class Benchmark:
    find: Callable[[Trial], Iterator[Finding]]
    methods: tuple[str, ...]
    summary: str
    # Methods that are known to be unfit for it. Their failure is shown, and is no miss.
    unfit: tuple[str, ...] = ()
    # When benchmarks run side by side, the longest of the default set start first.
    starts_first: bool = False
    # Left out of the default set.
    is_long: bool = False

    @property
    def name(self) -> str:
        return self.find.__name__

    def run(self, method: str, options: Options) -> Outcome:
        scores, curves, trial = [], [], Trial(method, options)
        try:
            for finding in self.find(trial):
                if isinstance(finding, Score):
                    scores.append(finding)
                else:
                    curves.append(finding)
        except RunError as error:
            return Outcome(method, scores, curves, str(error), method in self.unfit)
        if method in VOF and trial.returned:
            scores.append(Score.small("volume_returned", float(np.max(trial.returned)), RETURNED_LIMIT))
        return Outcome(method, scores, curves)


BENCHMARKS = {
    benchmark.name: benchmark
    for benchmark in (
        Benchmark(bubbles.rising_bubble, METHODS, "Case 1 of Hysing et al. (2009), h = 1/128, beside MooNMD"),
        Benchmark(bubbles.rising_bubble_2, VOF, "Case 2 of Hysing et al. (2009), h = 1/128, beside MooNMD"),
        Benchmark(bubbles.rising_bubble_axisym, METHODS, "Case 1 about an axis, h = 1/128"),
        Benchmark(drops.static_drop, VOF, "A drop at rest, beside Laplace's law"),
        Benchmark(drops.oscillating_drop, VOF, "An inviscid drop, D/h = 25.6, beside Lamb (1932)"),
        Benchmark(drops.sessile_drop, VOF, "Contact angles from 30° to 150°, beside the circular cap"),
        Benchmark(wetting.still_lake, VOF, "Water at rest around a bump that pierces its surface"),
        Benchmark(wetting.drop_on_solid, VOF, "Contact angles from 30° to 150° on a cylinder and on tilted planes"),
        Benchmark(
            wetting.drop_on_sphere, SHARP, "A drop on a sphere in 3D, beside the run about an axis", is_long=True
        ),
        Benchmark(waves.capillary_wave, VOF, "A viscous capillary wave, beside Prosperetti (1981)"),
        Benchmark(waves.sloshing, VOF, "A viscous gravity wave, beside Wu et al. (2001)"),
        Benchmark(waves.water_wave, VOF, "A wave of 5 cm on water under air, beside linear theory"),
        Benchmark(waves.two_layer_axisym, METHODS, "A wave in a cylinder, beside pyoomph and linear theory"),
        Benchmark(tubes.capillary_rise, VOF, "A liquid drawn up a slot of 2 mm, beside Jurin's law"),
        Benchmark(tubes.rayleigh_plateau, VOF, "Ripples that grow on a thread in air, beside linear theory"),
        Benchmark(tubes.bretherton_film, METHODS, "A long bubble in a tube, beside Taylor's law"),
        Benchmark(transport.reversed_vortex, VOF, "A disc wound up and back on 128² cells"),
        Benchmark(transport.dense_drop, VOF, "A drop 1e6 times denser, once round a periodic box", (FILTERED,)),
        Benchmark(transport.small_drops, VOF, "Three discs carried twice along a periodic box's diagonal"),
        Benchmark(falling.dam_break, VOF, "Water and air, beside Martin and Moyce (1952)"),
        Benchmark(falling.rayleigh_taylor, VOF, "Atwood number 0.5, beside He et al. (1999)"),
        Benchmark(conduction_layers, VOF, "Steady conduction through water and air, the interface anywhere in a cell"),
        Benchmark(hot_drop, VOF, "A drop of hot water thrown through cold air, with no conduction"),
        Benchmark(heated_cavity, SHARP, "A square cavity heated from one side, Ra = 1e5"),
        Benchmark(heated_cavity_fine, SHARP, "The same at Ra = 1e6"),
        Benchmark(thermocapillary_droplet, (FILTERED,), "Lethe's example as a .prm file, in 3D", is_long=True),
        Benchmark(materials.migrating_drop, VOF, "R/h = 16 in a gradient of T, beside Young, Goldstein and Block"),
        Benchmark(materials.heated_layers, VOF, "Two layers stirred by an unevenly heated floor, beside theory"),
        Benchmark(materials.duct_flows, SHARP, "Power-law and Bingham fluids in a channel and a pipe, beside theory"),
        Benchmark(solids.taylor_couette, SHARP, "Flow between a turning cylinder and a fixed one, beside Basilisk"),
        Benchmark(solids.cylinder, SHARP, "Case 2D-1 of Schäfer and Turek (1996), 39 cells a diameter"),
        Benchmark(solids.cylinder_array, SHARP, "Stokes flow through cylinders, beside Sangani and Acrivos (1982)"),
        Benchmark(solids.dam_break_3d, SHARP, "Water strikes a box, beside Kleefsman et al. (2005)", is_long=True),
        Benchmark(voids.bubble_in_channel, (MOVING_MESH,), "A void in Stokes flow, beside a spectral solution"),
        Benchmark(voids.swirl, (MOVING_MESH,), "A turning cylinder, beside solid-body rotation"),
        Benchmark(waves.dispersion, (MOVING_MESH,), "Five small waves, beside the dispersion relation"),
        Benchmark(
            bubbles.adaptation, (FILTERED,), "Case 1 on levels 5 to 8, beside uniform level 8", starts_first=True
        ),
        Benchmark(
            bubbles.rising_bubble_fine,
            (FILTERED,),
            "The default rising_bubble, h = 1/512, beside MooNMD",
            starts_first=True,
        ),
        Benchmark(bubbles_3d.rising_bubble_3d, SHARP, "Case 1 of Adelsberger et al. (2014), h = 1/32"),
        Benchmark(bubbles_3d.rising_bubble_3d_fine, VOF, "Case 1 in 3D, h = 1/64", is_long=True),
        Benchmark(bubbles_3d.rising_bubble_3d_2, SHARP, "Case 2 in 3D, h = 1/64", is_long=True),
        Benchmark(bubbles_3d.drawn_out, SHARP, "Hysing's case 1 drawn out along each axis, beside the 2D run"),
        Benchmark(drops_3d.sphere_curvature, SHARP, "Spheres of 6.4 to 51.2 cells, beside Basilisk"),
        Benchmark(drops_3d.static_drop_3d, SHARP, "A sphere at rest, beside Laplace's law"),
        Benchmark(drops_3d.oscillating_drop_3d, SHARP, "A drop ringing about a skew axis, R/h = 16, beside Lamb"),
        Benchmark(drops_3d.sessile_drop_3d, SHARP, "Angles from 30° to 150°, beside the spherical cap", is_long=True),
        Benchmark(deformation.deformation, SHARP, "A sphere drawn out and back on 32³ and 64³ cells, beside plicRDF"),
        Benchmark(deformation.deformation_fine, SHARP, "The same on 128³ cells", is_long=True),
    )
}


def select(
    names: Iterable[str], method: str | None = None, with_long: bool = False
) -> list[tuple[Benchmark, tuple[str, ...]]]:
    """The named benchmarks, or the default set, or all `with_long`, each with the methods to run it by."""
    chosen = []
    names = list(dict.fromkeys(names))
    unnamed = [name for name, benchmark in BENCHMARKS.items() if with_long or not benchmark.is_long]
    for name in names or unnamed:
        if name not in BENCHMARKS:
            near = f"did you mean {match}? " if (match := nearest(name, BENCHMARKS)) else ""
            raise InputError(f"no benchmark is called '{name}'; {near}`vofgpu validate --list` names them all")
        benchmark = BENCHMARKS[name]
        if method is None or method in benchmark.methods:
            chosen.append((benchmark, (method,) if method else benchmark.methods))
        elif names:
            raise InputError(f"{name} is run by {' and '.join(benchmark.methods)}, not by {method}")
    return chosen
