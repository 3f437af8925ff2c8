"""Curves with ensemble bands: along a variable's own axis, and along a swept parameter."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.errors import InputError, unknown
from gpu_adn.figures import ensemble, style
from gpu_adn.figures.clock import TimeUnit
from gpu_adn.figures.densities import BINNED, density
from gpu_adn.figures.ensemble import INNER_LOW, LOW, MEAN
from gpu_adn.figures.words import digits_for, literal, settings_text, title_of, value_text
from gpu_adn.store.reader import StoreLike
from gpu_adn.store.results import repeat_dims
from gpu_adn.variables import VARIABLES

TIMES = ("time", "process_time")
MOST_WORDS = 30  # the most labels on an axis whose values are words


@takes_arguments
def curves(
    store: StoreLike,
    variable: str,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    band: str | None = None,
    **styling: Any,
) -> Axes:
    """Draws a variable along its own axis, such as time, with a curve for each point and state.

    Distributions are drawn as densities on logarithmic axes. Of more than seven curves, seven are
    drawn, and the legend says so.

    Args:
        store: A path, a URL or a Dataset, which may be narrowed with `sel`.
        variable: Such as `"clustering"`, `"state_fraction"` or `"degree_distribution"`, or one that
            you have assigned to the Dataset.
        ax: Where to draw. By default in a new figure.
        label: Text that starts each entry of the legend.
        band: `"quantiles"` for the median of the completed runs, with bands that hold half and
            nine tenths of them. `"deviation"` for their mean and one standard deviation, or
            `"none"` for the mean alone. By default quantiles for a process, and else the deviation.
        **styling: Matplotlib's properties of a line, such as `color` and `linestyle`.
    """
    dataset = ensemble.opened(store)
    array = ensemble.variable_of(dataset, variable)
    axis = _own_axis(dataset, array)
    band = ("quantiles" if axis == "process_time" else "deviation") if band is None else band
    states = ["state"] if "state" in array.dims else []
    places, title = _chosen_places(dataset, states)
    names = ensemble.varied(dataset)
    numbered = ["point"] if "point" in dataset.indexes and len(names) > 1 else []
    names = [*numbered, *names, *states]
    points = [dataset.isel(place) for place in places]
    bands = [
        ensemble.chosen_band(band, p, ensemble.variable_of(p, variable), density) for p in points
    ]
    ax = style.axes_or_new(ax)
    logarithmic = axis in BINNED or (axis in TIMES and _suits_logarithms(ax, axis, bands))
    unit = TimeUnit.of(dataset, ax.get_xlabel()) if axis in TIMES else TimeUnit()
    for number, (point, own) in enumerate(zip(points, bands, strict=True)):
        if axis in BINNED:
            own = _above_zero(own)
        elif logarithmic:
            own = own.isel({axis: own[axis].values > 0})
        text = _joined(label, settings_text(point, names, among=points))
        if axis == "group":
            x = np.arange(own.sizes[axis]) + _beside(number, len(points))
            style.draw_band(ax, x, own, text, joined=False, **styling)
        else:
            style.draw_band(ax, own[axis] * unit.per_step, own, text, **styling)
    if axis == "group":
        mark_places(ax.xaxis, dataset[axis].values)
    if logarithmic:
        style.make_logarithmic(ax.xaxis)
    if axis in BINNED:
        style.make_logarithmic(ax.yaxis)
    ax.set(xlabel=unit.title(title_of(axis)), ylabel=_value_title(array))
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
    band: str = "deviation",
    **styling: Any,
) -> Axes:
    """Draws a variable's last value against a swept parameter.

    Each setting of the other swept parameters has a curve. Only the completed realisations that
    have a value count.

    Args:
        store: A path, a URL or a Dataset, which may be narrowed with `sel`.
        variable: Such as `"mean_degree"` or `"t50"`.
        parameter: The parameter along x. By default the first that is swept, or `"point"` for a
            list of points that differ in several.
        ax: Where to draw. By default in a new figure.
        label: Text that starts each entry of the legend.
        band: As for `curves`. By default the mean, and one standard deviation.
        **styling: Matplotlib's properties of a line, such as `color` and `linestyle`.
    """
    dataset = ensemble.opened(store)
    array = ensemble.last_values(dataset, variable)
    parameter = _checked_parameter(dataset, parameter)
    others = [name for name in ensemble.varied(dataset) if parameter not in (name, "point")]
    table = ensemble.chosen_band(band, dataset, array).to_dataframe().reset_index()
    lines = [line for _, line in table.groupby(others, sort=False)] if others else [table]
    ax = style.axes_or_new(ax)
    joined = parameter != "point" and pd.api.types.is_numeric_dtype(table[parameter])
    shown = ensemble.evenly(len(lines), style.MOST_CURVES)
    settings = [lines[place].head(1).to_dict("records")[0] for place in shown]
    for number, place in enumerate(shown):
        beside = _beside(number, len(shown))
        line = lines[place].sort_values(parameter) if joined else lines[place]
        x = (
            line[parameter]
            if joined
            else pd.Index(table[parameter].unique()).get_indexer(line[parameter]) + beside
        )
        text = settings_text(settings[number], others, among=settings)
        style.draw_band(ax, x, line, _joined(label, text), joined=joined, **styling)
    ax.set(xlabel=title_of(parameter), ylabel=last_title(array))
    if joined:
        _mark_numbers(ax, table[parameter].unique())
    else:
        mark_places(ax.xaxis, table[parameter].unique())
        ax.set_xlim(-0.5, table[parameter].nunique() - 0.5)
    style.legend(ax, _legend_title(len(lines)))
    _note_if_empty(ax)
    return ax


def histogram(dataset: xr.Dataset, variable: str, ax: Axes) -> Axes:
    """Draws a histogram of a variable's last value, over the runs of one point."""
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
    """The indices of the curves to draw, along the swept dimensions and those in `more`.

    Also returns a title for the legend if some curves are left out.
    """
    dims = [*ensemble.swept_dims(dataset), *more]
    begun = dataset["completed"].any("realisation").values
    further = list(np.ndindex(*(dataset.sizes[dim] for dim in more)))
    places = [(*point, *rest) for point, rest in itertools.product(np.argwhere(begun), further)]
    chosen = [places[place] for place in ensemble.evenly(len(places), style.MOST_CURVES)]
    return [dict(zip(dims, place, strict=True)) for place in chosen], _legend_title(len(places))


