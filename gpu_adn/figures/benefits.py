"""The benefit of each policy of a sweep against its cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from gpu_adn.core.arguments import is_same, takes_arguments, warn
from gpu_adn.errors import InputError, unknown
from gpu_adn.figures import ensemble, style
from gpu_adn.figures.panels import last_title
from gpu_adn.figures.words import guarded, settings_text, title_of, value_text
from gpu_adn.running.summary import count_running
from gpu_adn.store.reader import StoreLike
from gpu_adn.store.results import clustered_mean, repeat_dims

MOST_LABELLED = 24  # with more points than this, their values are not written beside them


@takes_arguments
def benefit_cost(
    store: StoreLike,
    harm: str = "attack_rate",
    cost: str = "confined_steps",
    *,
    baseline: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws how much harm each point of a sweep averts, against what it costs.

    Both are differences from the baseline in the same runs, which have the same contacts and draws.
    The bars are two standard errors of those differences, with each realisation as one cluster.
    Points that differ from the baseline in the same parameters share a colour, and a line.

    Args:
        store: A path, a URL or a Dataset, which may be narrowed with `sel`.
        harm: The variable that a policy is to lower, which may be one that you have assigned.
        cost: The variable that a policy raises, or a swept parameter, such as the doses in a day.
        baseline: The swept values of the point to compare with, such as `{"tracing": 0}`. By
            default it is the one with the least cost, and among those the most harm.
        ax: Where to draw. By default in a new figure.
    """
    dataset = ensemble.opened(store)
    points = _points(dataset)
    harms = _runs(dataset, harmed := ensemble.last_values(dataset, harm))
    if cost in points and cost not in dataset.data_vars:
        costs, cost_title = _swept_costs(points[cost]) + 0 * harms, title_of(cost)
    else:
        paid = ensemble.last_values(dataset, cost)
        costs, cost_title = _runs(dataset, paid), last_title(paid)
    base = _baseline(points, baseline, costs, harms)
    x, x_error = _mean_and_error(costs - costs[base])
    y, y_error = _mean_and_error(harms[base] - harms)
    ax = style.axes_or_new(ax)
    ax.axhline(0, color="black", linewidth=0.5)
    values = points.to_dict("records")
    label = guarded(f"baseline: {settings_text(values[base], [*points], among=values)}")
    ax.plot(0, 0, "o", color="black", markersize=4, label=label)
    policies: dict[tuple[str, ...], list[int]] = {}
    for place in points.drop(index=base).sort_values([*points]).index:
        differing = tuple(name for name in points if values[place][name] != values[base][name])
        policies.setdefault(differing, []).append(place)
    for number, (names, places) in enumerate(policies.items()):
        colour = style.COLOURS[number % style.MOST_CURVES]
        ax.errorbar(
            *(x[places], y[places], 2 * y_error[places], 2 * x_error[places]),
            color=colour,
            marker=style.MARKERS[(number + number // style.MOST_CURVES) % style.MOST_CURVES],
            markersize=4,
            linewidth=1,
            linestyle="-" if sum(points.iloc[places].nunique() > 1) == 1 else "none",
        ).lines[0].set_label(guarded(", ".join(names)))
        for place in places if len(points) <= MOST_LABELLED else ():
            text = ", ".join(value_text(values[place][name]) for name in names)
            ax.annotate(
                text,
                (x[place], y[place]),
                (4, 4 if number % 2 else -10),
                textcoords="offset points",
                color=colour,
                fontsize="x-small",
            )
    ax.set(xlabel=f"added {cost_title}", ylabel=f"{last_title(harmed)} averted")
    style.legend(ax)
    has_errors = np.isfinite(np.delete(y_error, base)).any()
    style.add_note(ax, "± 2 paired standard errors" if has_errors else "one realisation: no errors")
    _note_doubts(ax, dataset, harms, base)
    return ax


def _note_doubts(ax: Axes, dataset: xr.Dataset, harms: np.ndarray, base: int) -> None:
    """Notes on the panel if the points lack different runs, or if outbreaks are still running."""
    known = np.isfinite(harms)
    if (known != known[base]).any():
        pairs = np.delete((known & known[base]).sum(axis=(1, 2)), base)
        style.add_note(ax, f"{pairs.min():,} to {pairs.max():,} pairs")
        warn(
            "The points have values for different runs, and only runs that have both of a pair "
            "count. After `major`, that hides the outbreaks which a policy has stopped, and so "
            "understates its benefit. Give all the results."
        )
    if (running := count_running(dataset)) is not None and running.any():
        style.add_note(ax, f"{running.sum():,} still running")


def _swept_costs(values: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(values):
        raise InputError(f"The `cost` {values.name!r} is no plain number. Choose another.")
    return values.to_numpy(float)[:, None, None]


def _points(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each point, with the parameters in which they differ."""
    if not (names := ensemble.varied(dataset)):
        raise InputError("These results have one point. Give a `sweep` of the policies' numbers.")
    sizes = {dim: dataset.sizes[dim] for dim in ensemble.swept_dims(dataset)}
    names += [dim for dim in sizes if dim not in (*names, "point")]
    return pd.DataFrame({n: dataset[n].variable.set_dims(sizes).values.ravel() for n in names})


def _runs(dataset: xr.Dataset, array: xr.DataArray) -> np.ndarray:
    """A variable as [point][realisation][outbreak], with NaN for what is not completed."""
    dims = [*ensemble.swept_dims(dataset), *repeat_dims(dataset, array)]
    values = ensemble.finished(dataset, array).transpose(*dims).values
    return values.reshape(
        dataset["completed"].size // array.sizes["realisation"], array.sizes["realisation"], -1
    )


def _baseline(
    points: pd.DataFrame, given: Mapping[str, Any] | None, costs: np.ndarray, harms: np.ndarray
) -> int:
    """The index of the baseline: the `given` point, or else the cheapest with the most harm."""
    if given is None:
        return int(np.lexsort((-_mean_and_error(harms)[0], _mean_and_error(costs)[0]))[0])
    matches = np.ones(len(points), bool)
    for name, value in given.items():
        if name not in points:
            raise unknown("swept parameter in `baseline`", name, [*points])
        matches &= [is_same(own, value) for own in points[name].tolist()]
    if matches.sum() != 1:
        raise InputError(
            f"{matches.sum()} points match the `baseline` {dict(given)}. Give one value of each of "
            f"{', '.join(points)}, from the sweep."
        )
    return int(matches.argmax())


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's mean, and its standard error with a realisation as a cluster."""
    known = np.isfinite(values).sum(axis=2)
    return clustered_mean(np.nansum(values, axis=2), known)
