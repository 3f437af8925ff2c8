"""The paper's measures of a log's network, and those that need the order of its contacts."""

import numpy as np
import xarray as xr

from gpu_adn import _native, measures
from gpu_adn.core.arguments import takes_arguments
from gpu_adn.measures.links import aggregated, ends_of, grouped
from gpu_adn.measures.network import Links
from gpu_adn.reading.limits import check_memory
from gpu_adn.reading.log import LogLike, read_log
from gpu_adn.variables import labelled

FEWEST_GAPS = 2
FEW_TRIANGLES = 2e7


@takes_arguments
def measure_log(log: LogLike, *, communities: bool = False) -> xr.Dataset:
    """Measures a log as a simulation is measured, with a link's contacts as its weight.

    Args:
        log: A path, a DataFrame, or what `read_log` returned. To name columns or keep only
            mutual links, call `read_log` first.
        communities: Whether to add `modularity` and `community_sizes`, which take longest.

    Returns:
        Under a store's names, `mean_degree`, `clustering`, `mean_weight`, `zero_overlap`,
            `degree_distribution`, `weight_distribution`, `overlap_by_weight` and
            `clustering_under_removal`. Also `nodes`, `events`, `links`, `activity`, `p_new`,
            `p_new_events`, `inter_event_distribution`, `mean_inter_event_time`, `burstiness` and
            `node_burstiness`.
    """
    log = read_log(log)
    source, target, ids = ends_of(log)
    network, first = aggregated(source, target, len(ids))
    _check_triangles(Links.of(network))
    counts = {"nodes": len(ids), "events": len(log), "links": len(first)}
    order, _ = grouped(source)
    started = np.bincount(source, minlength=len(ids))
    parts = [
        labelled(counts),
        measures.basics(network),
        measures.degree_distribution(network),
        measures.weight_distribution(network),
        measures.overlap_by_weight(network),
        measures.clustering_under_removal(network),
        *([measures.communities(network)] if communities else []),
        labelled({"activity": started / len(log)}, {"node": ids.to_numpy()}),
        _new_contacts(source, target, first, order, started),
        _inter_event_times(log["time"].to_numpy(), order, started),
    ]
    notes = " ".join(log.attrs["notes"])
    return xr.merge(parts, join="exact", compat="no_conflicts").assign_attrs(notes=notes)


def _check_triangles(links: Links) -> None:
    """Removing links takes a list of all triangles. They are counted only if they could be many."""
    degrees = links.per_node()
    if np.minimum(degrees[links.source], degrees[links.target]).sum() / 3 > FEW_TRIANGLES:
        check_memory("The log's network", _native.count_common(*links).sum() / 3, "triangles")


def _new_contacts(
    source: np.ndarray,
    target: np.ndarray,
    first: np.ndarray,
    order: np.ndarray,
    started: np.ndarray,
) -> xr.Dataset:
    """p(n). `first` lists the contacts that create a link, and `order` all of them by source."""
    events = len(source)
    # As node * events + contact, so that one search counts a node's contacts up to a given one.
    starts = np.repeat(np.arange(len(started)) * events, started)
    starts += order
    gains = np.concatenate(
        [end[first].astype(np.int64) * events + first for end in (source, target)]
    )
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


def _inter_event_times(time: np.ndarray, order: np.ndarray, started: np.ndarray) -> xr.Dataset:
    """Of the gaps between the contacts that one node starts."""
    dated = time.dtype.kind == "M"
    sizes = np.maximum(started - 1, 0)
    gaps = np.delete(np.diff(time[order]), np.cumsum(started[started > 0])[:-1] - 1)
    gaps = gaps / np.timedelta64(1, "s") if dated else gaps.astype(np.float64)
    whole, of_nodes = _burstiness(gaps, np.array([len(gaps)])), _burstiness(gaps, sizes)
    edges = _doublings(gaps)
    values = {
        "inter_event_distribution": np.histogram(gaps, edges)[0] / (len(gaps) or np.nan),
        "mean_inter_event_time": gaps.sum() / (len(gaps) or np.nan),
        "burstiness": whole[0],
        "node_burstiness": of_nodes,
    }
    axes = {"inter_event_time": edges[:-1], "inter_event_time_width": np.diff(edges)}
    found = labelled(values, axes)
    for name in ("mean_inter_event_time", *axes) if dated else ():
        found[name].attrs["units"] = "s"
    return found


def _burstiness(gaps: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(σ - μ) / (σ + μ) of each run of gaps."""
    found, some = np.full(len(sizes), np.nan), sizes > 0
    if some.any():
        starts, counts = (np.cumsum(sizes) - sizes)[some], sizes[some]
        mean = np.add.reduceat(gaps, starts) / counts
        squares = np.repeat(mean, counts)
        squares -= gaps
        squares *= squares
        spread = np.sqrt(np.add.reduceat(squares, starts) / counts)
        defined = (counts >= FEWEST_GAPS) & (mean > 0)
        found[some] = (spread - mean) / np.where(defined, spread + mean, np.nan)
    return found


def _doublings(gaps: np.ndarray) -> np.ndarray:
    """Edges of a bin for gaps of 0, and of one for each power of two that the others span."""
    longest = gaps.max(initial=0)
    if not longest:
        return np.array([0.0, 1.0])
    low, high = np.frexp([gaps.min(where=gaps > 0, initial=longest), longest])[1]
    return np.append(0, np.ldexp(1.0, np.arange(low - 1, high + 1)))
