"""The states in which nodes enter a process."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from gpu_adn.core import exact
from gpu_adn.core.arguments import warn
from gpu_adn.core.stream import WORD, Purpose, Stream, Streams, below
from gpu_adn.processes.initial import Selection, count_selected, nodes_in
from gpu_adn.processes.process import Process

# The signature of `Stream.lows`, for which a back end may have a faster function.
DrawLows = Callable[[Stream, int, int, int], np.ndarray]


def seeding_of(process: Process) -> Hashable:
    """A key for how a process chooses its initial states, given its states and its start."""
    return repr(process.selections), process.immune, process.immune_by


def needs_links(process: Process | None) -> bool:
    return process is not None and bool(process.immune) and process.immune_by == "acquaintance"


def selections_in_turn(process: Process) -> list[tuple[str, Selection]]:
    """The initial nodes of each state, in the order in which they are chosen."""
    return sorted(
        process.selections.items(),
        key=lambda item: (not isinstance(item[1], tuple), not isinstance(item[1], str)),
    )


def initial_states(
    process: Process,
    stream: Stream,
    activities: np.ndarray,
    links: np.ndarray | None = None,
    lows: DrawLows = Stream.lows,
) -> np.ndarray:
    """Each node's state as the process starts.

    Listed nodes are placed first, then the immune, the most active, and random ones. If the process
    `needs_links`, `links` has a row for each link, which starts with its two ends.
    """
    nodes = len(activities)
    states, free = np.zeros(nodes, np.uint8), np.ones(nodes, bool)
    order = selections_in_turn(process)
    if isinstance(process.immune, tuple):
        states[[*process.immune]], free[[*process.immune]] = len(process.states), False
    elif process.immune:
        listed = [node for _, chosen in order if isinstance(chosen, tuple) for node in chosen]
        immune = _immune(process, lows(stream, 0, nodes, Purpose.IMMUNE), activities, links, listed)
        states[immune], free[immune] = len(process.states), False
    for turn, (state, selection) in enumerate(order):
        count = count_selected(selection, nodes)
        if isinstance(selection, tuple):
            chosen = np.array(selection)
        elif isinstance(selection, str):
            ranked = np.argsort(-activities, kind="stable")
            chosen = ranked[free[ranked]][:count]
        else:
            chosen = _random_nodes(stream, turn, free, count, lows)
        states[chosen], free[chosen] = process.states.index(state), False
    return states


def initial_in_bulk(
    process: Process, streams: Streams, activities: np.ndarray
) -> np.ndarray | None:
    """What `initial_states` gives for many streams, as rows of outbreak, node and state.

    It takes the usual cases, in which one node at most is drawn, and returns None for any other.
    """
    drawn = [each for each in selections_in_turn(process) if not isinstance(each[1], tuple | str)]
    count = sum(count_selected(selection, len(activities)) for _, selection in drawn)
    if process.immune or count > 1 or process.states[0] in process.selections:
        return None
    states = initial_states(process, next(iter(streams)), activities)
    nodes = np.flatnonzero(states)
    rows = np.empty((len(streams.seeds), len(nodes), 3), np.uint32)
    rows[..., 0], rows[..., 1], rows[..., 2] = np.arange(len(rows))[:, None], nodes, states[nodes]
    for state in (state for state, selection in drawn if selection):
        is_drawn = states[nodes] == process.states.index(state)
        fixed, index = nodes[~is_drawn], [*dict(selections_in_turn(process))].index(state) << 32
        ranks = streams.below(index, Purpose.INITIAL, len(states) - len(fixed))
        passed = np.searchsorted(fixed - np.arange(len(fixed)), ranks, "right")
        rows[:, is_drawn, 1] = (ranks + passed)[:, None]
    return rows.reshape(-1, 3)


def initial_rows(process: Process, states: np.ndarray, places: Sequence[int]) -> np.ndarray:
    """Rows of node, state and place, from initial states that are [outbreak][node].

    The first state and the immune are left out.
    """
    outbreak, node = np.nonzero((states > 0) & (states < len(process.states)))
    columns = node, states[outbreak, node], np.asarray(places)[outbreak]
    return np.column_stack(columns).astype(np.uint32)


def _immune(
    process: Process,
    draws: np.ndarray,
    activities: np.ndarray,
    links: np.ndarray | None,
    spared: list[int],
) -> np.ndarray:
    """The immune nodes. They lead one ranking, so that a larger share only adds nodes."""
    nodes = len(activities)
    keys = np.zeros(nodes)
    if process.immune_by == "activity":
        keys -= activities
    elif process.immune_by == "acquaintance":
        assert links is not None
        keys = _times_named(draws, links)
    ranked = np.lexsort((draws, keys))  # ties fall at random
    chosen = ranked[~np.isin(ranked, spared)][: nodes_in(process.immune or 0, nodes)]
    if np.isinf(keys[chosen]).any():
        warn(
            "Too few nodes have a link for `immune_by` acquaintance to reach `immune`, so the rest "
            "are chosen at random. Raise `process_start`, or lower the share."
        )
    return chosen


def _times_named(draws: np.ndarray, links: np.ndarray) -> np.ndarray:
    """When each node is first named, as random nodes keep naming random neighbours (Liu et al.).

    That happens at a rate that is the sum of 1 / degree over its own neighbours.
    """
    namers, named = links[:, :2].ravel(), links[:, 1::-1].ravel()
    degrees = np.bincount(namers, minlength=len(draws))
    rates = np.bincount(named, 2**30 // degrees[namers], len(draws))  # whole, so the sum is exact
    waits = -exact.log(((draws >> 12) + 0.5) * 2.0**-52)
    return np.divide(waits, rates, out=np.full(len(draws), np.inf), where=rates > 0)


def _random_nodes(
    stream: Stream, turn: int, is_free: np.ndarray, count: int, lows: DrawLows
) -> np.ndarray:
    """The free nodes with the lowest draws."""
    first, free = turn * (WORD + 1), np.flatnonzero(is_free)
    if not count:
        return free[:0]
    if count == 1:  # the usual case needs one draw, not one for each node
        return free[[below(stream.draw(first, Purpose.INITIAL)[0], len(free))]]
    keys = lows(stream, first, len(is_free), Purpose.INITIAL)[is_free]
    lowest = np.flatnonzero(keys <= np.partition(keys, count - 1)[count - 1])
    return free[lowest[np.argsort(keys[lowest], kind="stable")[:count]]]
