"""Curves with ensemble bands: along a variable's own axis, and along a swept parameter."""

import itertools
import math

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.errors import InputError, unknown
from gpu_adn.figures import ensemble, style
from gpu_adn.figures.densities import BINNED, density
from gpu_adn.figures.ensemble import LOW, MEAN
from gpu_adn.figures.words import literal, settings_text, title_of, value_text
from gpu_adn.store.reader import StoreLike
from gpu_adn.variables import VARIABLES

TIMES = ("time", "process_time")


@takes_arguments
def curves(
    store: StoreLike, variable: str, *, ax: Axes | None = None, label: str | None = None
) -> Axes:
    """Draws a variable along its own axis, such as time, with a curve for each point and state.

    The line is the mean of the completed realisations, and the band one standard deviation.
    Distributions are drawn as densities on logarithmic axes. Of more than seven curves, seven are
    drawn, and the legend says so.

    Args:
        store: A path, a URL or a Dataset, which may be narrowed with `sel`.
        variable: Such as `"clustering"`, `"state_fraction"` or `"degree_distribution"`.
        ax: Where to draw. By default in a new figure.
        label: Text that starts each entry of the legend.
    """
    dataset = ensemble.opened(store)
    array = ensemble.variable_of(dataset, variable)
    axis = next(iter(VARIABLES[variable].dims), None)
    if axis is None or axis not in array.dims:
        raise InputError(f"{variable!r} is one number a realisation here. Draw it with against.")
    states = ["state"] if "state" in array.dims else []
    places, title = _chosen_places(dataset, states)
    names = ensemble.varied(dataset)
    numbered = ["point"] if "point" in dataset.indexes and len(names) > 1 else []
    names = [*numbered, *names, *states]
    ax = style.axes_or_new(ax)
    logarithmic = axis in BINNED or (axis in TIMES and _has_early_samples(array[axis].values))
    for place in places:
        point = dataset.isel(place)
        band = ensemble.band_of(point, point[variable], density)
        if axis in BINNED:
            band = _above_zero(band)
        elif logarithmic:
            band = band.isel({axis: band[axis].values > 0})
        style.draw_band(ax, band[axis], band, _joined(label, settings_text(point, names)))
    if logarithmic:
        style.make_logarithmic(ax.xaxis)
    if axis in BINNED:
        style.make_logarithmic(ax.yaxis)
    ax.set(xlabel=title_of(axis), ylabel=_value_title(array))
    style.legend(ax, title)
    _note_if_empty(ax)
    return ax


