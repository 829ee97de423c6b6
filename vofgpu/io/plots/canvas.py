"""Making and saving figures."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import offset_copy
from PIL import Image

from vofgpu.io.files import write_whole

DOTS_PER_INCH = 110
# Of the painted parts of a PDF or an SVG file.
PRINTED_DOTS_PER_INCH = 300
FONT_SIZE = 8
# How many of each make a metre, and its symbol.
UNITS = {"m": (1.0, "m"), "cm": (1e2, "cm"), "mm": (1e3, "mm"), "um": (1e6, "µm")}
TICK_STEPS = [1, 2, 4, 5, 10]


class Finish(NamedTuple):
    """What a page asks of a picture. The `width` is in inches; the `unit` is for the lengths of a case in metres."""

    dpi: float = DOTS_PER_INCH
    width: float | None = None
    title: str | None = None
    unit: str | None = None

    def titled(self, default: str, time: float) -> str:
        return default if self.title is None else self.title.replace("{t}", f"{time:.4g}")

    @property
    def symbol(self) -> str:
        return UNITS[self.unit][1] if self.unit else ""

    def named(self, length: str) -> str:
        return f"{length} ({self.symbol})" if self.unit else length

    def length(self, metres: float, digits: int = 10) -> str:
        # To round first keeps a tick at 1e-19 from standing for zero.
        value = round(metres * UNITS[self.unit][0], 12) + 0.0 if self.unit else metres
        return f"{value:.{digits}g}".replace("-", "−")

    def count_in_unit(self, axis: Axis) -> None:
        if self.unit:
            axis.set_major_formatter(FuncFormatter(lambda metres, _: self.length(metres)))


PLAIN = Finish()


def new_figure(width: float, height: float, dpi: float = DOTS_PER_INCH) -> Figure:
    figure = Figure(figsize=(width, height), dpi=dpi, facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def one_panel(finish: Finish) -> tuple[Figure, Axes]:
    width = finish.width or 5
    figure = new_figure(width, 0.72 * width, finish.dpi)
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
    inches = np.multiply(axes.get_position(original=True).size, axes.figure.bbox.size) / axes.figure.dpi
    for axis, room in zip((axes.xaxis, axes.yaxis), inches / (0.65, 0.35), strict=True):
        if isinstance(axis.get_major_locator(), MaxNLocator):
            axis.set_major_locator(MaxNLocator(int(np.clip(room, 4, 8)), steps=TICK_STEPS, min_n_ticks=3))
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
