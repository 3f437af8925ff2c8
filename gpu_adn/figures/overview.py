"""One figure of whatever a store holds."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpu_adn.analysis.peaks import NoThreshold
from gpu_adn.analysis.threshold import estimated
from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.files import PathLike
from gpu_adn.description.job import Job
from gpu_adn.errors import StoreError
from gpu_adn.figures import ensemble, files, style, timing
from gpu_adn.figures.benefits import benefit_cost
from gpu_adn.figures.networks import network
from gpu_adn.figures.panels import against, curves, histogram
from gpu_adn.figures.phases import phase_diagram
from gpu_adn.figures.words import counted, literal, settings_text, title_of
from gpu_adn.processes.cases import attack_rate_is_final_size
from gpu_adn.processes.expressions import names_in
from gpu_adn.store.reader import StoreLike, Subject
from gpu_adn.store.results import is_reduced, own_axes
from gpu_adn.variables import OF_CONFINEMENT, OF_NETWORK, OF_PROCESS, ON_REQUEST, shown_as

Panel = Callable[..., Axes]  # takes `ax`

# The caption calls the bands standard deviations. This line names the exception.
PROCESS_BANDS_NOTE = "\nThe process in time: median, with 50% and 90% of the runs"
MOST_STATE_PANELS = 3
MOST_SEARCHED = 1_000  # no threshold is sought among more points, as it reads all their samples
MOST_PICTURED = 2_000  # the most nodes of a network that is drawn; it may have ten times the links


@takes_arguments
def plot(store: StoreLike, out: PathLike | None = None, *, overwrite: bool = True) -> Figure:
    """Draws what suits a store: time courses, measures and the process, with ensemble bands.

    A sweep of one parameter adds the last values against it, and a sweep of two or more adds phase
    diagrams. An epidemic threshold is marked if `threshold` finds one. Only completed
    realisations count. Kept events add the timing of the first realisation's contacts.

    Args:
        store: A path, a URL or a Dataset, which may be narrowed with `sel`. It may also hold
            the results of `spread` or `measure_log`.
        out: A PNG, PDF or SVG file to write. By default nothing is written, and
            `matplotlib.pyplot.show` shows the figure.
        overwrite: Replace an earlier figure of gpu-adn's at `out`. Nothing else is ever replaced.

    Raises:
        InputError: `out` cannot be used.
        StoreError: The store cannot be read, or has no completed realisation.
    """
    path = None if out is None else files.figure_file(out, overwrite)
    is_log = isinstance(store, xr.Dataset) and "reach" in store and "completed" not in store
    draw = _log_figure if is_log else _store_figure
    figure = draw(store, on_screen=path is None)
    if path:
        files.save(figure, path)
    return figure


def _log_figure(measured: Any, on_screen: bool) -> Figure:
    panels = timing.panels({}, measured)
    figure, axes = style.sheet(len(panels), len(panels) // 2, on_screen=on_screen)
    for panel, ax in zip(panels, axes, strict=True):
        panel(ax=ax).legend().remove()
    figure.suptitle(
        f"Contact log: {int(measured['events']):,} contacts among {int(measured['nodes']):,} nodes"
    )
    return figure


def _store_figure(store: StoreLike, on_screen: bool) -> Figure:
    dataset = drawable(store)
    subject = Subject.of(dataset)
    job, carriers = subject.job, subject.carriers
    networks = ensemble.of_network(dataset)
    courses: list[Panel] = [
        partial(curves, networks, name) for name in shown_as("curve") if name in dataset
    ]
    spreading = _process_panels(dataset, carriers)
    panels = [
        *courses,
        *spreading,
        *_last_value_panels(dataset, networks, carriers, job),
        *_intervention_panels(dataset, job),
        *(_picture(networks, job) if job else []),
        *(timing.panels(timing.of_runs(networks, job)) if job else []),
    ]
    figure, axes = style.sheet(len(panels), _columns(len(panels)), on_screen=on_screen)
    for panel, ax in zip(panels, axes, strict=True):
        panel(ax=ax)
    _mark_threshold(dataset, axes)
    of_networks, of_process = axes[: len(courses)], axes[len(courses) : len(courses + spreading)]
    if ensemble.swept_dims(networks) != ensemble.swept_dims(dataset):
        style.share_legend(figure, of_process)
        for ax in of_networks:
            style.subtitle(ax, "the same for every process")
    elif ensemble.swept_dims(dataset):
        style.share_legend(figure, of_networks + of_process)
    title = caption(dataset, job)
    if spreading and _has_bands(dataset):
        title += PROCESS_BANDS_NOTE
    figure.suptitle(title)
    return figure


def _mark_threshold(dataset: xr.Dataset, axes: list[Axes]) -> None:
    """Marks the threshold in the panels against its parameter, if it is found with no warning."""
    if len(ensemble.swept_dims(dataset)) != 1 or len(dataset["completed"]) > MOST_SEARCHED:
        return
    try:
        found, doubts = estimated(dataset)
    except NoThreshold:
        return
    swept = found[found.attrs["parameter"]].values
    ends = (found[name].item() for name in ("threshold", "low", "high"))
    value, low, high = np.clip([*ends], swept[0], swept[-1])
    for ax in axes:
        if ax.get_xlabel() == title_of(found.attrs["parameter"]) and not doubts:
            ax.axvspan(low, high, color="black", alpha=0.08, linewidth=0)
            ax.axvline(value, color="black", linestyle=":", linewidth=1)
            style.add_note(ax, f"threshold {value:.3g}")


def drawable(store: StoreLike) -> xr.Dataset:
    """Opens results for drawing. Raises if no realisation is completed."""
    dataset = ensemble.opened(store)
    if not dataset["completed"].any():
        raise StoreError("No realisation of this store is finished. Run its job again, then draw.")
    return dataset


def caption(dataset: xr.Dataset, job: Job | None) -> str:
    """A figure's title: the model, the fixed values, the number of runs, and what the bands are."""
    done = dataset["completed"].values
    swept = job.sweep.values if job else {}
    nodes = job.model.nodes if job else dataset.attrs["nodes"]
    fixed: dict[str, object] = {"nodes": nodes} if "nodes" not in swept else {}
    fixed |= {name: dataset[name] for name in swept if _is_fixed(dataset, name)}
    process = [f"process {literal(dataset.attrs['process'])}"] if "process" in dataset.attrs else []
    amount = counted(done.shape[-1], "realisation") + (" a point" if done.ndim > 1 else "")
    if is_reduced(dataset):
        amount = "reduced over realisations"
    elif not done.all():
        amount = f"{done.sum():,} of {done.size:,} realisations finished"
    if (outbreaks := _outbreaks(dataset)) > 1:
        amount += f", with {outbreaks:,} outbreaks on each"
    subject = f"{job.model.name.capitalize()} model" if job and not job.log else "Contact log"
    if (null := dataset.attrs.get("null", "none")) != "none":
        subject += f" with {null} shuffled"
    if job and not {*ensemble.swept_dims(dataset)} <= {*job.sweep.dims}:
        subject, fixed, process = "Several runs", {}, []  # the attributes describe only one
    what = [subject, settings_text(fixed, fixed), *process]
    bands = "; mean ± standard deviation" if _has_bands(dataset) else ""
    return f"{', '.join(filter(None, what))}: {amount}{bands}"


