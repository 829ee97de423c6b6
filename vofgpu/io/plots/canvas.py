"""Making and saving figures."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy
from PIL import Image

from vofgpu.io.files import write_whole

DOTS_PER_INCH = 110
# Of the painted parts of a PDF or an SVG file.
PRINTED_DOTS_PER_INCH = 300
FONT_SIZE = 8


def new_figure(width: float, height: float, dpi: float = DOTS_PER_INCH) -> Figure:
    figure = Figure(figsize=(width, height), dpi=dpi, facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def one_panel() -> tuple[Figure, Axes]:
    figure = new_figure(5, 3.6)
    figure.set_layout_engine("constrained")
    return figure, figure.add_subplot()


def literal(text: str) -> str:
    """Users' text, kept from being read as a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def label(axes: Axes, title: str, across: str = "", up: str = "") -> None:
    # Fixed places spare matplotlib from measuring every tick label: a quarter of the time of a report.
    axes.set_title(literal(title), fontsize=FONT_SIZE + 2, y=1.0, loc="right")
    below = offset_copy(axes.transAxes, cast(Figure, axes.figure), y=-2.3 * FONT_SIZE, units="points")
    axes.xaxis.set_label_coords(0.5, 0, below)
    axes.set_xlabel(literal(across), fontsize=FONT_SIZE)
    if up:
        axes.set_ylabel(literal(up), fontsize=FONT_SIZE)
    else:
        axes.yaxis.set_label_coords(0, 0.5)
    axes.tick_params(which="major", labelsize=FONT_SIZE)
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_locator(), MaxNLocator):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
        axis.get_offset_text().set_fontsize(FONT_SIZE)


@contextmanager
def _drawing() -> Iterator[None]:
    # Journals refuse the Type 3 fonts that matplotlib would put into a PDF.
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):
        # A title in a script that the font lacks is drawn as boxes, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def render(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    with _drawing():
        canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def save(figure: Figure, path: Path) -> None:
    """In the format that the path's extension names."""
    content = io.BytesIO()
    if (kind := path.suffix[1:].lower()) == "png":
        render(figure).save(content, kind, compress_level=3, dpi=(figure.dpi, figure.dpi))
    else:
        with _drawing():
            figure.savefig(content, format=kind, dpi=figure.dpi)
    write_whole(path, content.getbuffer(), may_lag=True)
