"""Scores as text."""

import math

from vofgpu.validation.findings import Score


def _short(value: float, digits: int, signed: bool = False) -> str:
    sign = "+" if signed and value else ""
    if value and abs(value) < 0.01:
        mantissa, exponent = f"{value:{sign}.{digits - 1}e}".split("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
    return f"{value:{sign}.{digits}g}"


def as_text(score: Score) -> tuple[str, str, str, str]:
    """Measured, reference, error and limit."""

    def amount(value: float, signed: bool = False) -> str:
        if score.in_percent:
            percent = 100 * value
            digits = 3 if abs(percent) >= 0.1 else 2
            return f"{_short(percent, digits, signed)} %"
        return _short(value, 3, signed)

    limit = "" if score.limit is None else amount(score.limit)
    reference = "" if score.reference is None else f"{score.reference:.6g}"
    if math.isnan(score.measured):
        return "none", reference, "", limit
    if score.reference is None:
        return amount(score.error), "", amount(score.error), limit
    return f"{score.measured:.6g}", reference, amount(score.error, signed=True), limit
