"""The sides, from `boundary conditions` and the like for the phase and for heat."""

from typing import Any

from vofgpu.case.physics import ALL_SIDES
from vofgpu.case.prm.functions import Functions, formula
from vofgpu.case.prm.renamed import HEAT, HEAT_SIDES
from vofgpu.case.prm.settings import Settings
from vofgpu.case.prm.terms import Rank, Term, negated

_FLOW, _PHASE = "boundary conditions", "boundary conditions vof"
_PLAIN_TYPES = {
    "noslip": "no-slip",
    "slip": "slip",
    "periodic": "periodic",
    "outlet": "outflow",
    "none": "outflow",
}


class Boundaries:
    """Sides are numbered as by deal.II's colorize: 0 left, 1 right, 2 bottom, 3 top, 4 back, 5 front."""

    def __init__(self, settings: Settings, functions: Functions, colorized: bool) -> None:
        self._settings, self._functions, self._colorized = settings, functions, colorized
        self._names = ALL_SIDES[: 2 * settings.dimension]
        self._flow, self._phase = self._blocks(_FLOW), self._blocks(_PHASE)
        self._heat = self._blocks(HEAT_SIDES) if settings[HEAT] else {}
        for field, blocks in (("phase", self._phase), ("temperature", self._heat)):
            for side, block in blocks.items():
                if self._type(blocks, side) == "periodic" and self._type(self._flow, side) != "periodic":
                    settings.fail(block, f"the {field} is periodic on the {ALL_SIDES[side]} side, but the flow is not.")

    def table(self, initial_phase: Term, prescribed: list[Term] | None) -> dict[str, Any]:
        """`prescribed` is the velocity of a case that only advects; Lethe then applies no flow conditions."""
        sides = [
            self._flow_side(side) if prescribed is None else self._advected_side(side, prescribed)
            for side in range(len(self._names))
        ]
        for side, entry in enumerate(sides):
            if entry["type"] == "inflow":
                entry["phase"] = self._inflow_phase(side, initial_phase)
            if given := self._heat_side(side):
                if entry["type"] == "periodic":
                    self._settings.refuse(f"{self._heat[side]}/type", "a thermal condition where the flow is periodic")
                entry |= given
        self._notify_of_unset_phase([side for side, entry in enumerate(sides) if "phase" not in entry])
        if prescribed is None:
            self._notify_of_open_sides()
        return {
            name: entry if len(entry) > 1 else entry["type"] for name, entry in zip(self._names, sides, strict=True)
        }

    def _notify_of_unset_phase(self, without_inflow: list[int]) -> None:
        if names := [ALL_SIDES[side] for side in without_inflow if self._type(self._phase, side) == "dirichlet"]:
            self._settings.notify(
                _PHASE,
                f"the phase is not imposed on the {_sides(names)}: vofgpu sets it only where a `function` "
                "condition brings fluid in.",
            )

    def _notify_of_open_sides(self) -> None:
        if names := [name for side, name in enumerate(self._names) if self._type(self._flow, side) == "none"]:
            self._settings.notify(
                _FLOW,
                f"no condition is given for the {_sides(names)}, so fluid passes freely there "
                "(open, not a wall), as in Lethe. For a wall, add a `bc` of type noslip or slip.",
            )

    def _type(self, blocks: dict[int, str], side: int) -> str:
        return self._settings[f"{blocks[side]}/type"] if side in blocks else "none"

    def _flow_side(self, side: int) -> dict[str, Any]:
        kind, functions = self._type(self._flow, side), self._functions
        if kind in _PLAIN_TYPES:
            return {"type": _PLAIN_TYPES[kind]}
        block = self._flow[side]
        if kind == "pressure":
            (pressure,) = functions.components(f"{block}/p", 1, f"boundary.{ALL_SIDES[side]}.pressure")
            return {"type": "outflow", "pressure": formula(pressure)}
        case_key = f"boundary.{ALL_SIDES[side]}.velocity"
        velocity = [
            functions.components(f"{block}/{name}", 1, case_key)[0] for name in "uvw"[: self._settings.dimension]
        ]
        is_wall = functions.is_zero(velocity[side // 2])
        entry = {"type": "no-slip" if is_wall else "inflow", "velocity": [*map(formula, velocity)]}
        return entry | {"slip_length": self._slip_length(block)} if kind == "partial slip" else entry

    def _heat_side(self, side: int) -> dict[str, float | str]:
        kind, functions, key = self._type(self._heat, side), self._functions, f"boundary.{ALL_SIDES[side]}"
        if kind in ("none", "noflux", "periodic"):
            return {}
        block = self._heat[side]
        if kind == "temperature":
            return {"temperature": formula(functions.components(f"{block}/value", 1, f"{key}.temperature")[0])}
        for name, feature in (("h", "a heat transfer coefficient"), ("emissivity", "radiation")):
            if not functions.is_zero(functions.components(f"{block}/{name}", 1)[0]):
                self._settings.refuse(f"{block}/{name}/function expression", f"{feature} on a side")
        # Lethe's flux points out of the fluid.
        (flux,) = functions.components(f"{block}/heat_flux", 1, f"{key}.heat_flux")
        return {} if functions.is_zero(flux) else {"heat_flux": formula(negated(flux))}

    def _slip_length(self, block: str) -> float:
        """Lethe's wall stress is μ u / thickness, which is Navier's condition."""
        settings, path = self._settings, f"{block}/boundary layer thickness"
        if not settings[path] > 0:
            cause = "partial slip needs a `boundary layer thickness` above 0, which is its slip length."
            settings.fail(path if path in settings else block, cause)
        return float(settings[path])

    def _advected_side(self, side: int, velocity: list[Term]) -> dict[str, Any]:
        if self._type(self._flow, side) == "periodic":
            return {"type": "periodic"}
        if self._type(self._phase, side) == "dirichlet":
            return {"type": "inflow", "velocity": [*map(formula, velocity)]}
        return {"type": "outflow"}

    def _inflow_phase(self, side: int, initial_phase: Term) -> float | str:
        if self._type(self._phase, side) == "dirichlet":
            section, case_key = f"{self._phase[side]}/dirichlet", f"boundary.{ALL_SIDES[side]}.phase"
            return formula(self._functions.components(section, 1, case_key)[0])
        self._settings.notify(
            self._flow[side],
            f"no phase is given for the {ALL_SIDES[side]} side, so what flows in is the fluid that starts there.",
        )
        if initial_phase.literal is not None:
            return float(initial_phase.literal > 0.5)
        return f"if({initial_phase.at_least(Rank.SUM)} > 0.5, 1, 0)"

    def _blocks(self, section: str) -> dict[int, str]:
        """The subsection `bc N` that holds each listed side's condition."""
        settings = self._settings
        blocks: dict[int, str] = {}
        for index in self._indices(section):
            block = f"{section}/bc {index}"
            for boundary_id in settings[f"{block}/id"] or (index,):
                for side in self._sides_with(boundary_id, f"{block}/id" if f"{block}/id" in settings else block):
                    if side in blocks:
                        earlier = blocks[side].rpartition("/")[2]
                        settings.fail(block, f"id {boundary_id} is given twice, here and in `{earlier}`. Keep one.")
                    blocks[side] = block
        for side, block in list(blocks.items()):
            if settings[f"{block}/type"] == "periodic":
                self._pair(blocks, side)
        return blocks

    def _indices(self, section: str) -> list[int]:
        settings, path = self._settings, f"{section}/number"
        number, indices = settings[path], settings.indices(f"{section}/bc")
        # The newest Lethe counts the blocks by itself.
        if path not in settings and indices == list(range(len(indices))):
            return indices
        if beyond := [index for index in indices if index >= number]:
            settings.fail(
                f"{section}/bc {beyond[0]}",
                f"with `number = {number}` Lethe would not read this condition. Raise `number`.",
            )
        # For the phase and for heat, a bare `number` is the usual way to ask for no condition.
        if len(indices) < number and section == _FLOW:
            missing = min(set(range(len(indices) + 1)) - set(indices))
            settings.fail(
                path,
                f"`number = {number}`, but there is no `subsection bc {missing}`; Lethe would leave that "
                "side open. Add the subsection, or lower `number`.",
            )
        return indices

    def _sides_with(self, boundary_id: int, path: str) -> list[int]:
        if self._colorized and boundary_id < len(self._names):
            return [boundary_id]
        if self._colorized:
            ids = ", ".join(f"{side} {name}" for side, name in enumerate(self._names))
            self._settings.fail(path, f"no side has id {boundary_id}; they are {ids}.")
        if boundary_id != 0:
            self._settings.fail(
                path,
                f"no side has id {boundary_id}: without colorize all have id 0. End `grid arguments` "
                "with `: true` to number them.",
            )
        return list(range(len(self._names)))

    def _pair(self, blocks: dict[int, str], side: int) -> None:
        settings, block, opposite = self._settings, blocks[side], side ^ 1
        if not self._colorized:
            settings.fail(block, "periodic sides need ids of their own. End `grid arguments` with `: true` (colorize).")
        if settings[f"{block}/periodic id"] != opposite:
            settings.fail(
                f"{block}/periodic id" if f"{block}/periodic id" in settings else block,
                f"the {ALL_SIDES[side]} side is periodic, but not paired with the {ALL_SIDES[opposite]} side. "
                f"Set `periodic id = {opposite}`.",
            )
        if settings[f"{block}/periodic direction"] != side // 2:
            settings.fail(
                f"{block}/periodic direction" if f"{block}/periodic direction" in settings else block,
                f"the {ALL_SIDES[side]} and {ALL_SIDES[opposite]} sides need `periodic direction = {side // 2}`.",
            )
        other = blocks.setdefault(opposite, block)
        if settings[f"{other}/type"] != "periodic":
            settings.fail(
                other,
                f"the {ALL_SIDES[opposite]} side (id {opposite}) has its own condition, but the "
                f"{ALL_SIDES[side]} side is periodic with it. Make both periodic, or neither.",
            )


def _sides(names: list[str]) -> str:
    return f"{names[0]} side" if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]} sides"
