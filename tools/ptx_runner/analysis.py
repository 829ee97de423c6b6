"""Two facts about a function's registers that make its translation fast."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .parse import Instruction

_KEEPS_ORIGIN = ("ld.param.u64", "ld.param.b64", "cvta.to.global", "mov.", "add.", "sub.", "mad.")


@dataclass
class Step:
    """A label or an instruction. The sets of registers are bit masks."""

    label: str | None = None
    target: str | None = None
    continues: bool = True
    waits: bool = False
    reads: int = 0
    writes: int = 0
    live: int = field(default=0, init=False)


def live_across_waits(steps: Sequence[Step]) -> int:
    """The registers whose values have to outlast some barrier or shuffle."""
    labels = {step.label: step for step in steps if step.label}
    kept, changed = 0, any(step.waits for step in steps)
    while changed:
        changed, following = False, 0
        for step in reversed(steps):
            after = (following if step.continues else 0) | (labels[step.target].live if step.target else 0)
            after &= ~step.writes
            if step.waits:
                kept |= after
            following = after | step.reads
            changed |= following != step.live
            step.live = following
    return kept


def likely_origins(instructions: Sequence[Instruction], sources: set[str]) -> dict[str, str]:
    """For each register, the pointer parameter or variable from which its address seems to derive.

    This is only a guess at where to look first: an access that misses that region is looked up in full.
    """
    origins = {name: name for name in sources}
    for instruction in instructions:
        if instruction.opcode.startswith(_KEEPS_ORIGIN):
            for operand in instruction.operands[1:]:
                if origin := origins.get(operand.strip("[]")):
                    origins.setdefault(instruction.operands[0], origin)
    return origins
