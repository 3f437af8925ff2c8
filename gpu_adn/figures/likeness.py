"""The model as a contact log would show it: weights that count contacts, and no silent nodes."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from gpu_adn import measures
from gpu_adn.backends.sizing import expected_size
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Job
from gpu_adn.figures import ensemble
from gpu_adn.measures.links import aggregated
from gpu_adn.models.past import has_log, warm_up_of
from gpu_adn.surrogates.fitted import simulated_contacts

NUMBERS = ("mean_degree", "clustering", "zero_overlap", "mean_weight")
CURVES = {
    measure.__name__: measure
    for measure in (
        measures.degree_distribution,
        measures.weight_distribution,
        measures.overlap_by_weight,
        measures.clustering_under_removal,
    )
}
PER_NODE = ("mean_degree", "clustering", "degree_distribution", "clustering_under_removal")
# The most networks to measure again, and events to simulate again, over all points together. Each
# point gets one network in any case.
MOST_NETWORKS = 40
MOST_EVENTS = 1e8


def as_logged(dataset: xr.Dataset, job: Job) -> tuple[xr.Dataset, list[str]]:
    """The final networks' measures as a log would give them, and notes on what still differs."""
    if has_log(job.model):
        events = sum(expected_size(point).events for point in job.points) / len(job.points)
        most = min(MOST_NETWORKS, MOST_EVENTS / (events + 1))
        return _remeasured(dataset, partial(_network_of_log, job), most), []
    numbers = {name: ensemble.last_values(dataset, name) for name in NUMBERS}
    stored = dataset[["completed", *(name for name in CURVES if name in dataset)]].assign(numbers)
    counts_contacts = all(point.model.weight_step == 1 for point in job.points)
    suffices = counts_contacts and CURVES.keys() <= {*dataset}
    if not suffices and ensemble.keeps(dataset, job, "networks"):
        return _remeasured(dataset, ensemble.kept_network, MOST_NETWORKS), []
    notes = [] if counts_contacts else ["The model's weights are not counts of contacts, as δ ≠ 1."]
    if missing := [name for name in CURVES if name not in dataset]:
        notes.append(f"The store lacks {', '.join(missing)}.")
    if "degree_distribution" not in dataset:
        return stored, [*notes, "The model's means include nodes with no link, which a log lacks."]
    linked = 1 - stored["degree_distribution"].sel(degree=0, drop=True)
    linked = linked.where(linked > 0)
    return stored.assign(
        {name: stored[name] / linked for name in PER_NODE if name in stored}
    ), notes


def _network_of_log(job: Job, dataset: xr.Dataset, place: tuple[int, ...]) -> xr.Dataset:
    """The network of all the links that a fitted model's realisation used after its warm-up.

    The contacts are simulated again from the seed.
    """
    chosen = ensemble.at(dataset, place)
    point = job.point_at({dim: chosen[dim].item() for dim in job.sweep.dims})
    stream, unseen = Stream(job.seed or 0, chosen["realisation"].item()), warm_up_of(point.model)
    contacts, _ = simulated_contacts(point.model, point.steps - unseen, stream, unseen)
    return aggregated(contacts.source, contacts.target, contacts.nodes)[0]


def _remeasured(
    dataset: xr.Dataset,
    network_at: Callable[[xr.Dataset, tuple[int, ...]], xr.Dataset],
    most: float,
) -> xr.Dataset:
    """Measures the first networks of each point as logs, about `most` networks in all."""
    done = dataset["completed"]
    each = math.ceil(most * done.sizes["realisation"] / done.size)
    first = {"realisation": np.flatnonzero(done.any(ensemble.swept_dims(dataset)))[:each]}
    dataset, done = dataset.isel(first), done.isel(first)
    places = map(tuple, np.argwhere(done.values))
    found = [_measured(network_at(dataset, place)) for place in places]
    along = xr.concat(
        found, "kept network", "all", "minimal", "override", join="outer", fill_value=0
    )
    numbers = np.cumsum(done.values).reshape(done.shape) - 1
    return along.isel({"kept network": done.copy(data=numbers)}).assign(completed=done)


def _measured(network: xr.Dataset) -> xr.Dataset:
    """A network's measures without its silent nodes, and with its contacts as weights."""
    _, ends = np.unique([network["source"], network["target"]], return_inverse=True)
    source, target = ends.reshape(2, -1)
    logged = measures.weighted_network(source, target, network["contacts"].values)
    found = [measures.basics(logged), *(measure(logged) for measure in CURVES.values())]
    return xr.merge(found, join="exact", compat="no_conflicts").reset_coords(drop=True)
