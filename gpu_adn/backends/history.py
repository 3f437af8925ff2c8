"""The ring of recent contacts that tracing reads: see kernels/rules/history.hpp."""

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.backends.struct import Struct

SHORTEST = 1 << 13  # the shortest ring, in ends of contacts
END_BYTES = 16
SAVED = ("history.ends", "history.latest")


def length_for(events: float) -> int:
    """The length of a ring that holds so many events. It is a power of two."""
    return max(SHORTEST, 1 << int(2.8 * (events + 1024)).bit_length())


def add_history(struct: Struct, window: int, events: float, resumes: Checkpoint | None) -> None:
    """Gives a struct the history in its checkpoint, or else an empty one."""
    if resumes and SAVED[0] in resumes.arrays:
        ends, latest = (resumes.arrays[member].copy() for member in SAVED)
    else:
        ends = np.zeros((length_for(events), 2), np.uint64)
        latest = np.zeros(struct["nodes"], np.uint64)
    struct.add_changing("history", ends=ends, latest=latest)
    struct.update("history", length=len(ends), window=window, events=struct["progress.event"])


def enlarge_history(struct: Struct) -> None:
    """Doubles the ring, after a run has stopped as HISTORY_FULL."""
    ends, stop = struct.arrays["history.ends"], 2 * struct["history.events"] + 2
    numbers, longer = np.arange(stop - len(ends), stop), np.zeros((2 * len(ends), 2), np.uint64)
    longer[numbers % len(longer)] = ends[numbers % len(ends)]
    struct.update("history", ends=longer, length=len(longer))
