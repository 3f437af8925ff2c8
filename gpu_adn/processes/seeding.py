"""The states in which nodes enter a process."""

import numpy as np

from gpu_adn.core.stream import WORD, Purpose, Stream, below
from gpu_adn.processes.initial import size_of
from gpu_adn.processes.process import Process


def initial_states(process: Process, stream: Stream, activities: np.ndarray) -> np.ndarray:
    """Listed nodes are placed first, then the most active, then random ones among those left."""
    nodes = len(activities)
    states, free = np.zeros(nodes, np.uint8), np.ones(nodes, bool)
    order = sorted(
        process.selections.items(),
        key=lambda item: (not isinstance(item[1], tuple), not isinstance(item[1], str)),
    )
    for turn, (state, selection) in enumerate(order):
        count = size_of(selection, nodes)
        if isinstance(selection, tuple):
            chosen = np.array(selection)
        elif isinstance(selection, str):
            ranked = np.argsort(-activities, kind="stable")
            chosen = ranked[free[ranked]][:count]
        else:
            chosen = _random_nodes(stream, turn, np.flatnonzero(free), count)
        states[chosen], free[chosen] = process.states.index(state), False
    return states


def _random_nodes(stream: Stream, turn: int, free: np.ndarray, count: int) -> np.ndarray:
    first = turn * (WORD + 1)
    if count == 1:  # the usual case needs one draw, not one for each node
        return free[[below(stream.draw(first, Purpose.INITIAL)[0], len(free))]]
    keys, _ = stream.draws(first + free, Purpose.INITIAL)
    return free[np.argsort(keys, kind="stable")[:count]]
