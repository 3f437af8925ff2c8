"""The model as a contact log would show it: weights that count contacts, and no silent nodes."""

import math

import numpy as np
import xarray as xr

from gpu_adn import measures
from gpu_adn.description.job import Job
from gpu_adn.figures import ensemble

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
MOST_NETWORKS = 40  # measured again over all points, though each point has one at least


def as_logged(dataset: xr.Dataset, job: Job) -> tuple[xr.Dataset, list[str]]:
    """The last values and measures, and notes on where they are still unlike a log's."""
    numbers = {name: ensemble.last_values(dataset, name) for name in NUMBERS}
    stored = dataset[["completed", *(name for name in CURVES if name in dataset)]].assign(numbers)
    counts_contacts = all(point.model.weight_step == 1 for point in job.points)
    suffices = counts_contacts and CURVES.keys() <= {*dataset}
    if not suffices and ensemble.keeps(dataset, job, "networks"):
        return _remeasured(dataset, job), []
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


def _remeasured(dataset: xr.Dataset, job: Job) -> xr.Dataset:
    """From the first kept networks of each point."""
    done = dataset["completed"]
    each = math.ceil(MOST_NETWORKS * done.sizes["realisation"] / done.size)
    first = {"realisation": np.flatnonzero(done.any(ensemble.swept_dims(dataset)))[:each]}
    dataset, done = dataset.isel(first), done.isel(first)
    places = map(tuple, np.argwhere(done.values))
    found = [_measured(ensemble.kept_network(dataset, place)) for place in places]
    along = xr.concat(
        found, "kept network", "all", "minimal", "override", join="outer", fill_value=0
    )
    numbers = np.cumsum(done.values).reshape(done.shape) - 1
    return along.isel({"kept network": done.copy(data=numbers)}).assign(completed=done)


def _measured(network: xr.Dataset) -> xr.Dataset:
    _, ends = np.unique([network["source"], network["target"]], return_inverse=True)
    source, target = ends.reshape(2, -1)
    logged = measures.weighted_network(source, target, network["contacts"].values)
    parts = [measures.basics(logged), *(measure(logged) for measure in CURVES.values())]
    return xr.merge(parts, join="exact", compat="no_conflicts").reset_coords(drop=True)
