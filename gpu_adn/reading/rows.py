"""The contacts of a log as they are sifted, sorted and counted."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gpu_adn.core.records import link_keys
from gpu_adn.errors import InputError
from gpu_adn.measures.links import ends_of, grouped, on_mutual_links
from gpu_adn.measures.rhythm import unix_unit
from gpu_adn.reading.dates import IN_UTC
from gpu_adn.reading.direction import UNTOLD
from gpu_adn.reading.ids import narrowed, occurring, typed

LEFT_OUT = {
    "not_chosen": ("row that `where` does not choose", "rows that `where` does not choose"),
    "deletions": ("deletion of a node", "deletions of nodes"),
    "missing_ends": ("row with a missing end", "rows with a missing end"),
    "no_direction": ("row with no direction", "rows with no direction"),
    "self_contacts": ("self-contact", "self-contacts"),
    "one_way": ("contact on a one-way link", "contacts on one-way links"),
}
# What a log's `attrs` say of it, beside how it was read. A slice of the log inherits these.
TRAITS = ("undirected", "two_mode", "zone")
FEWEST_TELLING = 10  # with fewer links or nodes, a log may look undirected or two-mode by chance
FIRST_ROWS = 2**14
DOUBT = "Took {} for an id. If it means nobody, list it in `missing`."


@dataclass
class ContactRows:
    """A log on its way to a DataFrame. `source` and `target` are positions among the `ids`."""

    name: str
    time: np.ndarray
    source: np.ndarray
    target: np.ndarray
    ids: pd.Index
    columns: Mapping[str, object]
    notes: list[str]
    left_out: dict[str, int] = field(default_factory=dict)
    ways: np.ndarray | None = None  # the direction of each row, as `way_of` gives it
    traits: dict[str, Any] = field(default_factory=dict)  # the TRAITS; None if still undecided

    @classmethod
    def of(cls, log: pd.DataFrame) -> "ContactRows":
        about = log.attrs
        history = about["columns"], about["notes"][:-1], dict(about["left_out"])
        traits = {name: about.get(name) for name in TRAITS}
        return cls("the log", log["time"].to_numpy(), *ends_of(log), *history, traits=traits)

    def take(self, rows: np.ndarray) -> None:
        self.time, self.source, self.target = self.time[rows], self.source[rows], self.target[rows]
        self.ways = None if self.ways is None else self.ways[rows]

    def leave_out(self, cause: str, rows: np.ndarray) -> None:
        self.left_out[cause] = int(np.count_nonzero(rows))
        if self.left_out[cause]:
            self.take(~rows)
        if not len(self.time):
            remedy = "Check `source` and `target`."
            if cause == "one_way":
                remedy = "If the log has no direction, or two kinds of node, leave out `mutual`."
            raise InputError(f"No contact of {self.name} is left.{self._losses()} {remedy}")

    def leave_out_nobody(self, placeholders: np.ndarray) -> None:
        """Drops the rows with an empty end, or with an id that `placeholders` marks."""
        nobody = (self.source < 0) | (self.target < 0)
        if placeholders.any():
            held = (placeholders[self.source] | placeholders[self.target]) & ~nobody
            if held.any():
                listed = ", ".join(map(str, self.ids[placeholders]))
                self.notes.append(f"Took {listed} for nobody. To choose, give `missing`.")
            nobody |= held
        self.leave_out("missing_ends", nobody)

    def turn(self, label: str) -> None:
        """Swaps the ends of the incoming rows. `label` names the column of the directions."""
        self.leave_out("no_direction", np.asarray(self.ways) == UNTOLD)
        incoming, ends = np.asarray(self.ways) == 1, (self.source, self.target)
        self.source, self.target = np.where(incoming, *ends[::-1]), np.where(incoming, *ends)
        self.notes.append(f"Turned round {incoming.sum():,} rows that {label} calls incoming.")

    def check_one_kind(self) -> None:
        """Refuses a log whose sources and targets seem to be numbered apart, like users and items.

        Each column then has every number up to its own highest, and few links are used both ways.
        """
        sides = [occurring([end], len(self.ids)) for end in (self.source, self.target)]
        fewer, more = sorted(int(side.sum()) for side in sides)
        numbered = self.ids.dtype.kind == "i" and all(side[: side.sum()].all() for side in sides)
        if not (numbered and 20 < fewer < 0.9 * more and (self.source == self.target).any()):
            return
        among = np.maximum(self.source, self.target) < fewer
        if on_mutual_links(self.source[among], self.target[among], fewer).mean() < 0.5:
            raise InputError(
                f"The ends of {self.name} are numbered apart, to {fewer:,} and to {more:,}, as "
                "users and items are. Give `two_mode` if they are two kinds, or else turn it off."
            )

    def separate_kinds(self, only_if_shared: bool) -> None:
        """Makes the sources and the targets different nodes, by a prefix to their ids."""
        self.traits["two_mode"] = True
        if only_if_shared and not self._shares_ids(len(self.ids)):
            return
        names = [f"{end}:{name}" for end in ("source", "target") for name in self.ids]
        places, self.ids = pd.factorize(pd.Index(names), sort=True)
        sources, targets = np.split(places, 2)
        self.source, self.target = sources[self.source], targets[self.target]
        self.notes.append("Took the sources and the targets for two kinds of node: see `two_mode`.")

    def contacts(self) -> pd.DataFrame:
        """The finished log, as `read_log` returns it."""
        if (self.time[1:] < self.time[:-1]).any():
            self.take(_stable_order(self.time).astype(np.intp))
            self.notes.append("Sorted the rows by time.")
        ids = self._number_again()
        self._settle_modes(len(ids))
        self._settle_direction(len(ids))
        self._check_zone()
        nodes = pd.CategoricalDtype(ids)
        ends = {
            end: pd.Categorical.from_codes(codes, dtype=nodes, validate=False)
            for end, codes in (("source", self.source), ("target", self.target))
        }
        log = pd.DataFrame({"time": self.time, **ends}, copy=False)
        if (odd := _odd_numbers(ids)) and (note := DOUBT.format(odd)) not in self.notes:
            self.notes.append(note)
        count = f"{len(log):,} contact{'s' * (len(log) > 1)}"
        notes = [*self.notes, f"Read {count} among {len(ids):,} nodes.{self._losses()}"]
        log.attrs = {"columns": self.columns, "left_out": self.left_out, "notes": notes}
        log.attrs |= self.traits
        return log

    def _shares_ids(self, nodes: int) -> bool:
        """Whether some source is also a target. The first rows mostly show it."""
        for rows in (slice(2**12), slice(None)):
            sources, targets = (occurring([end[rows]], nodes) for end in (self.source, self.target))
            if (sources & targets).any():
                return True
        return False

    def _settle_modes(self, nodes: int) -> None:
        if self.traits.get("two_mode") is not None:
            return
        are_apart = not self._shares_ids(nodes)
        self.traits["two_mode"] = are_apart and nodes >= FEWEST_TELLING
        if are_apart and len(self.time) > 1:
            taken = ", so took them for two kinds of node" * self.traits["two_mode"]
            self.notes.append(
                f"The sources and the targets have no id in common{taken}. If that is wrong, check "
                "`source` and `target`."
            )

    def _settle_direction(self, nodes: int) -> None:
        if self.traits.get("undirected") is not None:
            return
        self.traits["undirected"] = False
        if self.traits["two_mode"] or self.ways is not None:
            return
        source, target = self.source[:FIRST_ROWS], self.target[:FIRST_ROWS]
        links = len(pd.unique(link_keys(source, target, nodes)))
        if (
            (source < target).all()
            and links >= FEWEST_TELLING
            and (self.source < self.target).all()
        ):
            self.traits["undirected"] = True
            self.notes.append(
                "The smaller id always comes first, so took the log to have no direction: see "
                "`undirected`."
            )
        elif (
            len(source) > 2 * links >= 20 * FEWEST_TELLING
            and not on_mutual_links(source, target, nodes).any()
        ):
            self.notes.append(
                "Links recur, but always the same way round. If the log has no direction, give "
                "`undirected`."
            )

    def _check_zone(self) -> None:
        if not (zone := self.traits.get("zone")):
            return
        if self.time.dtype.kind != "M" and not unix_unit(self.time[0], self.time[-1]):
            raise InputError(
                f"`zone` is {zone!r}, but the times of {self.name} are neither dates nor Unix "
                "times. Leave it out."
            )
        told = "Turned the times into" if IN_UTC in self.notes else "Took the times for"
        if not any("The rhythms are in" in note for note in self.notes):
            self.notes = [note for note in self.notes if note != IN_UTC]
            self.notes.append(f"{told} UTC. The rhythms are in the local time of {zone}.")

    def _number_again(self) -> pd.Index:
        """Keeps the ids that still occur, and returns them."""
        occurs = occurring((self.source, self.target), len(self.ids))
        places, ids = typed(self.ids[occurs])
        if not np.array_equal(places, np.arange(len(occurs))):
            node = np.zeros(len(occurs), np.int64)
            node[occurs] = places
            node = narrowed(node, len(ids))
            self.source, self.target = node[self.source], node[self.target]
        return ids

    def _losses(self) -> str:
        counts = [f"{n:,} {LEFT_OUT[cause][n > 1]}" for cause, n in self.left_out.items() if n]
        return f" Left out {', '.join(counts)}." if counts else ""


def _odd_numbers(ids: pd.Index) -> str:
    """The ids that may mean nobody, in words: -1, or a 0 or a row of nines far from the others."""
    if ids.dtype.kind != "i":
        odd = (name for name in (ids[0], ids[-1]) if re.fullmatch("0{4,}|9{4,}", name))
        return " and ".join(odd)
    low = [ids[0]] * bool(ids[0] == -1 or (ids[0] == 0 and ids[1] > 100))
    high = [ids[-1]] * bool({*str(ids[-1])} == {"9"} and ids[-1] > max(2 * int(ids[-2]), 9))
    return " and ".join(map(str, low + high))


def _stable_order(time: np.ndarray) -> np.ndarray:
    if time.dtype.kind == "f":
        return np.argsort(time, kind="stable")
    ticks = time.view(np.int64) - time.view(np.int64).min()
    if ticks.min() < 0:  # dates that are centuries apart
        return np.argsort(time, kind="stable")
    return grouped(ticks // np.gcd.reduce(ticks) if time.dtype.kind == "M" else ticks)[0]
