"""Null models of a log. Each leaves the column of times as it is, and changes who met whom."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gpu_adn.core.records import link_keys
from gpu_adn.core.stream import Purpose, Stream

Ends = tuple[np.ndarray, np.ndarray]
DRAWS_AT_ONCE = 1 << 14  # so that Philox's rounds stay in the cache
SWAPS_PER_LINK = 10
MOST_ROUNDS = 1000


@dataclass(frozen=True, eq=False)
class Contacts:
    """Who contacts whom, in order of time, with the nodes numbered from 0."""

    source: np.ndarray
    target: np.ndarray
    nodes: int
    is_second: np.ndarray | None = None  # in a two-mode log, whether each node is of that mode

    @classmethod
    def of(cls, log: pd.DataFrame) -> "Contacts":
        """The contacts of a log from `read_log`."""
        source, target = (log[end].array.codes.astype(np.uint32) for end in ("source", "target"))
        ids = log["source"].array.categories
        modes = _second_mode(source, target, ids) if log.attrs.get("two_mode") else None
        return cls(source, target, len(ids), modes)

    @cached_property
    def links(self) -> tuple[np.ndarray, Ends]:
        """The link of each contact, and the ends of each link: by their modes, or else in order."""
        link, keys = pd.factorize(link_keys(self.source, self.target, self.nodes))
        low, high = np.divmod(keys, self.nodes)
        if self.is_second is None:
            return link, (low, high)
        shift = (high - low) * self.is_second[low]
        return link, (low + shift, high - shift)

    @property
    def is_turned(self) -> np.ndarray:
        """Whether each contact goes from the second end of its link to the first."""
        return self.source > self.target if self.is_second is None else self.is_second[self.source]


def _second_mode(source: np.ndarray, target: np.ndarray, ids: pd.Index) -> np.ndarray | None:
    """Whether each node of a two-mode log is of the second mode, or None if that is unclear.

    The ids are tried before the columns, as a column of directions may have turned some rows round.
    """
    named = np.array([str(name).startswith("target:") for name in ids])
    for is_second in named, np.bincount(target, minlength=len(ids)) > 0:
        if (is_second[source] != is_second[target]).all():
            return is_second
    return None


def shuffled_times(contacts: Contacts, stream: Stream) -> Ends:
    order, _ = _shuffled(len(contacts.source), stream, Purpose.SHUFFLE)
    return contacts.source[order], contacts.target[order]


def shuffled_timelines(contacts: Contacts, stream: Stream) -> Ends:
    return _dealt(contacts, contacts.links[1], stream)


def rewired_links(contacts: Contacts, stream: Stream) -> Ends:
    links = contacts.links[1]
    count = len(links[0])
    # The length of the chain comes from a trial round: a chain that stops by its own count of
    # swaps favours the networks that are easy to swap.
    _, moved = _swapped(links, contacts, stream, 0)
    for turn in range(min(MOST_ROUNDS, SWAPS_PER_LINK * (count + 20) // (moved + 1) + 1)):
        links, _ = _swapped(links, contacts, stream, turn + 1)
    return _dealt(contacts, links, stream)


NULLS: dict[str, Callable[[Contacts, Stream], Ends]] = {
    "times": shuffled_times,
    "timelines": shuffled_timelines,
    "links": rewired_links,
}


def _dealt(contacts: Contacts, links: Ends, stream: Stream) -> Ends:
    """Lays each timeline on one of `links`, either way round. A reply stays a reply."""
    ends = np.column_stack(_shuffled_links(links, contacts, stream, Purpose.SHUFFLE)).astype(
        np.uint32
    )
    place = 2 * contacts.links[0] + contacts.is_turned
    return ends.ravel()[place], ends.ravel()[place ^ 1]


def _swapped(links: Ends, contacts: Contacts, stream: Stream, turn: int) -> tuple[Ends, int]:
    """Pairs the links at random and turns a-b, c-d into a-d, c-b. Counts the links that moved.

    A pair swaps only if none of its four links, old or new, is among those of another pair. The
    same pairing then undoes the round, so every network with these degrees is equally likely.
    """
    first, second = _shuffled_links(links, contacts, stream, Purpose.REWIRE, turn)
    paired, nodes = len(first) // 2 * 2, contacts.nodes
    offered = second[np.arange(paired) ^ 1]
    keys = np.concatenate(
        [link_keys(first, second, nodes), link_keys(first[:paired], offered, nodes)]
    )
    clashes = pd.Index(keys).duplicated(keep=False)
    stuck = clashes[:paired] | clashes[len(first) :] | (first[:paired] == offered)
    moving = np.flatnonzero(~np.repeat(stuck[::2] | stuck[1::2], 2))
    second[moving] = offered[moving]
    return (first, second), len(moving)


def _shuffled_links(
    links: Ends, contacts: Contacts, stream: Stream, purpose: Purpose, turn: int = 0
) -> Ends:
    """Links in a random order, and each either way round unless its ends are of two modes."""
    order, coins = _shuffled(len(links[0]), stream, purpose, turn)
    coins &= contacts.is_second is None
    first, second = links[0][order], links[1][order]
    return np.where(coins, second, first), np.where(coins, first, second)


def _shuffled(
    count: int, stream: Stream, purpose: Purpose, turn: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """A random order of `count` things, and a coin for each."""
    indices = (turn << 32) + np.arange((count + 1) // 2)
    pieces = np.split(indices, range(DRAWS_AT_ONCE, len(indices), DRAWS_AT_ONCE))
    bits = np.concatenate([np.column_stack(stream.draws(p, purpose)).ravel() for p in pieces])
    bits = bits[:count]
    # With its place in its low bits no key ties, so the fastest sort gives one order everywhere.
    width = count.bit_length()
    keys = np.sort(bits >> width << width | np.arange(count, dtype=np.uint64))
    return (keys & (1 << width) - 1).astype(np.int64), (bits & 1).astype(bool)
