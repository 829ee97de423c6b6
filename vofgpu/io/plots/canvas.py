"""Making and saving figures."""

import io
import warnings
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy
from PIL import Image

from vofgpu.io.files import write_whole

DOTS_PER_INCH = 110
FONT_SIZE = 8


def new_figure(width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), dpi=DOTS_PER_INCH, facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def literal(text: str) -> str:
    """Users' text, kept from being read as a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def label(axes: Axes, title: str) -> None:
    # Fixed places spare matplotlib from measuring every tick label: a quarter of the time of a report.
    axes.set_title(literal(title), fontsize=FONT_SIZE + 2, y=1.0, loc="right")
    below = offset_copy(axes.transAxes, cast(Figure, axes.figure), y=-2.3 * FONT_SIZE, units="points")
    axes.xaxis.set_label_coords(0.5, 0, below)
    axes.yaxis.set_label_coords(0, 0.5)
    axes.tick_params(which="major", labelsize=FONT_SIZE)
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_locator(), MaxNLocator):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
        axis.get_offset_text().set_fontsize(FONT_SIZE)


def render(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        # A title in a script that the font lacks is drawn as boxes, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def save(figure: Figure, path: Path) -> None:
    """In the format that the path's extension names."""
    content = io.BytesIO()
    if (kind := path.suffix[1:].lower()) == "png":
        render(figure).save(content, kind, compress_level=3)
    else:
        figure.savefig(content, format=kind)
    write_whole(path, content.getbuffer(), may_lag=True)
