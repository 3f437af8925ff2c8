"""What the kernels report: a record for each event, a cause for each change, and a status.

A record is (step, source, target, kind). There is one for every event, also for one that did
nothing. With DELETED, the source was deleted before any contact. With UNLINKED, the link between
the two was removed.
"""

from gpu_adn.core import declared

Record = tuple[int, int, int, int]

NONE = declared.constant("NONE")
_Kind = declared.enum("Kind")
CREATED, REINFORCED = int(_Kind.CREATED), int(_Kind.REINFORCED)
DELETED, UNLINKED = int(_Kind.DELETED), int(_Kind.UNLINKED)
KINDS = ("created", "reinforced", "deleted", "unlinked")  # stored as 1, 2, 4 and 8
REMOVALS = KINDS[2:]
CAUSES = ("contact", "deletion", "spontaneous")
Status = declared.enum("Status")
