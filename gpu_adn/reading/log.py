"""Reads a contact log from a file or a DataFrame."""

import os
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import shown
from gpu_adn.core.records import REMOVALS
from gpu_adn.errors import InputError
from gpu_adn.measures.links import ends_of, grouped, on_mutual_links
from gpu_adn.reading.columns import Columns, choose
from gpu_adn.reading.files import TextFile
from gpu_adn.reading.headers import ROLES
from gpu_adn.reading.ids import Ids, narrowed, occurring, typed
from gpu_adn.reading.layout import SPACES, no_rows
from gpu_adn.reading.tables import FrameLog, is_parquet, read_parquet
from gpu_adn.reading.text import TextLog, joined
from gpu_adn.reading.times import Times

LogLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame
LEFT_OUT = {
    "deletions": ("deletion of a node", "deletions of nodes"),
    "missing_ends": ("row with a missing end", "rows with a missing end"),
    "self_contacts": ("self-contact", "self-contacts"),
    "one_way": ("contact on a one-way link", "contacts on one-way links"),
}
NEGATIVE = "Took -1 for an id. If it means nobody, list it in `missing`."


@takes_arguments
def read_log(
    log: LogLike,
    *,
    time: str | int | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    mutual: bool = False,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | Collection[str] | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Reads a log of contacts, and says on standard error what it chose and left out.

    Args:
        log: A DataFrame, or the path of a Parquet or text file, which may be compressed. A result
            of this function is returned as it is.
        time: The column of the times: a name in the header, or a position from 1. By default it
            is found from the header, or from the data where that is certain.
        source: Likewise, the column of who starts each contact.
        target: Likewise, the column of who is contacted.
        mutual: Whether to keep only the links that are used both ways.
        date_format: "dmy", "mdy" or "ymd" for dates that could be read either way, "unix" to
            turn seconds since 1970 into dates, or a `strptime` pattern.
        decimal: "." or ",", for times such as 1.234 that could be read either way.
        encoding: That of a text file. By default it is Unicode, or else Windows-1252.
        missing: The ids that mean nobody, beside an empty cell. By default these are NA, NULL
            and the like if all other ids are numbers.
        quiet: Whether to say nothing.

    Returns:
        `time` (int64, float64 or datetime64), and `source` and `target`, whose categories are the
            nodes in sorted order. Rows are in order of time, and those of one time in the log's
            order. `attrs` holds `columns` (positions from 1), `left_out` (counts) and `notes`.

    Raises:
        InputError: If a row is broken, or the log can be read in more than one way.
    """
    given = {"time": time, "source": source, "target": target}
    options = (*given.values(), date_format, decimal, missing)
    if _is_read(log) and all(option is None for option in options):
        assert isinstance(log, pd.DataFrame)
        if not mutual or ("one_way" in log.attrs["left_out"] and _is_mutual(log)):
            return log
        rows = _Rows.of(log)
    else:
        table = _open(log, encoding, [name for name in given.values() if isinstance(name, str)])
        rows = _read(
            table, given, Times(date_format, decimal, table.where), Ids(missing, table.where)
        )
        rows.leave_out("missing_ends", (rows.source < 0) | (rows.target < 0))
        rows.leave_out("self_contacts", rows.source == rows.target)
    if mutual:
        rows.leave_out("one_way", ~on_mutual_links(rows.source, rows.target, len(rows.ids)))
    contacts = rows.contacts()
    if not quiet:
        print(*contacts.attrs["notes"], sep="\n", file=sys.stderr)
    return contacts


@dataclass
class _Rows:
    name: str
    time: np.ndarray
    source: np.ndarray
    target: np.ndarray
    ids: pd.Index
    columns: Mapping[str, object]
    notes: list[str]
    left_out: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, log: pd.DataFrame) -> "_Rows":
        about = log.attrs
        history = about["columns"], about["notes"][:-1], dict(about["left_out"])
        return cls("the log", log["time"].to_numpy(), *ends_of(log), *history)

    def take(self, rows: np.ndarray) -> None:
        rows = rows.astype(np.intp, copy=False)
        self.time = self.time.take(rows)
        self.source, self.target = self.source.take(rows), self.target.take(rows)

    def leave_out(self, cause: str, rows: np.ndarray) -> None:
        self.left_out[cause] = int(np.count_nonzero(rows))
        if self.left_out[cause]:
            self.take(np.flatnonzero(~rows))
        if not len(self.time):
            remedy = "Check `source` and `target`."
            if cause == "one_way":
                remedy = "If the log has no direction, leave out `mutual`."
            raise InputError(f"No contact of {self.name} is left.{self._losses()} {remedy}")

    def contacts(self) -> pd.DataFrame:
        if (self.time[1:] < self.time[:-1]).any():
            self.take(_stable_order(self.time))
            self.notes.append("Sorted the rows by time.")
        ids = self._number_again()
        nodes = pd.CategoricalDtype(ids)
        ends = {
            end: pd.Categorical.from_codes(codes, dtype=nodes, validate=False)
            for end, codes in (("source", self.source), ("target", self.target))
        }
        log = pd.DataFrame({"time": self.time, **ends}, copy=False)
        if ids.dtype.kind == "i" and ids[0] == -1 and NEGATIVE not in self.notes:
            self.notes.append(NEGATIVE)
        count = f"{len(log):,} contact{'s' * (len(log) > 1)}"
        notes = [*self.notes, f"Read {count} among {len(ids):,} nodes.{self._losses()}"]
        log.attrs = {"columns": self.columns, "left_out": self.left_out, "notes": notes}
        return log

    def _number_again(self) -> pd.Index:
        """Keeps the ids that still occur, and returns them."""
        occurs = np.ones(len(self.ids), bool)
        if any(self.left_out.values()):
            occurs = occurring((self.source, self.target), len(self.ids))
        places, ids = typed(self.ids[occurs])
        if not np.array_equal(places, np.arange(len(occurs))):
            node = np.zeros(len(occurs), np.int64)
            node[occurs] = places
            self.source, self.target = map(
                narrowed(node, len(ids)).take, (self.source, self.target)
            )
        return ids

    def _losses(self) -> str:
        counts = [f"{n:,} {LEFT_OUT[cause][n > 1]}" for cause, n in self.left_out.items() if n]
        return f" Left out {', '.join(counts)}." if counts else ""


def _stable_order(time: np.ndarray) -> np.ndarray:
    if time.dtype.kind == "f":
        return np.argsort(time, kind="stable")
    ticks = time.view(np.int64) - time.view(np.int64).min()
    if ticks.min() < 0:  # dates that are centuries apart
        return np.argsort(time, kind="stable")
    return grouped(ticks // np.gcd.reduce(ticks) if time.dtype.kind == "M" else ticks)[0]


def _is_mutual(log: pd.DataFrame) -> bool:
    source, target, ids = ends_of(log)
    return bool(on_mutual_links(source, target, len(ids)).all())


def _is_read(log: object) -> bool:
    """pandas hands `attrs` on to slices and changed copies, so the contents are checked too."""
    if not isinstance(log, pd.DataFrame) or not {"columns", "left_out", "notes"} <= {*log.attrs}:
        return False
    if tuple(log.columns) != ROLES or log.empty or not log.index.equals(pd.RangeIndex(len(log))):
        return False
    if not any(note.startswith(f"Read {len(log):,} contact") for note in log.attrs["notes"]):
        return False  # what they say was left out is not true of a part
    time, ends = log["time"], [log[end].array for end in ROLES[1:]]
    if time.dtype not in ("int64", "float64", "datetime64[ns]"):
        return False
    if not all(isinstance(end, pd.Categorical) for end in ends):
        return False
    source, target, ids = ends_of(log)
    return bool(
        ids.equals(ends[1].categories)
        and ids.is_monotonic_increasing
        and time.is_monotonic_increasing
        and min(source.min(), target.min()) >= 0
        and not (source == target).any()
        and occurring((source, target), len(ids)).all()
    )


def _open(log: LogLike, encoding: str | None, wanted: list[str]) -> TextLog | FrameLog:
    if isinstance(log, pd.DataFrame):
        return FrameLog(log, "the DataFrame")
    if not isinstance(log, str | os.PathLike):
        raise InputError(f"The log is {shown(log)}. Give a file's path or a pandas DataFrame.")
    if is_parquet(log):
        return FrameLog(read_parquet(log), str(log))
    return TextLog(TextFile(log, encoding), wanted)


def _read(
    log: TextLog | FrameLog, given: Mapping[str, str | int | None], times: Times, ids: Ids
) -> _Rows:
    columns = choose(log.table, given)
    if isinstance(log, TextLog):
        deleted = _collect_text(log, columns, times, ids)
        delimiter, notes = log.layout.delimiter, log.notes
    else:
        deleted = _collect_frame(log, columns, times, ids)
        delimiter, notes = None, []
    time = times.result(point_is_decimal=delimiter in (",", SPACES))
    source, target, names = ids.result(from_csv=delimiter not in (None, SPACES))
    positions = [k + 1 for k in columns.time], columns.source + 1, columns.target + 1
    notes = [columns.note, *notes, *times.notes, *ids.notes]
    rows = _Rows(
        log.name, time, source, target, names, dict(zip(ROLES, positions, strict=True)), notes
    )
    if deleted is not None:
        rows.leave_out("deletions", deleted)
    return rows


def _collect_text(log: TextLog, columns: Columns, times: Times, ids: Ids) -> np.ndarray | None:
    """Fills `times` and `ids`. Of a simulation's events, it returns which are deletions."""
    deleted, rows = [], 0
    for cells in log.read(columns, times):
        times.add(joined([cells[k] for k in columns.time]))
        ids.add(cells[columns.source], cells[columns.target])
        rows += len(cells[columns.source])
        if columns.kind is not None:
            deleted.append(_removes(cells[columns.kind]))
    if not rows:
        raise no_rows(log.name)
    return np.concatenate(deleted) if deleted else None


def _collect_frame(log: FrameLog, columns: Columns, times: Times, ids: Ids) -> np.ndarray | None:
    if len(columns.time) == 1:
        times.add(log.times(columns.time[0], times.takes_numbers))
    else:
        times.add(joined([log.text(k) for k in columns.time]))
    ids.add_end(0, *log.ids(columns.source))
    ids.add_end(1, *log.ids(columns.target))
    return None if columns.kind is None else _removes(log.text(columns.kind))


def _removes(kinds: np.ndarray) -> np.ndarray:
    return np.isin(kinds, [kind.encode() for kind in REMOVALS])