def _outbreaks(dataset: xr.Dataset) -> int:
    """The number of outbreaks on each realisation."""
    return dataset.sizes.get("outbreak", 1) if "outbreak" in own_axes(dataset) else 1


def _has_bands(dataset: xr.Dataset) -> bool:
    """Whether a point has several runs, so that its curves have bands around them."""
    return dataset["completed"].shape[-1] * _outbreaks(dataset) > 1


def _is_fixed(dataset: xr.Dataset, name: str) -> bool:
    return name in dataset.coords and not dataset[name].ndim


def _columns(panels: int) -> int:
    return 4 if panels > 12 or (panels % 4 == 0 and panels % 3) else min(3, panels)


def _process_panels(dataset: xr.Dataset, carriers: Sequence[str]) -> list[Panel]:
    """The panels of the process in time.

    In a sweep the colours tell the points apart, so each state needs a panel of its own.
    """
    if "state_fraction" not in dataset:
        return []
    views, hidden = [dataset], []
    if "state" in dataset.dims and ensemble.swept_dims(dataset):
        held = dataset["state"].values.tolist()
        ranked = [state for state in (*carriers, *held[::-1]) if state in held]
        shown = list(dict.fromkeys(ranked))[: min(MOST_STATE_PANELS, max(1, len(held) - 1))]
        views = [dataset.sel(state=state) for state in held if state in shown]
        hidden = [state for state in held if state not in shown]
    panels: list[Panel] = [
        partial(_states, view, hidden if k == 0 else []) for k, view in enumerate(views)
    ]
    others = [name for name in ("visited", "confined_fraction") if name in dataset.data_vars]
    return panels + [partial(curves, dataset, name) for name in others]


