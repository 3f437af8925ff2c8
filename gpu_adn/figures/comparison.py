"""A contact log over the model, in the paper's panels."""

import textwrap

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.durations import day_in_unit
from gpu_adn.core.files import PathLike
from gpu_adn.errors import InputError
from gpu_adn.figures import ensemble, files, overlays, style, timing
from gpu_adn.figures.likeness import CURVES, NUMBERS, as_logged
from gpu_adn.figures.overview import caption, drawable
from gpu_adn.figures.panels import against, curves, histogram
from gpu_adn.logs.measuring import measure_network, measure_timing
from gpu_adn.measures.rhythm import Calendar
from gpu_adn.models.shuffles import Contacts
from gpu_adn.reading.clock import Clock
from gpu_adn.reading.log import LogLike, read_log
from gpu_adn.store.reader import StoreLike, job_of
from gpu_adn.surrogates.conversations import openings_of

REMEDY = "A run that keeps its networks has every panel, like with like."
CHARACTERS_PER_INCH = 11


@takes_arguments
def compare(
    log: LogLike,
    store: StoreLike,
    out: PathLike | None = None,
    *,
    overwrite: bool = True,
    day: float | None = None,
) -> Figure:
    """Draws a log's measures, in black, over those of a store's final networks.

    The panels are mean degree, clustering, the share of links with no overlap and mean weight; and,
    if the store has those measures or keeps its networks, P(k), P(w), overlap against weight and
    clustering under removal. As in a log, the model's nodes with no link are left out and its
    weights count contacts. Where the store does not allow that, the figure's title says so.
    Kept events add the timing: gaps, their correlation, trains, reach and rhythms. A fitted model
    is measured as its log was: by every link that it uses after its warm-up, in the log's time.

    Args:
        log: A path, a DataFrame, or what `read_log` returned.
        store: A path, a URL or a Dataset, which may be narrowed with `sel`.
        out: A PNG, PDF or SVG file to write, as for `plot`.
        overwrite: As for `plot`.
        day: As for `measure_log`.
    """
    path = None if out is None else files.figure_file(out, overwrite)
    dataset = drawable(store)
    job = job_of(dataset)
    if job.log:
        raise InputError(
            "These are results of spread, which have no network. Give the store of a run."
        )
    if job.process_only:
        raise InputError("These results have no network to compare. Run without `process_only`.")
    log = read_log(log)
    Calendar.of(log, day)  # raises if `day` cannot be used
    if (seconds := job.model.step.seconds) and (step := getattr(job.model, "log_step", None)):
        day = day or day_in_unit(step, seconds)
    if gap := getattr(job.model, "conversation_gap", None):
        rows = openings_of(Contacts.of(log), Clock.of(log).elapsed, gap)
        log = read_log(log.iloc[rows], quiet=True)
    data = measure_network(log)
    networks = ensemble.of_network(dataset)
    runs = timing.of_runs(networks, job, log, day)
    timed = timing.panels(runs, measure_timing(log, day)) if runs else []
    model, notes = as_logged(networks, job)
    names = [*NUMBERS, *(name for name in CURVES if name in model)]
    columns = {4: 2, 5: 3, 6: 3}.get(len(names) + len(timed), 4)
    figure, axes = style.sheet(len(names) + len(timed), columns, on_screen=path is None)
    for panel, ax in zip(timed, axes[len(names) :], strict=True):
        panel(ax=ax)
    axes = axes[: len(names)]
    for name, ax in zip(names, axes, strict=True):
        draw = _draw_number if name in NUMBERS else _draw_curve
        draw(model, data[name], ax)
    if len(ensemble.varied(model)) > 1:  # the NUMBERS then share a legend, in their first panel
        for ax in axes[1 : len(NUMBERS)]:
            ax.legend().remove()
        axes = axes[len(NUMBERS) :]
    style.share_legend(figure, axes)
    width = int(figure.get_figwidth() * CHARACTERS_PER_INCH)
    remarks = textwrap.wrap(" ".join([*notes, REMEDY]), width) if notes else []
    if gap:
        remarks.append("As a twin's events are conversations, the log's are counted.")
    figure.suptitle("\n".join([caption(model, job), *remarks]))
    if path:
        files.save(figure, path)
    return figure


def _draw_number(model: xr.Dataset, measured: xr.DataArray, ax: Axes) -> None:
    swept = bool(ensemble.swept_dims(model))
    (against if swept else histogram)(model, str(measured.name), ax=ax)
    overlays.level(ax, float(measured), overlays.LOG_LABEL, upright=not swept)
    style.legend(ax)


def _draw_curve(model: xr.Dataset, measured: xr.DataArray, ax: Axes) -> None:
    curves(model, str(measured.name), ax=ax, label=None if ensemble.swept_dims(model) else "model")
    overlays.circles(ax, measured)
    style.legend(ax)