@takes_arguments
def against(
    store: StoreLike,
    variable: str,
    parameter: str | None = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Draws a variable's last value against a swept parameter, with a curve for the other ones.

    The line is the mean, and the band one standard deviation, of the completed realisations that
    have a value.

    Args:
        store: A path, a URL or a Dataset, which may be narrowed with `sel`.
        variable: Such as `"mean_degree"` or `"t50"`.
        parameter: By default the first that is swept, or `"point"` for a list of points that
            differ in several.
        ax: Where to draw. By default in a new figure.
        label: Text that starts each entry of the legend.
    """
    dataset = ensemble.opened(store)
    array = ensemble.last_values(dataset, variable)
    parameter = _checked_parameter(dataset, parameter)
    others = [name for name in ensemble.varied(dataset) if parameter not in (name, "point")]
    table = ensemble.band_of(dataset, array).to_dataframe().reset_index()
    lines = [line for _, line in table.groupby(others, sort=False)] if others else [table]
    ax = style.axes_or_new(ax)
    joined = parameter != "point" and pd.api.types.is_numeric_dtype(table[parameter])
    shown = ensemble.evenly(len(lines), style.MOST_CURVES)
    for turn, place in enumerate(shown):
        beside = 0.08 * (turn - (len(shown) - 1) / 2)  # so that the bars of a category stand apart
        line = lines[place].sort_values(parameter) if joined else lines[place]
        x = (
            line[parameter]
            if joined
            else pd.Index(table[parameter].unique()).get_indexer(line[parameter]) + beside
        )
        text = settings_text(line.to_dict("records")[0], others)
        style.draw_band(ax, x, line, _joined(label, text), joined=joined)
    ax.set(xlabel=title_of(parameter), ylabel=last_title(array))
    if joined:
        _mark_numbers(ax, table[parameter].unique())
    else:
        mark_places(ax.xaxis, table[parameter].unique())
        ax.set_xlim(-0.5, table[parameter].nunique() - 0.5)
    style.legend(ax, _shown_of(len(lines)))
    _note_if_empty(ax)
    return ax


def histogram(dataset: xr.Dataset, variable: str, ax: Axes) -> Axes:
    """How a variable's last value varies among the realisations or the outbreaks of one point."""
    array = ensemble.last_values(dataset, variable)
    values = ensemble.finished(dataset, array).values
    known = values[np.isfinite(values)]
    if len(known):
        low, high = known.min(), known.max()
        margin = 0 if high - low > 1e-9 * high else 0.05 * high or 0.05
        bins = min(40, 5 + math.isqrt(len(known)))
        ax.hist(
            known,
            bins,
            range=(low - margin, high + margin),
            color=style.COLOURS[0],
            ec=style.COLOURS[0],
            rwidth=0.85,
        )
    each = values.size // dataset["completed"].size
    if missing := int(dataset["completed"].sum()) * each - len(known):
        style.subtitle(ax, f"{missing:,} with no value")
    ax.set(xlabel=last_title(array), ylabel="outbreaks" if each > 1 else "realisations")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def _chosen_places(dataset: xr.Dataset, more: list[str]) -> tuple[list[dict], str | None]:
    """Where each curve lies along the swept dimensions and `more`, and a title if some are left."""
    dims = [*ensemble.swept_dims(dataset), *more]
    begun = dataset["completed"].any("realisation").values
    further = list(np.ndindex(*(dataset.sizes[dim] for dim in more)))
    places = [(*point, *rest) for point, rest in itertools.product(np.argwhere(begun), further)]
    chosen = [places[place] for place in ensemble.evenly(len(places), style.MOST_CURVES)]
    return [dict(zip(dims, place, strict=True)) for place in chosen], _shown_of(len(places))


def _value_title(array: xr.DataArray) -> str:
    if "state" in array.coords and "state" not in array.dims and array.name == "state_fraction":
        return f"share of nodes in state {value_text(array['state'])}"
    return title_of(str(array.name))


def last_title(array: xr.DataArray) -> str:
    return ("last " if array.name == "state_fraction" else "") + _value_title(array)


def mark_places(axis: Axis, values: np.ndarray, at: np.ndarray | None = None) -> None:
    """Labels an axis with values, or with some if they would overlap. By default at 0, 1, ..."""
    labels = [value_text(value) for value in values]
    room = 36 // (2 + min(9, max(map(len, labels)))) if axis is axis.axes.xaxis else 10
    stride = math.ceil(len(labels) / (room + 1))
    axis.set_ticks((np.arange(len(labels)) if at is None else at)[::stride], labels[::stride])


def _note_if_empty(ax: Axes) -> None:
    if not any(np.size(line.get_xdata()) for line in ax.lines):
        ax.text(0.5, 0.5, "no realisation has a value", ha="center", transform=ax.transAxes)


def _checked_parameter(dataset: xr.Dataset, parameter: str | None) -> str:
    names = ensemble.varied(dataset)
    if not names:
        raise InputError("These results have one point. Give a `sweep` of two values or more.")
    if "point" in dataset.dims:
        names.insert(0 if len(names) > 1 else 1, "point")
    if parameter is not None and parameter not in names:
        raise unknown("swept `parameter`", parameter, names)
    return parameter or names[0]


def _mark_numbers(ax: Axes, values: np.ndarray) -> None:
    """The axis spans the whole sweep, also where no realisation has a value."""
    ax.update_datalim(np.column_stack([values, values]), updatey=False)
    ax.autoscale(axis="x")
    if style.spans_decades(values):
        style.make_logarithmic(ax.xaxis)
    elif ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(
            MaxNLocator(6, steps=[1, 2, 5], integer=values.dtype.kind == "i")
        )
        ax.ticklabel_format(axis="x", scilimits=(-3, 6), useMathText=True)


def _has_early_samples(times: np.ndarray) -> bool:
    """Whether the samples crowd towards the start, as the default ones do."""
    later = times[times > 0]
    return style.spans_decades(later) and np.median(later) < 0.4 * later[-1]


def _above_zero(band: xr.Dataset) -> xr.Dataset:
    """A band that reaches 0 would fill a logarithmic axis, so it ends a decade under the mean."""
    band = band.where(band[MEAN] > 0)
    return band.assign({LOW: np.maximum(band[LOW], band[MEAN] / 10)})


def _shown_of(count: int) -> str | None:
    return f"{style.MOST_CURVES} of {count:,} curves" if count > style.MOST_CURVES else None


def _joined(label: str | None, settings: str) -> str:
    return ", ".join(filter(None, [literal(label or ""), settings]))
