"""How lines, legends and sheets of panels look."""

import math
import string
from typing import Any

import numpy as np
from matplotlib.artist import getp
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from gpu_adn.errors import InputError
from gpu_adn.figures.ensemble import HIGH, INNER_HIGH, INNER_LOW, LOW, MEAN
from gpu_adn.figures.words import GUARD, guarded, scientific

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes and markers repeat the
# distinction for print in grey. Black is kept for real data.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
DASHES = ("-", (0, (5, 1.5)), "-.", (0, (1, 1)), (0, (8, 1, 1, 1, 1, 1)), (0, (3, 1)), "-")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
MOST_CURVES = len(COLOURS)
MOST_MARKED = 12  # a curve of up to this many values has a marker at each
PANEL_INCHES = (4.0, 3.2)
HEADING_INCHES = 0.3
LOG_SPAN = 50  # positive values further apart than this factor get a logarithmic axis


class ShownOnce(Figure):
    """A figure that a notebook shows only once.

    A notebook shows a cell's value, and then every figure that pyplot still holds. So this one
    leaves pyplot when it is shown as a value.
    """

    def _repr_html_(self) -> str | None:
        import matplotlib.pyplot as plt

        if "inline" in plt.get_backend():
            plt.close(self)
        return super()._repr_html_()


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # imported late: a figure for a file needs no pyplot

    return plt.subplots(layout="constrained")[1]


def sheet(panels: int, columns: int, *, on_screen: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure of lettered panels. Only one that is meant for a screen is known to pyplot."""
    rows = math.ceil(panels / columns)
    size = (PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows + HEADING_INCHES)
    if on_screen:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size, layout="constrained", FigureClass=ShownOnce)
    else:
        figure = Figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    axes = [figure.add_subplot(grid[place]) for place in range(panels)]
    for ax, letter in zip(axes, string.ascii_lowercase, strict=False):
        ax.set_title(f"({letter})", loc="left", y=1, fontweight="bold", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def fix_margins(figure: Figure, left: float, right: float, top: float, bottom: float) -> None:
    """Sets the margins around each panel, in inches.

    With known contents this saves seconds of finding a layout.
    """
    width, height = PANEL_INCHES[0] - left - right, PANEL_INCHES[1] - top - bottom
    figure.set_layout_engine(None)
    wide, high = figure.get_size_inches()
    figure.subplots_adjust(
        left=left / wide,
        right=1 - right / wide,
        top=1 - (top + HEADING_INCHES) / high,
        bottom=bottom / high,
        wspace=(left + right) / width,
        hspace=(top + bottom) / height,
    )


def subtitle(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="right", y=1, fontsize="small")


def draw_band(
    ax: Axes, x: Any, band: Any, label: str, *, joined: bool = True, **styling: Any
) -> None:
    """Draws a band and its middle line, in the axes' next colour. `styling` is that line's."""
    known = np.isfinite(np.asarray(band[MEAN]))
    x = np.asarray(x)[known]
    number = sum(str(line.get_color()) in COLOURS for line in ax.lines) % MOST_CURVES
    is_marked = len(known) <= MOST_MARKED or len(x) == 1 or not joined
    usual = {
        "color": COLOURS[number],
        "linestyle": DASHES[number] if joined else "none",
        "marker": MARKERS[number] if is_marked else "none",
        "markersize": 4,
    }
    try:
        styling = usual | normalize_kwargs(styling, Line2D)
        (line,) = ax.plot(x, np.asarray(band[MEAN])[known], label=guarded(label), **styling)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"Matplotlib cannot style a line so: {error}") from None
    for width, ends in enumerate([(LOW, HIGH), (INNER_LOW, INNER_HIGH)], 1):
        if ends[0] not in band:
            continue
        low, high = (np.asarray(band[end])[known] for end in ends)
        if joined and len(x) > 1:
            alpha = 0.12 if INNER_LOW in band else 0.18
            ax.fill_between(x, low, high, color=line.get_color(), alpha=alpha, linewidth=0)
        else:
            ax.vlines(x, low, high, color=line.get_color(), alpha=0.5, linewidth=1.5 * width**1.5)


def legend(ax: Axes, title: str | None = None, **options: Any) -> None:
    """Draws a legend of all labelled lines so far.

    It keeps the title of the legend that it replaces.
    """
    if earlier := ax.get_legend():
        title = title or earlier.get_title().get_text()
    if ax.get_legend_handles_labels()[0]:
        sizes: dict[str, Any] = {
            "fontsize": "small",
            "title_fontsize": "small",
            "handlelength": 2.6,
        }
        unguard(ax.legend(title=title, frameon=False, labelspacing=0.25, **sizes, **options))


def add_note(ax: Axes, text: str) -> None:
    """Adds to a panel's subtitle."""
    subtitle(ax, "; ".join(filter(None, [ax.get_title("right"), text])))


def unguard(key: Legend) -> None:
    """Takes the `GUARD` off the labels of a legend, once Matplotlib has listed them."""
    for text in key.get_texts():
        text.set_text(text.get_text().removeprefix(GUARD))


def share_legend(figure: Figure, axes: list[Axes]) -> None:
    """Moves the legends of panels that show the same curves to one below the figure."""
    entries: dict[tuple[str, str], Any] = {}
    title = ""
    for ax in axes:
        if key := ax.get_legend():
            for line, label in zip(*ax.get_legend_handles_labels(), strict=True):
                entries.setdefault((label, getp(line, "linestyle")), line)
            title = key.get_title().get_text() or title
            key.remove()
    # If other panels keep legends of their own, the shared one names the panels that it is for.
    if entries and any(ax.get_legend() for ax in figure.axes):
        letters = "–".join(dict.fromkeys(ax.get_title("left") for ax in (axes[0], axes[-1])))
        title = "; ".join(filter(None, [letters, title]))
    if entries:
        labels = [label for label, _ in entries]
        characters = figure.get_figwidth() * 13
        columns = max(1, int(characters // (10 + max(map(len, labels)))))
        options: dict[str, Any] = {
            "loc": "outside lower center",
            "frameon": False,
            "handlelength": 3,
        }
        unguard(figure.legend(entries.values(), labels, title=title, ncols=columns, **options))


def make_logarithmic(axis: Axis) -> None:
    """Makes an axis logarithmic, with a tick a decade, or three if it spans under two decades.

    An empty axis stays as it is.
    """
    low, high = axis.get_minpos(), axis.get_data_interval()[1]
    if not low <= high:
        return
    (axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale)("log")
    short = max(high, 1 / low) < 1000
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}" if short else scientific(x)))
    axis.set_minor_locator(NullLocator())


def spans_decades(values: np.ndarray) -> bool:
    return len(values) > 2 and 0 < values.min() * LOG_SPAN <= values.max()
