"""The contacts of a log as a source has them, and what a store records of that log.

A job names its contacts only by their checksum, since caches and results keep a job for long. It
finds them in `at_hand`, for as long as whoever runs it holds on to them.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_adn.core.records import MET
from gpu_adn.core.stream import WORD, Stream
from gpu_adn.errors import InputError

if TYPE_CHECKING:
    from gpu_adn.models.shuffles import Contacts

NO_NULL = "none"  # the log itself
NULL_MODELS = (NO_NULL, "times", "timelines", "links")
FITS = ("twin", "fit")  # the values of `null` that stand for a fit's surrogates


@dataclass(frozen=True)
class LogFacts:
    """The facts that a store knows of its log. It holds none of the contacts."""

    name: str = ""
    checksum: str = ""  # of the contacts, as they were read
    contacts: int = 1
    steps: int = 1  # up to its last contact
    step: float = 1.0  # in the log's unit of time
    step_text: str = ""
    origin: str = ""  # the time of the first contact
    has_whole_ids: bool = True
    file: dict[str, Any] | None = None  # the arguments of `read_log`, if it came from one
    listed: dict[str, int] = field(default_factory=dict)  # initial nodes' numbers, by their ids
    ids: tuple = ()  # of all nodes, if the job keeps anything by node
    fit: str = ""  # the path of a fit whose surrogates stand beside the null models
    fit_kind: str = ""  # one of FITS
    fit_checksum: str = ""

    @property
    def key(self) -> tuple[str, float, str]:
        return self.checksum, self.step, self.fit_checksum


def another_log(store: str, theirs: LogFacts, ours: LogFacts, remedy: str) -> InputError:
    """The error for a store whose results are on another log than the one at hand."""
    there, here = (
        f"{facts.name}, with {facts.contacts:,} contacts and checksum {facts.checksum[:8]}"
        for facts in (theirs, ours)
    )
    return InputError(
        f"{store} holds results on another log: {there}. This one is {here}, so it has changed or "
        f"is read in another way. {remedy}"
    )


@dataclass(frozen=True, eq=False)
class Recording:
    """The records of a list of contacts, with its nodes numbered from 0."""

    records: np.ndarray
    nodes: int
    undirected: bool = False  # whether a contact counts for the activity of both its ends
    is_second: np.ndarray | None = None  # in a two-mode log, whether each node is of that mode
    surrogates: Callable[[Stream], np.ndarray] | None = None  # draws a fit's records

    def __reduce__(self) -> tuple:  # leaves the caches out of what Dask sends
        return Recording, (
            self.records,
            self.nodes,
            self.undirected,
            self.is_second,
            self.surrogates,
        )

    @cached_property
    def activities(self) -> np.ndarray:
        """Each node's share of the contacts that are started."""
        ends = self.records.T[1 : 2 + self.undirected]
        counts = np.sum([np.bincount(end, minlength=self.nodes) for end in ends], axis=0)
        return counts / counts.sum()

    def links_until(self, step: int) -> np.ndarray:
        """The pairs that have had a contact by the end of a step."""
        count = np.searchsorted(self.records[:, 0], step, "right")
        ends = self.records[:count, 1:3].astype(np.int64)
        pairs = np.unique(ends.min(axis=1) << 32 | ends.max(axis=1))
        return np.column_stack([pairs >> 32, pairs & WORD])

    def sample(self, null: str, stream: Stream) -> "Recording":
        """One realisation of a null model, or of the fit."""
        if null == NO_NULL:
            return self
        if null in FITS:
            assert self.surrogates
            return Recording(self.surrogates(stream), self.nodes, self.undirected)
        from gpu_adn.models.shuffles import NULLS  # late, as it imports pandas

        records = records_of(self.records[:, 0], *NULLS[null](self._contacts, stream))
        return Recording(records, self.nodes, self.undirected)

    @cached_property
    def _contacts(self) -> "Contacts":
        from gpu_adn.models.shuffles import Contacts

        source, target = self.records[:, 1].copy(), self.records[:, 2].copy()
        return Contacts(source, target, self.nodes, self.is_second)


at_hand = weakref.WeakValueDictionary[tuple[str, float, str], Recording]()  # by `LogFacts.key`


def records_of(steps: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    records = np.empty((len(steps), 4), np.uint32)
    for first in range(0, len(steps), 1 << 14):  # in pieces that stay in the cache
        rows = slice(first, first + (1 << 14))
        piece = records[rows].T
        piece[0], piece[1], piece[2], piece[3] = steps[rows], source[rows], target[rows], MET
    return records
