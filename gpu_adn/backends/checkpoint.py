"""A realisation between two steps, in no executor's layout."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

PIECE_SLOTS = 1 << 21  # about how many slots a piece of a network has

# The saved arrays of some outbreaks of one point, each with the outbreak as its first axis:
# - `samples` so far, `half_step`, `peak` and `peak_step`;
# - for each node, its `state`, `carrier_step`, `expiry` and `next`;
# - for each node, whether it is `attacked`, if the process's table marks that;
# - the arrays that intervention_state.py adds.
SavedOutbreaks = dict[str, np.ndarray]


@dataclass(frozen=True)
class LinkRows:
    """The links of consecutive nodes, each node's in order of age."""

    degrees: np.ndarray
    neighbours: np.ndarray
    reinforcements: np.ndarray

    @classmethod
    def joined(cls, pieces: Iterator["LinkRows"]) -> "LinkRows":
        columns = zip(*(vars(piece).values() for piece in pieces), strict=True)
        return cls(*map(np.concatenate, columns))

    def totals(self) -> np.ndarray:
        """The sum of each row's reinforcements."""
        sums = np.append(0, np.cumsum(self.reinforcements, dtype=np.int64))
        return np.diff(sums[np.cumsum(self.degrees, dtype=np.int64)], prepend=0)

    def pieces(self) -> Iterator["LinkRows"]:
        for nodes, slots in piece_bounds(self.degrees):
            yield LinkRows(self.degrees[nodes], self.neighbours[slots], self.reinforcements[slots])


def piece_bounds(degrees: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """The nodes and the slots of each piece of a network."""
    ends = np.cumsum(degrees, dtype=np.int64)
    cuts = np.searchsorted(ends, np.arange(PIECE_SLOTS, ends[-1], PIECE_SLOTS)) + 1
    nodes = sorted({0, *cuts.tolist(), len(ends)})
    slots = [0, *(int(ends[node - 1]) for node in nodes[1:])]
    for of_nodes, of_slots in zip(*map(itertools.pairwise, (nodes, slots)), strict=True):
        yield slice(*of_nodes), slice(*of_slots)


@dataclass(frozen=True)
class Checkpoint:
    """The saved state of a task, from which any back end can go on.

    It leaves out what follows from the job and the seed alone, such as the activities.
    """

    numbers: dict[str, int]
    arrays: dict[str, np.ndarray]
    network: Callable[[], Iterator[LinkRows]]  # in pieces, to avoid a whole second copy
    # One entry for each of the task's `outbreaks`. It is empty until they are past their start.
    outbreaks: tuple[SavedOutbreaks, ...] = ()

    @property
    def step(self) -> int:
        return self.numbers["step"]

    @property
    def events(self) -> int:
        return self.numbers["events"]
