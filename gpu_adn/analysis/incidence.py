"""Incidence and the reproduction number, period by period."""

import math

import numpy as np
import xarray as xr

from gpu_adn.analysis.trees import cases_of, with_changes
from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import MOST_STEPS, Whole, shown
from gpu_adn.core.durations import DAY, Duration
from gpu_adn.core.machine import free_memory
from gpu_adn.errors import InputError
from gpu_adn.store.reader import StoreLike
from gpu_adn.store.results import as_swept, set_apart
from gpu_adn.units import readable
from gpu_adn.variables import ELAPSED, OF_PERIOD, VARIABLES

COUNTS = ("incidence", "cases", "offspring", "still_infectious")
MOST_OPEN = 0.01  # a period has no R_t if a larger share of its cases is still infectious


@takes_arguments
def epidemic_curves(store: StoreLike, every: int | Duration = "1d") -> xr.Dataset:
    """Incidence and R_t in each period, from results with `keep="changes"`.

    Args:
        store: A path, a URL or a Dataset, of a run or of `spread`. Only the outbreaks that `sel`,
            `where` or `major` have left count.
        every: The length of a period: a duration, or a number of steps.

    Returns:
        A Dataset along `process_time`, the steps from an outbreak's start to the period's start;
            `elapsed` has them in days. For each outbreak, `incidence` counts the period's
            infections, and `cases` adds the initial cases. `offspring` counts the infections that
            those cases cause, and `still_infectious` those cases that are infectious when the run
            ends. `r_t` is the mean offspring of a case, over all of a point's outbreaks. It is NaN
            if over 1% of the cases are still infectious. The last period may be shorter than the
            others, as `period_steps` shows.
    """
    selection = with_changes(store)
    job, chosen = selection.job, selection.chosen
    length = Whole(1, MOST_STEPS)("every", job.model.step.whole_steps("every", every))
    durations = np.array([point.steps - point.start for point in job.points])[selection.points]
    periods = math.ceil(durations.max(initial=1) / length)
    if (needed := 100 * chosen.size * periods) > free_memory():
        raise InputError(
            f"`every` is {shown(every)}, which makes {periods:,} periods for each of "
            f"{chosen.size:,} outbreaks, and needs {readable(needed)} of memory. Give a longer one."
        )
    counts = np.zeros((len(COUNTS), len(durations) * periods))
    for cases in cases_of(selection):
        period = np.maximum(cases.step - selection.starts[cases.outbreak] - 1, 0) // length
        weights = cases.infector >= 0, 1, cases.offspring, cases.still_infectious
        for row, weight in zip(counts, weights, strict=True):
            np.add.at(row, cases.outbreak * periods + period, np.asarray(weight, float))
    counts, firsts = counts.reshape(len(COUNTS), -1, periods), np.arange(periods) * length
    counts = np.concatenate([counts, [np.minimum(durations[:, None] - firsts, length)]])
    counts[:, firsts >= durations[:, None]] = np.nan
    placed = np.full((len(counts), *chosen.shape, periods), np.nan)
    placed[:, chosen.values] = counts

    dims = (*chosen.dims, "process_time")
    about = {
        "long_name": "process time",
        "description": "Steps from the start to the period.",
        "units": "steps",
    }
    curves = xr.Dataset(coords=chosen.coords, attrs={"every": length})
    curves = set_apart(curves, (*OF_PERIOD, "elapsed")).assign_coords(
        process_time=("process_time", firsts, about)
    )
    if job.outbreaks:
        curves.attrs["outbreaks"] = job.outbreaks
    if seconds := job.model.step.seconds:
        curves.attrs["step_length"] = job.model.step_length
        curves.coords["elapsed"] = "process_time", firsts * seconds / DAY, ELAPSED["elapsed"].attrs
    dims = tuple(as_swept(dim) if dim in (*OF_PERIOD, "elapsed") else dim for dim in dims)
    for name, values in zip((*COUNTS, "period_steps"), placed, strict=True):
        curves[name] = dims, values, OF_PERIOD[name].attrs
    curves["completed"] = dims[:-1], chosen.values, VARIABLES["completed"].attrs
    runs = ({"realisation", "outbreak"} if job.outbreaks else {"realisation"}) & {*chosen.coords}
    totals = curves[[*COUNTS]].sum([*{dim for name in runs for dim in chosen[name].dims}])
    is_known = (totals["cases"] > 0) & (totals["still_infectious"] <= MOST_OPEN * totals["cases"])
    curves["r_t"] = (totals["offspring"] / totals["cases"].where(is_known)).assign_attrs(
        OF_PERIOD["r_t"].attrs
    )
    return curves
