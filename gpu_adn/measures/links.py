"""The links of a list of contacts."""

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.records import link_keys
from gpu_adn.measures.network import weighted_network


def ends_of(log: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, pd.Index]:
    """The sources and the targets of a log from `read_log`, numbered from 0, and the nodes' ids."""
    return log["source"].array.codes, log["target"].array.codes, log["source"].array.categories


def grouped(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stable argsort of whole numbers from 0, and where each run of equal ones starts in it."""
    shift = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + shift > 64:
        order = np.argsort(keys, kind="stable")
        return order, _starts(keys[order])
    # Sorting each key with its place in the low bits is several times faster than argsort.
    packed = keys.astype(np.uint64)
    packed <<= shift
    packed |= np.arange(len(keys), dtype=np.uint32)
    packed.sort()
    order = packed.astype(np.uint32)
    order &= (1 << shift) - 1
    packed >>= shift
    return order, _starts(packed)


def _starts(ordered: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)])


def aggregated(source: np.ndarray, target: np.ndarray, nodes: int) -> tuple[xr.Dataset, np.ndarray]:
    """The network with contacts as weights, and the first contact of each of its links."""
    order, starts = grouped(link_keys(source, target, nodes))
    first, contacts = order[starts], np.diff(starts, append=len(order))
    network = weighted_network(source[first], target[first], contacts, nodes=nodes)
    return network.assign(contacts=("link", contacts)), first


def on_mutual_links(source: np.ndarray, target: np.ndarray, nodes: int) -> np.ndarray:
    """Whether each contact's link is used both ways."""
    order, starts = grouped(link_keys(source, target, nodes))
    upward = (source < target)[order]
    both = np.logical_or.reduceat(upward, starts) & ~np.logical_and.reduceat(upward, starts)
    mutual = np.empty(len(order), bool)
    mutual[order] = np.repeat(both, np.diff(starts, append=len(order)))
    return mutual