def _value_title(array: xr.DataArray) -> str:
    if "state" in array.coords and "state" not in array.dims and array.name == "state_fraction":
        return f"share of nodes in state {value_text(array['state'])}"
    title = title_of(str(array.name)) if array.name in VARIABLES else literal(array.name)
    return TimeUnit(array.attrs.get("units", "steps")).title(title)


def last_title(array: xr.DataArray) -> str:
    return ("last " if array.name == "state_fraction" else "") + _value_title(array)


def mark_places(axis: Axis, values: np.ndarray, at: np.ndarray | None = None) -> None:
    """Labels an axis with values, by default at 0, 1, ...

    Numbers that would overlap are thinned out. Words are turned or made smaller instead, as a
    reader cannot infer a missing one.
    """
    digits = digits_for(values)
    labels = [value_text(value, digits) for value in values]
    is_x = axis is axis.axes.xaxis
    room = 1 + (30 // (2 + min(9, max(map(len, labels)))) if is_x else 10)
    are_words = values.dtype.kind not in "iuf"
    stride = math.ceil(len(labels) / (MOST_WORDS if are_words else room))
    axis.set_ticks((np.arange(len(labels)) if at is None else at)[::stride], labels[::stride])
    if are_words and len(labels) > room:
        axis.set_tick_params(labelrotation=90 * is_x, labelsize="x-small")
    if are_words and stride > 1:
        style.add_note(axis.axes, f"{len(labels[::stride])} of {len(labels):,} labels")


def _own_axis(dataset: xr.Dataset, array: xr.DataArray) -> str:
    """The one dimension that a variable has within a run, beside its states."""
    of_runs = (*dataset["completed"].dims, *repeat_dims(dataset, array), "state")
    own = [str(dim) for dim in array.dims if dim not in of_runs]
    if not own:
        raise InputError(f"{array.name!r} is one number a realisation here. Draw it with against.")
    if len(own) > 1:
        raise InputError(f"{array.name!r} lies along {' and '.join(own)}. Choose one with sel.")
    return own[0]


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
    """Scales and ticks an x axis of numbers. It spans the whole sweep, also where y is missing."""
    ax.update_datalim(np.column_stack([values, values]), updatey=False)
    ax.autoscale(axis="x")
    if style.spans_decades(values):
        style.make_logarithmic(ax.xaxis)
    elif ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(
            MaxNLocator(6, steps=[1, 2, 5], integer=values.dtype.kind == "i")
        )
        ax.ticklabel_format(axis="x", scilimits=(-3, 6), useMathText=True)


def _suits_logarithms(ax: Axes, axis: str, bands: list[xr.Dataset]) -> bool:
    """Whether an axis of time is to be logarithmic. One that is in use stays as it is.

    A process's is linear, unless some curve has nearly all its range in the first tenth.
    """
    if ax.lines or ax.get_xscale() == "log":
        return ax.get_xscale() == "log"
    if not bands or not _has_early_samples(times := bands[0][axis].values):
        return False
    if axis != "process_time":
        return True
    spans = np.array([_spans(band[MEAN].values, times) for band in bands])
    # A curve that moves little, as of outbreaks that die out, does not decide.
    early, whole = spans[spans[:, 1] >= 0.5 * spans[:, 1].max()].T
    return bool((early > 0.9 * whole).any())


def _spans(values: np.ndarray, times: np.ndarray) -> tuple[float, float]:
    """How far a curve ranges in the first tenth of its time, and in all of it."""
    known = ~np.isnan(values)
    early, whole = (values[known & (times <= share * times[-1])] for share in (0.1, 1))
    return (np.ptp(early) if early.size else 0), (np.ptp(whole) if whole.size else 0)


def _has_early_samples(times: np.ndarray) -> bool:
    """Whether the samples crowd towards the start, as the default ones do."""
    later = times[times > 0]
    return style.spans_decades(later) and np.median(later) < 0.4 * later[-1]


def _above_zero(band: xr.Dataset) -> xr.Dataset:
    """A band fit for a logarithmic axis: it ends at most a decade under a positive mean.

    A band that reached 0 would fill the panel.
    """
    band = band.where(band[MEAN] > 0)
    lows = {LOW, INNER_LOW} & {*band}
    return band.assign({low: np.maximum(band[low], band[MEAN] / 10) for low in lows})


def _beside(number: int, count: int) -> float:
    """The shift that sets one of several bars of a category apart from the others."""
    return 0.08 * (number - (count - 1) / 2)


def _legend_title(count: int) -> str | None:
    """A title that says how many of `count` curves are drawn, if not all are."""
    return f"{style.MOST_CURVES} of {count:,} curves" if count > style.MOST_CURVES else None


def _joined(label: str | None, settings: str) -> str:
    return ", ".join(filter(None, [literal(label or ""), settings]))
