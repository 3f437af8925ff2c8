"""The paper's measures of a log's network, and those that need the order of its contacts."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn import _native
from gpu_adn.core.arguments import formerly, takes_arguments
from gpu_adn.core.checks import Number
from gpu_adn.measures.gaps import Gaps
from gpu_adn.measures.links import aggregated, ends_of, grouped
from gpu_adn.measures.network import Links
from gpu_adn.measures.reach import reach
from gpu_adn.measures.registry import MEASURE_NAMES, MEASURES
from gpu_adn.measures.rhythm import Calendar
from gpu_adn.measures.triangles import basics
from gpu_adn.reading.limits import check_memory
from gpu_adn.reading.log import LogLike, read_log
from gpu_adn.variables import labelled

IN_SECONDS = "mean_inter_event_time", "inter_event_time", "inter_event_time_width", "train_gap"
FEW_TRIANGLES = 2e7


@takes_arguments
@formerly(communities="measures")
def measure_log(
    log: LogLike,
    *,
    measures: str | Iterable[str] = (),
    day: float | None = None,
    train_gap: float | None = None,
    zone: str | None = None,
) -> xr.Dataset:
    """Measures a log as a simulation is measured, with a link's contacts as its weight.

    Args:
        log: A path, a DataFrame, or what `read_log` returned. To name columns or keep only
            mutual links, call `read_log` first.
        measures: As for `simulate`. `"communities"` or `"all"` adds `modularity` and
            `community_sizes`, which take longest. A log gets the other measures in any case.
        day: The length of a day in the log's unit of time, which the rhythms need. It is known for
            dates and for Unix times.
        train_gap: The longest gap within a bursty train, in that unit or for dates in seconds. By
            default a tenth of the mean gap.
        zone: As for `read_log`: the zone in whose local time the rhythms are.

    Returns:
        Under a store's names, `mean_degree`, `clustering`, `mean_weight`, `zero_overlap`,
            `degree_distribution`, `weight_distribution`, `overlap_by_weight` and
            `clustering_under_removal`. Also `nodes`, `events`, `links`, `activity`, `p_new` and
            `p_new_events`; and of its timing `inter_event_distribution`, `burstiness`,
            `gap_correlation`, `train_distribution`, `reach`, `daily_rhythm` and `weekly_rhythm`,
            with their means or each node's own.
    """
    # `communities=True`, the earlier spelling, arrives here as True.
    asked = MEASURE_NAMES.several(
        "measures", "all" if isinstance(measures, int) and measures else measures
    )
    log = read_log(log, zone=zone)
    timing = measure_timing(log, day, train_gap)
    datasets = [measure_network(log, "communities" in asked), timing]
    notes = " ".join(log.attrs["notes"])
    return xr.merge(datasets, join="exact", compat="no_conflicts").assign_attrs(notes=notes)


def measure_network(log: pd.DataFrame, with_communities: bool = False) -> xr.Dataset:
    """The measures of a log from `read_log` that do not need the times of its contacts."""
    source, target, ids = ends_of(log)
    network, first = aggregated(source, target, len(ids))
    _check_triangles(Links.of(network))
    counts = {"nodes": len(ids), "events": len(log), "links": len(first)}
    actors = actors_of(log)
    started = np.bincount(actors, minlength=len(ids))
    taken = [name for name in MEASURES if with_communities or name != "communities"]
    datasets = [
        labelled(counts),
        basics(network),
        *(MEASURES[name].function(network) for name in taken),
        labelled({"activity": started / len(actors)}, {"node": ids.to_numpy()}),
        new_contacts(actors, target, first, started),
    ]
    return xr.merge(datasets, join="exact", compat="no_conflicts")


def _check_triangles(links: Links) -> None:
    """Refuses a network whose triangles do not fit in memory.

    `clustering_under_removal` lists them all. They are counted only if a cheap bound exceeds
    FEW_TRIANGLES.
    """
    degrees = links.per_node()
    if np.minimum(degrees[links.source], degrees[links.target]).sum() / 3 > FEW_TRIANGLES:
        check_memory("The log's network", _native.count_common(*links).sum() / 3, "triangles")


def actors_of(log: pd.DataFrame) -> np.ndarray:
    """Who starts each contact. If the log has no direction, each contact has both ends in turn."""
    source, target, _ = ends_of(log)
    return np.column_stack([source, target]).ravel() if log.attrs.get("undirected") else source


def new_contacts(
    source: np.ndarray, target: np.ndarray, first: np.ndarray, started: np.ndarray
) -> xr.Dataset:
    """p(n): the share of the contacts started by nodes with n neighbours that create a link.

    `first` lists the contacts that create a link, and `started` counts the contacts that each node
    starts. `source` may be what `actors_of` gives, with two entries for each contact.
    """
    each = len(source) // len(target)
    links = (source[each * first], each * first), (target[first], each * first + each - 1)
    events = len(source)
    # A contact is keyed by node * events + its row, so that one search counts a node's contacts up
    # to a given one. `starts` has those that a node starts, and `gains` those that give it a link.
    starts = np.repeat(np.arange(len(started)) * events, started)
    starts += grouped(source)[0]
    gains = np.concatenate([nodes.astype(np.int64) * events + when for nodes, when in links])
    gains.sort()
    node, contact = np.divmod(gains, events)
    degrees = np.bincount(node)
    earliest = np.cumsum(degrees) - degrees
    before = np.arange(len(gains)) - earliest[node]
    passed, ends = np.searchsorted(starts, gains, side="right"), np.cumsum(started)
    since = np.diff(passed, prepend=0)
    since[earliest] = passed[earliest] - (ends - started)
    size = int(degrees.max()) + 1
    tried = np.bincount(before, since, size)
    tried += np.bincount(degrees, ends - passed[earliest + degrees - 1], size)
    new = np.bincount(before[source[contact] == node], minlength=size)
    values = {"p_new": new / np.where(tried, tried, np.nan), "p_new_events": tried}
    return labelled(values, {"neighbours": np.arange(size)})


def measure_timing(
    log: pd.DataFrame, day: float | None = None, train_gap: float | None = None
) -> xr.Dataset:
    """The measures of the timing of a log from `read_log`."""
    (source, target, ids), time = ends_of(log), log["time"].to_numpy()
    calendar = Calendar.of(log, day)
    longest = None if train_gap is None else Number(0, 1e18)("train_gap", train_gap)
    actors = actors_of(log)
    gaps = Gaps.of(
        time.repeat(len(actors) // len(log)),
        grouped(actors)[0],
        np.bincount(actors, minlength=len(ids)),
    )
    datasets = [
        gaps.distribution(),
        gaps.correlation(),
        gaps.trains(longest),
        reach(source, target, len(ids)),
    ]
    found = xr.merge([*datasets, *([calendar.rhythms()] if calendar else [])], join="exact")
    if time.dtype.kind == "M":
        for name in IN_SECONDS:
            found[name].attrs["units"] = "s"
    return found