def _states(dataset: xr.Dataset, hidden: list[str], ax: Axes) -> Axes:
    """Draws the shares of the states in time, and names the `hidden` ones that have no panel."""
    curves(dataset, "state_fraction", ax=ax)
    if hidden:
        names = ", ".join(map(literal, hidden))
        style.add_note(
            ax, f"no panel for {names if len(names) < 25 else counted(len(hidden), 'state')}"
        )
    return ax


def _last_value_panels(
    dataset: xr.Dataset, networks: xr.Dataset, carriers: Sequence[str], job: Job | None
) -> list[Panel]:
    """The panels of last values: histograms, curves or phase diagrams, by the swept dimensions.

    A variable is left out if a time course already shows it, or if no realisation has a value.
    """
    swept = bool(ensemble.swept_dims(networks))
    names = shown_as("last", (OF_NETWORK if swept else {}) | ON_REQUEST)
    shown = [(networks, name) for name in names]
    differs = job and job.process and not attack_rate_is_final_size(job.process)
    names = shown_as("last", OF_PROCESS | OF_CONFINEMENT)
    shown += [(dataset, name) for name in names if name != "attack_rate" or differs]
    if ensemble.swept_dims(dataset) and "state" in dataset.dims:
        first = [state for state in carriers if state in dataset["state"]][:1]
        shown += [(dataset.sel(state=state), "state_fraction") for state in first]
    shown = [
        (ensemble.at_the_end(view, name), name) for view, name in shown if name in view.data_vars
    ]
    return [
        partial((histogram, against, _phases)[min(2, len(ensemble.swept_dims(view)))], view, name)
        for view, name in shown
        if _has_values(view, name)
    ]


def _intervention_panels(dataset: xr.Dataset, job: Job | None) -> list[Panel]:
    """The attack rate by group, and benefit against cost if the points differ only in policy."""
    panels: list[Panel] = []
    if "group" in dataset.dims and "group_attack_rate" in dataset:
        panels.append(partial(curves, dataset, "group_attack_rate"))
    if job and job.process and {"attack_rate", "confined_steps"} <= {*dataset.data_vars}:
        confining = (i for i in job.process.interventions if i is not job.process.vaccination)
        names = {name for i in confining for v in i.expressions.values() for name in names_in(v)}
        varied = {*ensemble.varied(dataset)}
        if varied and varied <= {*names, "leak"} and dataset["completed"].all():
            panels.append(partial(benefit_cost, dataset))
    return panels


def _has_values(dataset: xr.Dataset, name: str) -> bool:
    mean = ensemble.band_of(dataset, ensemble.last_values(dataset, name))[ensemble.MEAN]
    return bool(mean.notnull().any())


def _phases(dataset: xr.Dataset, variable: str, ax: Axes) -> Axes:
    """Draws a phase diagram over the first two parameters, at one value of each of the others."""
    others = ensemble.swept_dims(dataset)[2:]
    view = ensemble.narrowed(dataset, others)
    phase_diagram(view, variable, ax=ax)
    notes = [settings_text(view, others), ax.get_title("right")]
    style.subtitle(ax, "; ".join(filter(None, notes)))
    return ax


def _picture(dataset: xr.Dataset, job: Job) -> list[Panel]:
    """A panel of the first kept network, unless the network is swept or too large to see."""
    if not ensemble.keeps(dataset, job, "networks") or ensemble.swept_dims(dataset):
        return []
    if dataset.sizes.get("node", 0) > MOST_PICTURED:
        return []
    kept = ensemble.kept_network(dataset, (int(dataset["completed"].values.argmax()),))
    return [partial(network, kept)] if kept.sizes["link"] <= 10 * MOST_PICTURED else []
