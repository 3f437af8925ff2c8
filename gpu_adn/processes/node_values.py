"""A value for each node of a process, and how it is matched to the nodes of a model or a log."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike, fspath
from typing import Any

import numpy as np

from gpu_adn.core.checks import Number, shown
from gpu_adn.core.matching import by_id, checked_labels, has_several, indexed, spelt
from gpu_adn.errors import InputError

# The check of each argument that takes a value for each node.
CHECKS = {
    "groups": checked_labels,
    "susceptibility": Number(0, 1e6).each,
    "infectivity": Number(0, 1e6).each,
    "by": Number(-1e300, 1e300).each,
}


@dataclass(frozen=True, eq=False, repr=False)
class NodeValues:
    """An array that compares by its contents, so that a process can. NumPy reads its `values`."""

    values: np.ndarray
    ids: tuple[str, ...] | None = None  # the node of each value; None once in the nodes' order
    has_row_numbers: bool = False  # whether it came from pandas, whose row numbers may be ids
    ndim = 1

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NodeValues) and self.checksum == other.checksum

    def __hash__(self) -> int:
        return hash(self.checksum)

    def __repr__(self) -> str:
        return f"{len(self):,} values (checksum {self.checksum[:8]})"

    @cached_property
    def checksum(self) -> str:
        return hashlib.sha256(repr((self.values.tolist(), self.ids)).encode()).hexdigest()

    @cached_property
    def grouping(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct labels in order, and each node's place among them."""
        labels, places = np.unique(self.values, return_inverse=True)
        return labels, places.astype(np.uint32)


def checked_node_values(name: str, given: Any) -> NodeValues | str | None:
    """Checks a value for each node. Text names a file, which is read when the job is planned."""
    if given is None or isinstance(given, NodeValues):
        return given
    if isinstance(given, str | PathLike):
        return fspath(given)
    if not has_several(given):
        raise InputError(f"`{name}` is {shown(given)}. Give a value for each node, or a file.")
    ids, values = indexed(name, given)
    if ids is not None:
        by_id(name, given, ())  # refuses an id that comes twice
    spelt_ids = None if ids is None else tuple(map(spelt, ids))
    return NodeValues(CHECKS[name](name, values), spelt_ids, ids is None and hasattr(given, "iloc"))


def in_order(name: str, given: Any, ids: Sequence, groups: Any = None) -> Any:
    """The given values in the order of these ids. Values by group are spread over its nodes."""
    if not isinstance(given, NodeValues):
        return given
    own = given.ids
    if given.has_row_numbers and {*ids} <= {*range(len(given))}:
        own = tuple(map(str, range(len(given))))
    if own is None:
        return NodeValues(given.values) if given.has_row_numbers else given
    listed = dict(zip(own, given.values.tolist(), strict=True))
    if isinstance(groups, NodeValues) and not all(spelt(each) in listed for each in ids):
        labels, places = groups.grouping
        if any(spelt(label) in listed for label in labels) and len(own) <= len(labels):
            return NodeValues(CHECKS[name](name, by_id(name, listed, [*labels], "group"))[places])
    return NodeValues(CHECKS[name](name, by_id(name, listed, ids)))
