"""The epidemic threshold: where the fluctuations of a sweep peak."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from gpu_adn.analysis.peaks import Fluctuations, NoThreshold
from gpu_adn.core.arguments import takes_arguments, warn
from gpu_adn.core.checks import OneOf
from gpu_adn.models.activities import WithActivities, typical_activities
from gpu_adn.models.contact.memoryless import MemorylessModel
from gpu_adn.models.model import Model
from gpu_adn.processes.cases import recurs
from gpu_adn.processes.process import Process
from gpu_adn.store.reader import StoreLike, Subject, open_store
from gpu_adn.store.results import as_swept, is_reduced, set_apart, tidy

USUAL_PARAMETERS = ("transmission", "recovery")
ESTIMATORS = OneOf(("susceptibility", "variability"))
BY_NETWORK = "threshold_by_network"
RESULTS = ("threshold", "low", "high", "lower_quartile", "upper_quartile", BY_NETWORK)
ALIKE = 0.02  # the relative spread below which networks are taken to share one threshold
# The outbreaks that one network needs for a threshold of its own: (the fewest, enough). The key is
# `by_variability`: that estimator takes one sample of each outbreak, and the susceptibility many.
OUTBREAKS_NEEDED = {False: (4, 8), True: (10, 50)}


@takes_arguments
def threshold(
    store: StoreLike, parameter: str | None = None, *, estimator: str | None = None
) -> xr.Dataset:
    """The value of a swept parameter at which a process starts to spread.

    The threshold is the peak of an estimator, interpolated between three points of the sweep. One
    estimator is the susceptibility Var(n) / <n> of the number n of carriers, over the later half of
    the time and the runs that are still alive (Ferreira et al. 2012). The other is the variability
    of the final size: its standard deviation over its mean (Shu et al. 2015).

    If each realisation draws its own activities, as by default, each network has a threshold of
    its own. These are estimated from its `outbreaks`, and the result is their median. Otherwise all
    runs are pooled. Drawn activities with too few outbreaks are pooled too, with a warning.

    Args:
        store: A path, a URL or a Dataset, of a run or of `spread`.
        parameter: The swept parameter. By default `transmission` or `recovery`, whichever is swept.
        estimator: By default `"susceptibility"` if a carrier can return to the first state, as in
            SIS, and otherwise `"variability"`, as for SIR.

    Returns:
        `threshold`, and an interval from `low` to `high`, along any other swept dimensions; and the
            estimator along `parameter`. It is a 95% interval, and at least as wide as the
            sweep's spacing. It does not cover the distance to the threshold of an infinite network.
            With a threshold for each network there are also `threshold_by_network`,
            `lower_quartile` and `upper_quartile`, which are infinite beyond the sweep's ends.

    Raises:
        InputError: The sweep does not bracket the threshold. If that is so only at some values of
            the other parameters, those get NaN and a warning.
    """
    found, doubts = estimated(tidy(open_store(store)), parameter, estimator)
    for doubt in doubts:
        warn(doubt)
    return found


def estimated(
    dataset: xr.Dataset, parameter: str | None = None, estimator: str | None = None
) -> tuple[xr.Dataset, list[str]]:
    """The threshold of tidy results, with the reasons to doubt it."""
    if not {"state_fraction", "visited"} <= {*dataset.data_vars} or is_reduced(dataset):
        raise NoThreshold("These results lack a process or its realisations. Give whole results.")
    parameter = _checked_parameter(dataset, parameter)
    dataset = set_apart(dataset, (*RESULTS, *ESTIMATORS.options))
    parameter = parameter if parameter in dataset.coords else as_swept(parameter)
    dataset = dataset.swap_dims({dataset[parameter].dims[0]: parameter}).sortby(parameter)
    subject = Subject.of(dataset)
    carriers, process, nodes = [*subject.carriers], subject.process, subject.nodes
    model = subject.job.model if subject.job else None
    if not {*carriers} <= {*np.atleast_1d(dataset["state"].values)} or "state" not in dataset.dims:
        raise NoThreshold("These results are narrowed along `state`. Give them with every state.")
    estimator = (
        _usual_estimator(process) if estimator is None else ESTIMATORS("estimator", estimator)
    )
    done = dataset["completed"].transpose(..., parameter, "realisation")
    dims, shape = done.dims[:-2], done.shape[:-2]
    variables = {estimator: ((*dims, parameter), np.full(done.shape[:-1], np.nan))}
    doubts, failures = dict[str, str](), []
    for index in np.ndindex(shape):
        line = dataset.isel(dict(zip(dims, index, strict=True)))
        where = "".join(f"At {dim} {line[dim].item()}: " for dim in dims)
        differ = done.shape[-1] > 1 and _networks_differ(line, model)
        fluctuations = None
        try:
            fluctuations = Fluctuations.of(line, parameter, estimator, carriers, nodes)
            variables[estimator][1][index] = fluctuations.curve()
            found, curve = _of_line(fluctuations, differ, done.values[index])
        except NoThreshold as error:
            causes = fluctuations.doubts if fluctuations else []
            failures.append(" ".join([where + str(error), *causes]))
            continue
        for name, value in (found | {estimator: curve}).items():
            own = (*dims, "realisation") if name == BY_NETWORK else dims
            empty = own, np.full((*shape, *np.shape(value)), np.nan)
            variables.setdefault(name, empty)[1][index] = value
        doubts = {doubt: where + doubt for doubt in fluctuations.doubts} | doubts
    if "threshold" not in variables:
        raise NoThreshold(failures[0])
    kept = {dim for own, _ in variables.values() for dim in own}
    coords = {name: c for name, c in done.coords.items() if {*c.dims} <= kept}
    in_order = {name: variables[name] for name in (*RESULTS, estimator) if name in variables}
    attrs = {"parameter": parameter, "estimator": estimator}
    return xr.Dataset(in_order, coords, attrs), [*failures, *doubts.values()]


def _of_line(
    fluctuations: Fluctuations, networks_differ: bool, completed: np.ndarray
) -> tuple[dict[str, Any], np.ndarray]:
    """The estimates along one line of a sweep, and the estimator's curve.

    `completed` is [point][network]. Only a network with all its points has a threshold of its own.
    """
    is_done = np.asarray(completed.all(axis=0))
    fewest, enough = OUTBREAKS_NEEDED[fluctuations.by_variability]
    if not networks_differ or not is_done.any():
        return fluctuations.peak(), fluctuations.curve()
    remedy = f"Give `outbreaks` {enough} or more"
    if fluctuations.outbreaks < fewest:
        fluctuations.doubts.append(
            "Each realisation draws its own activities, and so has its own threshold. With "
            f"{fluctuations.outbreaks} outbreak{'s' * (fluctuations.outbreaks > 1)} on each they "
            f"can only be pooled, which may be off by a factor of two. {remedy}, or fixed "
            "`activities`."
        )
        return fluctuations.peak(), fluctuations.curve()
    if fluctuations.outbreaks < enough:
        few = f"With {fluctuations.outbreaks} outbreaks on each network, its threshold is rough."
        fluctuations.doubts.append(f"{few} {remedy}.")
    networks = [*itertools.compress(fluctuations.networks(), is_done)]
    peaks, is_rising = np.full(len(is_done), np.nan), fluctuations.is_rising()
    peaks[is_done] = [network.own_peak(is_rising) for network in networks]
    found = fluctuations.median_peak(peaks[is_done]) | {BY_NETWORK: peaks}
    return found, np.median([network.curve() for network in networks], axis=0)


def _networks_differ(line: xr.Dataset, model: Model | None) -> bool:
    """Whether drawn activities give the networks of a line thresholds of their own.

    In the mean field a threshold goes as 1 / (<a> + sqrt(<a²>)), and the networks differ if that
    sum's relative spread among them is over `ALIKE`.
    """
    if not isinstance(model, WithActivities) or model.activities is not None:
        return False
    names = "nodes", "gamma", "epsilon"
    swept = {name: line[name].values.flat[0].item() for name in names if name in line.coords}
    drawn = MemorylessModel(**{name: getattr(model, name) for name in names} | swept)
    activities, shares = typical_activities(drawn)
    root = math.sqrt(activities**2 @ shares)
    influence = activities + activities**2 / (2 * root)  # of one node on the sum, to first order
    variance = (influence - influence @ shares) ** 2 @ shares / drawn.nodes
    return math.sqrt(variance) > ALIKE * (activities @ shares + root)


def _checked_parameter(dataset: xr.Dataset, parameter: str | None) -> str:
    dims = [(dim,) for dim in dataset["completed"].dims[:-1]]
    swept = [str(n) for n, c in dataset.coords.items() if c.dims in dims and c.dtype.kind in "if"]
    swept = [name for name in swept if len(np.unique(dataset[name])) == dataset[name].size > 2]
    wanted = USUAL_PARAMETERS if parameter is None else (parameter,)
    if found := [name for name in wanted if name in swept]:
        return found[0]
    others = f", or give `parameter` as one of {', '.join(swept)}" if swept else ""
    raise NoThreshold(
        f"These results have no sweep of {' or '.join(wanted)} with three values or more. Run "
        f"one{others}."
    )


def _usual_estimator(process: Process | None) -> str:
    if process is None:
        raise NoThreshold(f"Give `estimator`, one of {', '.join(ESTIMATORS.options)}.")
    return "susceptibility" if recurs(process) else "variability"
