"""The network of a stored realisation at any step, from its events."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.checks import Whole
from gpu_adn.core.records import DELETED, UNLINKED, link_keys
from gpu_adn.measures.links import grouped
from gpu_adn.measures.network import simulated_network
from gpu_adn.store.realisation import StoredRealisation

BATCH = 2**20  # the fewest contacts that are added to the links together


def network_at(stored: StoredRealisation, step: Any) -> xr.Dataset:
    """The network at the end of a step: the stored final one, or else one replayed from events."""
    model, last = stored.point.model, stored.point.steps
    step = last if step is None else Whole(0, last)("step", step)
    tables = stored.layout.tables
    is_final = step == last and ("networks" in tables or "events" not in tables)
    links = stored.whole("networks") if is_final else _links(stored, step)
    return simulated_network(links, model.nodes, model.weight_step)


def _links(stored: StoredRealisation, step: int) -> np.ndarray:
    """The links at a step, as rows of (source, target, contacts).

    The memory that this takes grows with the links, and not with the events.
    """
    nodes = stored.point.model.nodes
    keys = contacts = np.empty(0, np.int64)
    waiting: list[np.ndarray] = []
    for lasting in _lasting_contacts(stored, step):
        waiting.append(link_keys(lasting[:, 1], lasting[:, 2], nodes))
        if sum(map(len, waiting)) > max(len(keys), BATCH):
            (keys, contacts), waiting = _added(keys, contacts, waiting), []
    keys, contacts = _added(keys, contacts, waiting)
    return np.column_stack([*np.divmod(keys, nodes), contacts])


def _added(
    keys: np.ndarray, contacts: np.ndarray, more: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Adds a contact for each key in `more`, and returns the links' keys and their contacts."""
    keys = np.concatenate([keys, *more])
    contacts = np.pad(contacts, (0, len(keys) - len(contacts)), constant_values=1)
    order, starts = grouped(keys)
    return keys[order[starts]], np.add.reduceat(contacts[order], starts)


def _lasting_contacts(stored: StoredRealisation, step: int) -> Iterator[np.ndarray]:
    """The contacts that follow the last deletion of their link and of both its ends."""
    nodes = stored.point.model.nodes
    deleted_at = np.full(nodes, -1)
    unlinked_at: dict[int, int] = {}
    for number, events in _events_until(stored, step):
        deletion, unlinking = events[:, 3] == DELETED, events[:, 3] == UNLINKED
        np.maximum.at(deleted_at, events[deletion, 1], number[deletion])
        keys = link_keys(events[unlinking, 1], events[unlinking, 2], nodes)
        unlinked_at |= zip(keys.tolist(), number[unlinking].tolist(), strict=True)
    unlinked = pd.Series(unlinked_at, dtype=np.int64)
    for number, events in _events_until(stored, step):
        contact = events[:, 3] < DELETED
        number, events = number[contact], events[contact]
        ended = np.maximum(deleted_at[events[:, 1]], deleted_at[events[:, 2]])
        if len(unlinked):
            keys = link_keys(events[:, 1], events[:, 2], nodes)
            ended = np.maximum(ended, unlinked.reindex(keys, fill_value=-1).to_numpy())
        yield events[number > ended]


def _events_until(stored: StoredRealisation, step: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields the events up to a step in pieces, each as (positions in the run, events)."""
    passed = 0
    for events in stored.pieces("events"):
        count = int(np.searchsorted(events[:, 0], step, side="right"))
        yield np.arange(passed, passed + count), events[:count]
        if count < len(events):
            return
        passed += count
