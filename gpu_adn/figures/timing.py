"""The timing of contacts, of a log and of a run's kept events, on axes that suit both."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from gpu_adn.core.durations import day_in_unit
from gpu_adn.description.job import Job
from gpu_adn.description.point import Point
from gpu_adn.errors import InputError
from gpu_adn.figures import ensemble, style
from gpu_adn.figures.overlays import LOG_LABEL
from gpu_adn.figures.words import settings_text
from gpu_adn.logs.measuring import measure_timing
from gpu_adn.measures.rhythm import Calendar
from gpu_adn.models.past import WithPast, warm_up_of
from gpu_adn.reading.log import read_log
from gpu_adn.store.realisation import StoredRealisation, events_frame
from gpu_adn.surrogates.fitted import times_after

MOST_EVENTS = 20_000_000  # the most kept events that one figure measures
QUANTILES = np.linspace(0, 1, 101)


@dataclass(frozen=True)
class TimingPanel:
    """One panel of timing: its variable, its axes' titles, and what turns it into x and y."""

    variable: str
    x: str
    y: str
    curve: Callable[[xr.Dataset, xr.DataArray], tuple[np.ndarray, np.ndarray]]
    logarithmic: bool = False


def _density(found: xr.Dataset, shares: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """A distribution as a density, without its empty bins. Gaps are in units of their mean."""
    (axis,) = shares.dims
    unit = (float(found["mean_inter_event_time"]) or 1) if axis == "inter_event_time" else 1
    x, y = found[axis].values / unit, (shares / found[f"{axis}_width"]).values * unit
    return x[(x > 0) & (y > 0)], y[(x > 0) & (y > 0)]


def _ranked(found: xr.Dataset, of_nodes: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles of a value that each node has. A reach becomes a share of the nodes."""
    values = of_nodes.dropna("node").values / (of_nodes.size if of_nodes.name == "reach" else 1)
    return (QUANTILES, np.quantile(values, QUANTILES)) if len(values) else (values, values)


def _hourly(found: xr.Dataset, rates: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    return rates[rates.dims[0]].values + 0.5, rates.values


PANELS = (
    TimingPanel("inter_event_distribution", "gap over the mean gap", "density", _density, True),
    TimingPanel("node_gap_correlation", "share of nodes below", "gap correlation", _ranked),
    TimingPanel("train_distribution", "contacts in a bursty train", "P(E)", _density, True),
    TimingPanel("reach", "share of nodes below", "share of nodes reached", _ranked),
    TimingPanel("daily_rhythm", "hour of the day", "relative rate", _hourly),
    TimingPanel("weekly_rhythm", "hour of the week", "relative rate", _hourly),
)


def panels(runs: dict[str, xr.Dataset], log: xr.Dataset | None = None) -> list[Callable[..., Axes]]:
    """The panels of timing, as functions that take `ax`.

    `runs` has each run's measures, by its label.
    """
    measured = [*runs.values(), *([] if log is None else [log])]
    held = [panel for panel in PANELS if any(panel.variable in found for found in measured)]
    return [partial(_draw, panel, runs, log) for panel in held]


def _draw(
    panel: TimingPanel, runs: dict[str, xr.Dataset], log: xr.Dataset | None, ax: Axes
) -> Axes:
    for label, found in runs.items():
        if panel.variable in found:
            x, y = panel.curve(found, found[panel.variable])
            style.draw_band(
                ax, x, dict.fromkeys((ensemble.MEAN, ensemble.LOW, ensemble.HIGH), y), label
            )
    if log is not None and panel.variable in log:
        x, y = panel.curve(log, log[panel.variable])
        look = "ok" if panel.logarithmic else "k--"
        ax.plot(x, y, look, markersize=4, fillstyle="none", linewidth=1.1, label=LOG_LABEL)
    if panel.logarithmic:
        style.make_logarithmic(ax.xaxis)
        style.make_logarithmic(ax.yaxis)
    ax.set(xlabel=panel.x, ylabel=panel.y)
    style.legend(ax)
    return ax


def of_runs(
    dataset: xr.Dataset, job: Job, log: pd.DataFrame | None = None, day: float | None = None
) -> dict[str, xr.Dataset]:
    """The timing of the first realisation of some points, if their events are kept.

    Events of a warm-up are left out. `log` is the log that the runs are compared with, and `day` is
    the length of a day in its unit of time.
    """
    if not ensemble.keeps(dataset, job, "events"):
        return {}
    found, budget, done = {}, MOST_EVENTS, dataset["completed"].values
    points = np.argwhere(done.any(axis=-1))
    for place in (tuple(points[k]) for k in ensemble.evenly(len(points), style.MOST_CURVES)):
        chosen = ensemble.at(dataset, (*place, int(done[place].argmax())))
        try:
            stored = StoredRealisation.find(chosen, None, {})
        except InputError:  # it was merged in from another store
            continue
        if (budget := budget - int(np.ptp(stored.read("events/span")))) < 0:
            break
        events = events_frame(stored.whole("events"))
        events = events[events["step"] > warm_up_of(stored.point.model)]
        if events["kind"].isin(["created", "reinforced"]).any():
            label = settings_text(chosen, ensemble.varied(dataset)) or "model"
            found[label] = _timing_of(events, stored.point, log, day)
    return found


def _timing_of(
    events: pd.DataFrame, point: Point, log: pd.DataFrame | None, day: float | None
) -> xr.Dataset:
    """Measures the timing of one realisation's events, as that of a log.

    A fitted model's steps become its log's times. In any other model a rhythm's period counts as a
    day, or as a week if that brings the run's length nearer to the log's.
    """
    model, steps = point.model, events["step"].to_numpy(np.int64) - 1 - warm_up_of(point.model)
    if isinstance(model, WithPast) and model.origin is not None and model.log_step:
        times = times_after(model.origin, steps * model.log_step)
        if isinstance(model.origin, str):
            day = None
        elif seconds := model.step.seconds:
            day = day_in_unit(model.log_step, seconds)
        zone = None if log is None else log.attrs.get("zone")
    else:
        calendar = None if log is None else Calendar.of(log, day)
        days = np.ptp(calendar.time) / calendar.day if calendar else None
        times, zone, day = steps, None, getattr(model, "rhythm_period", None)
        if day and days and 2.6 * point.steps / days < day:  # 2.6 is about √7, the geometric middle
            day /= 7
    form = None if times.dtype.kind == "M" else "number"
    return measure_timing(
        read_log(events.assign(step=times), date_format=form, zone=zone, quiet=True), day=day
    )
