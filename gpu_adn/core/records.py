"""What the kernels report: a record for each event, a cause for each change, and a status.

A record is (step, source, target, kind). There is one for every event, also for one that did
nothing. The kind is a set of bits. DELETED means that the source node was deleted, before any
contact. UNLINKED means that the link between the two nodes was removed. MET marks a contact in a
run that keeps no network, and so cannot tell CREATED from REINFORCED.
"""

from typing import Any

import numpy as np

from gpu_adn.core import declared

Record = tuple[int, int, int, int]

NONE = declared.constant("NONE")
_Kind = declared.enum("Kind")
CREATED, REINFORCED = int(_Kind.CREATED), int(_Kind.REINFORCED)
DELETED, UNLINKED = int(_Kind.DELETED), int(_Kind.UNLINKED)
MET = int(_Kind.MET)
KINDS = ("created", "reinforced", "deleted", "unlinked")  # stored as 1, 2, 4 and 8
REMOVALS = KINDS[2:]
CAUSES = ("contact", "deletion", "spontaneous", "vaccination")
Cause = declared.enum("Cause")
Status = declared.enum("Status")


def link_keys(source: np.ndarray, target: np.ndarray, nodes: int) -> np.ndarray:
    """A number for each contact's link, whichever way it goes."""
    keys = np.minimum(source, target).astype(np.int64)
    keys *= nodes
    keys += np.maximum(source, target)
    return keys


def is_contact(kind: Any) -> Any:
    """Whether records of this kind, or of each in an array, are contacts."""
    return kind & (CREATED | REINFORCED | MET) != 0
