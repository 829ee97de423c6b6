"""Run the benchmarks and rewrite their tables and pictures in docs/validation.md.

    python tools/validation_page.py [NAME...] [--all] [--jobs N] [--threads N]

Each benchmark owns the text between `<!-- NAME -->` and `<!-- end -->`. Exits with 1 if a limit is missed.
"""

import argparse
import re
import sys
from collections.abc import Sequence
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from vofgpu.io.plots.canvas import FONT_SIZE, new_figure, render
from vofgpu.solver import Options
from vofgpu.validation import Curve, Outcome, Score, as_text, parallel, select

DOCS = Path(__file__).resolve().parents[1] / "docs"
STYLES = {"geometric": ("#0072b2", "-"), "filtered": ("#e69f00", "-"), "moving-mesh": ("#009e73", "--")}
# In inches. A legend of four entries needs the least width.
PANEL_HEIGHT, LEAST_WIDTH = 2.6, 5.8


def cell(score: Score) -> str:
    measured, reference, error, limit = as_text(score)
    if score.is_at_least:
        remarks = [f"at least {reference}"]
    else:
        remarks = [error] * bool(reference and error) + [f"limit {limit}"] * bool(limit)
    text = f"{measured} ({'; '.join(remarks)})" if remarks else measured
    return f"**{text}, missed**" if score.missed else text


def table(outcomes: Sequence[Outcome]) -> str:
    """A row for each quantity and a column for each method."""
    references: dict[str, str] = {}
    for outcome in outcomes:
        for score in outcome.scores:
            references.setdefault(score.quantity, "" if score.is_at_least else as_text(score)[1])
    columns = [["Quantity", *references]]
    if any(references.values()):
        columns.append(["Reference", *references.values()])
    for outcome in outcomes:
        cells = {score.quantity: cell(score) for score in outcome.scores}
        absent = "" if outcome.failure is None else "**failed**"
        columns.append([f"`{outcome.method}`", *(cells.get(quantity, absent) for quantity in references)])
    header, *rows = (f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
    failures = [f"\n`{each.method}` failed at {each.failure}" for each in outcomes if each.failure]
    return "\n".join([header, "|---" * len(columns) + "|", *rows, *failures])


def _draw_panel(axes: Axes, curves: Sequence[tuple[str, Curve]]) -> None:
    for method, curve in curves:
        if curve.source is None:
            colour, dashes = STYLES[method]
            axes.plot(curve.x, curve.y, dashes, color=colour, linewidth=1.1, label=method)
        elif curve.as_points:
            axes.plot(curve.x, curve.y, "k.", markersize=3.5, label=curve.source, zorder=3)
        else:
            axes.plot(curve.x, curve.y, "k:", linewidth=1, label=curve.source, zorder=3)
    first = curves[0][1]
    axes.set_title(first.panel, fontsize=FONT_SIZE + 1)
    axes.set_xlabel(first.x_label, fontsize=FONT_SIZE)
    axes.tick_params(labelsize=FONT_SIZE)
    axes.yaxis.get_offset_text().set_fontsize(FONT_SIZE)
    if first.is_outline:
        axes.set_aspect("equal")


def _panel_width(curves: Sequence[tuple[str, Curve]]) -> float:
    if not curves[0][1].is_outline:
        return 1.35 * PANEL_HEIGHT
    x, y = (np.concatenate([getattr(curve, axis) for _, curve in curves]) for axis in "xy")
    aspect = (np.nanmax(x) - np.nanmin(x)) / (np.nanmax(y) - np.nanmin(y)) if np.isfinite(x).any() else 1
    return float(np.clip(aspect, 0.6, 1.5)) * PANEL_HEIGHT


def draw(outcomes: Sequence[Outcome], path: Path) -> bool:
    panels: dict[str, list[tuple[str, Curve]]] = {}
    for outcome in outcomes:
        for curve in outcome.curves:
            panels.setdefault(curve.panel, []).append((outcome.method, curve))
    if not panels:
        return False
    widths = [_panel_width(curves) for curves in panels.values()]
    figure = new_figure(max(sum(widths), LEAST_WIDTH), PANEL_HEIGHT + 0.3)
    figure.set_layout_engine("constrained")
    legend = {}
    row = figure.subplots(1, len(panels), width_ratios=widths, squeeze=False)[0]
    for axes, curves in zip(row, panels.values(), strict=True):
        _draw_panel(axes, curves)
        legend |= {line.get_label(): line for line in axes.lines}
    figure.legend(
        legend.values(),
        legend,
        loc="outside lower center",
        ncols=len(legend),
        fontsize=FONT_SIZE,
        frameon=False,
    )
    figure.draw_without_rendering()  # Panels with equal axes need a second pass of the layout.
    path.parent.mkdir(exist_ok=True)
    render(figure).quantize(64).save(path, optimize=True)
    return True


def with_section(page: str, name: str, text: str) -> str:
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    if not pattern.search(page):
        raise SystemExit(f"validation.md has no <!-- {name} --> ... <!-- end -->")
    return pattern.sub(lambda match: f"{match[1]}\n{text}\n\n{match[2]}", page, count=1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--all", action="store_true", help="without names, run the long benchmarks too")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    options = Options("cpu", arguments.threads, cache(print))
    page, missed = DOCS / "validation.md", False
    chosen = select(arguments.names, with_long=arguments.all)
    with closing(parallel.outcomes(chosen, options, arguments.jobs)) as found:
        for benchmark, methods in chosen:
            outcomes = [next(found) for _ in methods]
            text, picture = table(outcomes), f"pictures/{benchmark.name}.png"
            print(f"\n{benchmark.name}\n{text}", flush=True)
            if draw(outcomes, DOCS / picture):
                text += f"\n\n![{benchmark.summary}]({picture})"
            page.write_text(with_section(page.read_text("utf-8"), benchmark.name, text), "utf-8")
            missed |= any(outcome.missed for outcome in outcomes)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
