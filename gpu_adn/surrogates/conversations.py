"""Conversations: runs of one link's contacts with short gaps, such as replies or a long meeting.

A conversation's first contact is its *opening*. A twin's model makes only the openings. Each is
then given the rest of a conversation of the log.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_adn.models.shuffles import Contacts

MOST_KEPT = 200_000  # about the most contacts in the conversations that a fit keeps


@dataclass(frozen=True, eq=False)
class Conversations:
    """The shapes of some conversations, without their nodes or their dates.

    Busy links have other conversations than links that are used once. So each conversation has a
    *tier*, the number of binary digits in its link's count of conversations. They are sorted by
    tier.
    """

    tiers: np.ndarray
    sizes: np.ndarray  # the number of contacts in each conversation
    # These two have an entry for each contact, one conversation after another.
    delays: np.ndarray  # since the opening, in the log's unit of time
    replies: np.ndarray  # whether a contact goes the other way than the opening

    @classmethod
    def of(cls, contacts: Contacts, elapsed: np.ndarray, gap: float) -> "Conversations":
        """The conversations of a log, or an even sample of them if they are many."""
        order, starts = _by_conversation(contacts, elapsed, gap)
        sizes, link = np.diff(starts, append=len(order)), contacts.links[0][order[starts]]
        tiers = _tiers(link)
        kept = np.argsort(tiers, kind="stable")[:: -(-len(order) // MOST_KEPT)]
        owner, place = _spread_out(sizes[kept])
        openings = order[starts[kept][owner]]
        own = order[starts[kept][owner] + place]
        replies = contacts.source[own] != contacts.source[openings]
        return cls(tiers[kept], sizes[kept], elapsed[own] - elapsed[openings], replies)

    def laid_over(
        self, openings: Contacts, elapsed: np.ndarray, bits: np.ndarray
    ) -> tuple[Contacts, np.ndarray]:
        """The contacts and their times, if each opening begins a random conversation of its tier.

        `bits` has 32 random bits for each opening.
        """
        known = np.unique(self.tiers)
        nearest = np.searchsorted(known, _tiers(openings.links[0]), "right") - 1
        first, stop = (
            np.searchsorted(self.tiers, known, side)[nearest.clip(0)] for side in ("left", "right")
        )
        drawn = first + (bits.astype(np.int64) * (stop - first) >> 32)
        owner, place = _spread_out(self.sizes[drawn])
        own = self._starts[drawn][owner] + place
        order = np.argsort(times := elapsed[owner] + self.delays[own], kind="stable")
        ends = openings.source[owner], openings.target[owner]
        source, target = np.where(self.replies[own], ends[::-1], ends)[:, order]
        return Contacts(source, target, openings.nodes), times[order]

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes


def openings_of(contacts: Contacts, elapsed: np.ndarray, gap: float) -> np.ndarray:
    """The rows of the contacts that open a conversation."""
    order, starts = _by_conversation(contacts, elapsed, gap)
    return np.sort(order[starts])


def _by_conversation(
    contacts: Contacts, elapsed: np.ndarray, gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rows sorted by link and then by time, and where each conversation starts among them."""
    order = np.argsort(link := contacts.links[0], kind="stable")
    is_new = (np.diff(link[order]) != 0) | (np.diff(elapsed[order]) >= gap)
    return order, np.flatnonzero(np.append(True, is_new))


def _tiers(link: np.ndarray) -> np.ndarray:
    """The tier of each conversation, from the link of each."""
    return np.frexp(np.bincount(link))[1][link]


def _spread_out(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The conversation that each contact is in, and its place there, if they have these sizes."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]
