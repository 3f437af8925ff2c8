"""Who caught it: the states of the nodes, group by group."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import OneOf, Whole
from gpu_adn.core.matching import by_id, has_several, indexed
from gpu_adn.errors import InputError
from gpu_adn.store.reader import StoreLike, Subject, open_store
from gpu_adn.store.results import own_axes, repeat_dims, set_apart, tidy
from gpu_adn.variables import OF_GROUPS, VARIABLES

BINS = 10


@takes_arguments
def prevalence(store: StoreLike, by: Any = "activity", *, bins: int = BINS) -> xr.Dataset:
    """The states at the last step in each group of nodes, from results with `keep="states"`.

    The process's own `groups` need no kept states.

    Args:
        store: A path, a URL or a Dataset, of a run or of `spread`.
        by: What groups the nodes: `"activity"`, `"module"`, `"group"`, or a label for each node. A
            Series, a DataArray, a mapping or a one-column DataFrame is matched by the nodes' ids.
        bins: The most groups by activity. If there are more distinct activities, they are put in
            this many logarithmic bins, each labelled with its lower edge.

    Returns:
        `state_fraction` and `final_size` within each group, and its `members`, for each
            realisation and outbreak. The groups lie along `activity`, `module` or `group`; an empty
            one has NaN.
    """
    dataset = open_store(store)
    if "group" in own_axes(dataset):
        if isinstance(by, str) and by == "group":
            return _of_groups(dataset)
        dataset = dataset.drop_vars([*OF_GROUPS, "group", "group_size"], errors="ignore")
    elif isinstance(by, str) and by == "group":
        raise InputError("These results have no groups. Give their process `groups`.")
    dataset = tidy(set_apart(dataset, ("members", "module", "group")))
    if not {"last_state", "carrier_time"} <= {*dataset.data_vars} or "node" not in dataset.dims:
        raise InputError("These results have no states of nodes. Run their job with `keep` states.")
    dim = "group" if has_several(by) else OneOf(("activity", "module", "group"))("by", by)
    if dim == "activity":
        labels, groups = _by_activity(dataset, Whole(1, 10_000)("bins", bins))
    else:
        labels, groups = _by_label(dataset, by)
    states, done = Subject.of(dataset).states, dataset["completed"]
    runs = repeat_dims(dataset, dataset["last_state"])
    dims = (*done.dims[:-1], *runs)
    # The last axis counts the nodes in each state, and then those that have ever been carriers.
    counts = np.zeros((*(dataset.sizes[name] for name in dims), len(labels), len(states) + 1))
    for index in np.ndindex(done.shape[:-1]):
        point = dict(zip(done.dims, index, strict=False))
        of_point = dataset["last_state"], dataset["carrier_time"], groups
        loaded = (each.isel(point, missing_dims="ignore").compute() for each in of_point)
        last, time, group = (each.transpose(*runs, "node").values for each in xr.broadcast(*loaded))
        if (last % 1 > 0).any():
            raise InputError(
                "In this Dataset, `last_state` is averaged over runs, and names no state. Give "
                "whole results, and average their prevalence."
            )
        for run in np.ndindex(last.shape[:-1]):
            row, known = counts[index][run], ~np.isnan(last[run])
            np.add.at(row, (group[run][known], last[run][known].astype(int)), 1)
            np.add.at(row[:, -1], group[run][known], ~np.isnan(time[run][known]))
    members = counts[..., :-1].sum(axis=-1) * done.values.reshape(*done.shape, *[1] * len(runs))
    shares, dims = counts / np.where(members, members, np.nan)[..., None], (*dims, dim)
    coords: dict = {**done.coords, **{name: dataset[name] for name in runs[1:]}}
    return xr.Dataset(
        {
            "state_fraction": (
                (*dims, "state"),
                shares[..., :-1],
                VARIABLES["state_fraction"].attrs,
            ),
            "final_size": (dims, shares[..., -1], VARIABLES["final_size"].attrs),
            "members": (dims, members.astype(int), {"description": "Nodes in the group."}),
        },
        {**coords, dim: labels, "state": np.array(states, object)},
    )


def _of_groups(dataset: xr.Dataset) -> xr.Dataset:
    """The prevalence in the process's own groups, which the run has already counted."""
    dataset = set_apart(dataset, ["members"])
    own = {name.removeprefix("group_"): dataset[name] for name in OF_GROUPS if name in dataset}
    members = (dataset["completed"] > 0) * dataset["group_size"]
    return xr.Dataset(own | {"members": members}).drop_vars("group_size")


def _by_activity(dataset: xr.Dataset, bins: int) -> tuple[np.ndarray, xr.DataArray]:
    """The lower edges of the bins of activity, and the number of each node's bin."""
    activity = dataset["activity"].compute()
    edges = np.unique(activity.values[activity.notnull().values])
    if len(edges) > bins:
        positive = np.geomspace(edges[edges > 0][0], edges[-1], bins + 1)[:-1]
        edges = np.unique([*edges[edges == 0], *positive])
    return edges, activity.copy(data=np.searchsorted(edges, activity.values, "right") - 1)


def _by_label(dataset: xr.Dataset, by: Any) -> tuple[np.ndarray, xr.DataArray]:
    """The distinct labels in order, and the number of each node's label among them."""
    nodes = dataset["node"]
    if not has_several(by):
        given = _modules(dataset)
    else:
        ids, values = indexed("by", by)
        # The row numbers of a pandas object count as ids if they include every node's id. So labels
        # for the whole network also suit results that are narrowed to some nodes.
        if ids is None and hasattr(by, "iloc") and {*nodes.values.tolist()} <= {*range(len(by))}:
            by = dict(enumerate(values))
        own = by_id("by", by, nodes.values.tolist())
        if np.shape(own) != nodes.shape:
            raise InputError(
                f"`by` has {len(own):,} labels for {nodes.size:,} nodes. Give one for each."
            )
        given = nodes.copy(data=pd.Series(own).to_numpy())
    numbers, labels = pd.factorize(given.values.ravel(), sort=True, use_na_sentinel=False)
    return labels, given.copy(data=numbers.reshape(given.shape))


def _modules(dataset: xr.Dataset) -> xr.DataArray:
    model = job.model if (job := Subject.of(dataset).job) else None
    nodes = dataset["node"]
    if (labels := getattr(model, "modules", None)) is not None:
        return nodes.copy(data=labels[nodes.values])
    if (size := dataset.coords.get("module_size", getattr(model, "module_size", None))) is None:
        raise InputError("These results have no modules. Give `by` a label for each node.")
    return nodes // size
