"""The trees of who infected whom, from a store's changes of state."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gpu_adn.core.records import Cause
from gpu_adn.description.point import Point
from gpu_adn.errors import InputError
from gpu_adn.processes.cases import case_states, infectious_states
from gpu_adn.processes.process import Process
from gpu_adn.store.entries import entries_of
from gpu_adn.store.layout import INITIAL
from gpu_adn.store.reader import StoreLike, without_job
from gpu_adn.store.realisation import not_kept
from gpu_adn.store.selection import Selection

AT_ONCE = 1 << 19  # about this many changes are handled together; more would not fit the cache
STEP, NODE, OTHER, BEFORE, AFTER, CAUSE = range(6)  # the columns of a stored change


@dataclass(frozen=True)
class Cases:
    """The cases of some whole outbreaks. Each outbreak's are in order."""

    outbreak: np.ndarray  # the index of the case's outbreak in the Selection
    node: np.ndarray
    infector: np.ndarray  # -1 if the case did not come from a contact
    step: np.ndarray
    parent: np.ndarray  # the index of the infector's own case in these arrays, or -1
    still_infectious: np.ndarray

    @property
    def offspring(self) -> np.ndarray:
        return np.bincount(self.parent[self.parent >= 0], minlength=len(self.parent))

    @property
    def generation(self) -> np.ndarray:
        """The number of infections from each case's first ancestor to it.

        Each round of the loop doubles how far back `ancestor` points.
        """
        counts, ancestor = (self.infector >= 0).astype(np.int64), self.parent.copy()
        left = np.flatnonzero(ancestor >= 0)
        while len(left):
            counts[left] += counts[ancestor[left]]
            ancestor[left] = ancestor[ancestor[left]]
            left = left[ancestor[left] >= 0]
        return counts


def with_changes(store: StoreLike) -> Selection:
    """The outbreaks of some results, whose store must have their changes and initial nodes."""
    selection = None if without_job(store) is not None else Selection.of(store)
    if selection and "changes" not in selection.parcels.layout.tables:
        raise not_kept("changes", selection.job)
    if not selection or INITIAL not in selection.parcels.layout.tables:
        raise InputError(
            "These results are from an earlier release, which did not record the initial cases. "
            "Run their job again, into a new store, with the same seed."
        )
    return selection


def cases_of(selection: Selection) -> Iterator[Cases]:
    """Yields the cases of all the outbreaks, some at a time."""
    for point, places in selection.by_point():
        assert point.process
        initial, owners = _joined([*_entries(selection, INITIAL, point, places)])
        kept = np.isin(initial[:, 1], [*case_states(point.process)])
        initial, owners = initial[kept], owners[kept]
        waiting: list[tuple[np.ndarray, np.ndarray]] = []
        size = 0
        for piece in _entries(selection, "changes", point, places):
            waiting.append(piece)
            if (size := size + len(piece[1])) > AT_ONCE:
                changes, outbreaks = _joined(waiting)
                own = np.isin(owners, outbreaks)
                yield _cases(
                    point.process, selection, initial[own], owners[own], changes, outbreaks
                )
                initial, owners, waiting, size = initial[~own], owners[~own], [], 0
        rest = _joined(waiting) if waiting else (np.empty((0, 6), np.uint32), owners[:0])
        yield _cases(point.process, selection, initial, owners, *rest)


def _entries(
    selection: Selection, table: str, point: Point, places: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields a table's entries for some outbreaks of one point, in pieces.

    `places` are those outbreaks' indices in the selection. Each piece comes with that index for
    each of its entries.
    """
    count, realisations = selection.job.outbreak_count, selection.realisations[places]
    wanted = pd.Index(realisations * count + selection.outbreaks[places])
    if not wanted.is_unique:
        raise InputError("This Dataset has an outbreak twice. Give each once.")
    for entries, numbers in entries_of(selection.parcels, table, point, np.unique(realisations)):
        found = wanted.get_indexer(numbers * count + (entries[:, -1] if count > 1 else 0))
        yield (
            (entries, places[found])
            if (kept := found >= 0).all()
            else (entries[kept], places[found[kept]])
        )


def _joined(pieces: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    entries, outbreaks = map(np.concatenate, zip(*pieces, strict=True))
    return entries, outbreaks


def _cases(
    process: Process,
    selection: Selection,
    initial: np.ndarray,
    owners: np.ndarray,
    changes: np.ndarray,
    outbreaks: np.ndarray,
) -> Cases:
    """The cases among some initial nodes and changes.

    `owners` has the outbreak of each initial node, and `outbreaks` that of each change.
    """
    leaves = changes[:, BEFORE] == 0
    infects = leaves & (changes[:, CAUSE] == Cause.BY_CONTACT)
    arises = leaves & np.isin(changes[:, AFTER], [*case_states(process)])
    # The initial nodes come first, as rows like the others.
    is_case = np.append(np.ones(len(initial), bool), infects | arises)
    infector = np.append(
        np.full(len(initial), -1), np.where(infects, changes[:, OTHER], np.int64(-1))
    )
    outbreak, step = (
        np.append(owners, outbreaks),
        np.append(selection.starts[owners], changes[:, STEP]),
    )
    node = np.append(initial[:, 0], changes[:, NODE]).astype(np.int64)
    after = np.append(initial[:, 1], changes[:, AFTER])

    rows = np.flatnonzero(is_case)
    who, known = pd.factorize(outbreak << 32 | node)  # a number for each node of each outbreak
    last_row, last_case = np.zeros((2, len(known)), np.int64)
    np.maximum.at(last_row, who, np.arange(len(who)))
    np.maximum.at(last_case, who[rows], rows)
    is_open = np.isin(after[last_row], [*infectious_states(process)])

    # A case's parent is the latest case of its infector that lies in an earlier row.
    keys = who[rows] << 32 | rows
    order = np.argsort(keys)
    infecting = pd.Index(known).get_indexer(outbreak[rows] << 32 | infector[rows])
    latest = order[np.searchsorted(keys[order], infecting << 32 | rows) - 1]
    is_parent = (who[rows[latest]] == infecting) & (rows[latest] < rows)
    return Cases(
        outbreak[rows],
        node[rows],
        infector[rows],
        step[rows],
        parent=np.where(is_parent, latest, -1),
        still_infectious=is_open[who[rows]] & (last_case[who[rows]] == rows),
    )
