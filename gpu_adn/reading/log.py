"""Reads a contact log from a file or a table."""

import json
import os
import sys
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.records import REMOVALS
from gpu_adn.measures.links import ends_of, on_mutual_links
from gpu_adn.measures.rhythm import checked_zone
from gpu_adn.reading.choosing_rows import ChosenRows, conditions_in
from gpu_adn.reading.columns import choose, has_two_modes
from gpu_adn.reading.direction import ways_of
from gpu_adn.reading.gathering import Gathered, spelt_out
from gpu_adn.reading.headers import ROLES
from gpu_adn.reading.ids import Ids, occurring, placeholders
from gpu_adn.reading.opening import reader_of
from gpu_adn.reading.rows import TRAITS, ContactRows
from gpu_adn.reading.table import Reader
from gpu_adn.reading.text_format import SPACES, no_rows
from gpu_adn.reading.time_fields import joined
from gpu_adn.reading.times import Times

LogLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pa.Table


@takes_arguments
def read_log(
    log: LogLike,
    *,
    time: str | int | Sequence[str | int] | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    direction: str | int | None = None,
    where: str | Sequence[str] | Mapping[str | int, Any] | None = None,
    two_mode: bool | None = None,
    undirected: bool | None = None,
    mutual: bool = False,
    date_format: str | None = None,
    zone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | Collection[str] | None = None,
    sheet: str | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Reads a log of contacts, and says on standard error what it chose and left out.

    Args:
        log: A table of pandas, Arrow or Polars, or the path of text, JSON, a workbook, or a
            Parquet or Arrow file or folder. A result of this function is returned as it is.
        time: The column of the times: a name in the header, or a position from 1, or a list of
            its fields. By default it is found from the header, or from the data where that is
            certain.
        source: The column of who starts each contact, given or found as for `time`.
        target: The column of who is contacted, given or found in the same way.
        direction: A column that says incoming where a row is to be turned round, or "none". By
            default it is found too. The codes that mean incoming may follow, as in "type=1,3".
        where: Keeps the rows with some values in a column, as `"type=call,sms"` or
            `{"type": ["call", "sms"]}` does. A row must meet the conditions on all columns.
        two_mode: Whether sources and targets are different kinds of node, such as users and items.
            By default they are if the header says so, or if they have no id in common.
        undirected: Whether a row leaves open who started the contact, so that both ends count as
            active. By default it does if the smaller id always comes first.
        mutual: Whether to keep only the links that are used both ways.
        date_format: "dmy", "mdy" or "ymd" for dates that could be read either way, "unix" to
            turn seconds since 1970, or finer units, into dates, "number" to leave 20240325 a
            number, or a `strptime` pattern.
        zone: The zone in whose local time rhythms are measured, such as "Asia/Tokyo" or "+09:00".
            Times that have no zone of their own are then taken for UTC.
        decimal: "." or ",", for times such as 1.234 that could be read either way.
        encoding: The encoding of a text file. By default it is Unicode, or else Windows-1252.
        missing: The ids that mean nobody, beside an empty cell. By default these are NA, NULL
            and the like if all other ids are numbers, and a few negative ones such as -1.
        sheet: The name of a workbook's sheet, if it has several.
        quiet: Whether to say nothing.

    Returns:
        `time` (int64, float64 or datetime64), and `source` and `target`, whose categories are the
            nodes in sorted order. Rows are in order of time, and those of one time in the log's
            order. `attrs` holds `columns` (positions from 1), `left_out` (counts), `notes`,
            `undirected`, `two_mode` and `zone`, and for a file the arguments that read it (`file`).

    Raises:
        InputError: If a row is broken, or the log can be read in more than one way.
    """
    arguments = dict(locals())
    given = {"time": time, "source": source, "target": target}
    traits = {"undirected": undirected, "two_mode": two_mode, "zone": zone and checked_zone(zone)}
    traits = {name: value for name, value in traits.items() if value is not None}
    conditions = conditions_in(where)
    options = (*given.values(), direction, two_mode, date_format, decimal, missing)
    if _is_read(log) and not conditions and all(option is None for option in options):
        assert isinstance(log, pd.DataFrame)
        is_kept = not mutual or ("one_way" in log.attrs["left_out"] and _is_mutual(log))
        if is_kept and traits.items() <= log.attrs.items():
            return log
        rows = ContactRows.of(log)
        rows.notes = [
            note
            for note in rows.notes
            if not any(f"`{name}`" in note for name in traits.keys() - {"zone"})
        ]
    else:
        if isinstance(log, pd.DataFrame) and "left_out" in log.attrs and (*log,) == ROLES:
            # The table is a changed result of `read_log`, so its ids and times need no guessing.
            missing = () if missing is None else missing
            date_format = date_format or ("number" if log.dtypes.iloc[0].kind in "if" else None)
            traits = {name: log.attrs.get(name) for name in TRAITS} | traits
        names = [*given.values(), *(column for column, _ in conditions)]
        table = reader_of(log, encoding, sheet, [name for name in names if isinstance(name, str)])
        table = ChosenRows(table, conditions) if conditions else table
        readers = Times(date_format, decimal, table.where), Ids(missing, table.where)
        rows = _read(table, given, direction, two_mode, *readers)
    rows.traits = dict.fromkeys(TRAITS) | rows.traits | traits
    if mutual:
        rows.leave_out("one_way", ~on_mutual_links(rows.source, rows.target, len(rows.ids)))
    contacts = rows.contacts()
    if isinstance(log, str | os.PathLike):
        contacts.attrs["file"] = _plain_arguments(log, arguments)
    if not quiet:
        print(*contacts.attrs["notes"], sep="\n", file=sys.stderr)
    return contacts


def _plain_arguments(path: str | os.PathLike[str], arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments that read a file again from any folder, as JSON can hold them."""
    given = {name: value for name, value in arguments.items() if value is not None}
    if isinstance(where := given.get("where"), Mapping) and not all(
        isinstance(c, str) for c in where
    ):
        given["where"] = [f"{column}={','.join(values)}" for column, values in conditions_in(where)]
    del given["quiet"]
    return json.loads(json.dumps(given | {"log": Path(path).expanduser().absolute()}, default=str))


def _is_mutual(log: pd.DataFrame) -> bool:
    source, target, ids = ends_of(log)
    return bool(on_mutual_links(source, target, len(ids)).all())


def _is_read(log: object) -> bool:
    """Whether a log is an unchanged result of `read_log`.

    pandas hands `attrs` on to slices and changed copies, so the contents are checked too.
    """
    if not isinstance(log, pd.DataFrame) or not {"columns", "left_out", "notes"} <= {*log.attrs}:
        return False
    if tuple(log.columns) != ROLES or log.empty or not log.index.equals(pd.RangeIndex(len(log))):
        return False
    if not any(note.startswith(f"Read {len(log):,} contact") for note in log.attrs["notes"]):
        return False  # a slice: its notes are those of the whole log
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


def _read(
    log: Reader,
    given: Mapping[str, Any],
    direction: Any,
    two_mode: bool | None,
    times: Times,
    ids: Ids,
) -> ContactRows:
    codes = ""
    if isinstance(direction, str):
        direction, _, codes = direction.partition("=")
    columns, notes = choose(
        log.table, given, direction, (*log.wanted,) if isinstance(log, ChosenRows) else ()
    )
    times.named_date = all("date" in log.table.words(k) for k in columns.time.values())
    others = columns.source, columns.target, columns.direction, columns.kind
    with ThreadPoolExecutor(2) as pool:
        cells = {k: Gathered(pool) for k in others if k is not None}
        for block in log.read(columns, pool):
            for k, column in cells.items():
                column.add(block[k])
            times.add(joined({field: block[k] for field, k in columns.time.items()}))
        for column in cells.values():
            column.add(None)
    if not (pieces := cells[columns.source].take() + cells[columns.target].take()):
        raise no_rows(log.name)
    time = times.result(point_is_decimal=log.delimiter in (",", SPACES))
    ends = ids.result(pieces, from_csv=log.delimiter not in (None, SPACES))
    each = slice(None) if ids.rows is None else ids.rows
    positions = [k + 1 for k in columns.time.values()], columns.source + 1, columns.target + 1
    notes += dict.fromkeys([*log.notes(), *times.notes, *ids.notes])
    rows = ContactRows(log.name, time[each], *ends, dict(zip(ROLES, positions, strict=True)), notes)
    if isinstance(log, ChosenRows):
        rows.left_out["not_chosen"] = log.left_out
    if columns.direction is not None:
        incoming = [code.strip().casefold() for code in codes.split(",") if code.strip()]
        header = log.table.words(columns.direction)
        ways = spelt_out(cells[columns.direction].take())
        rows.ways = ways_of(ways, header, incoming, log.where)[each]
    if columns.kind is not None:
        kinds = pa.chunked_array([spelt_out(cells[columns.kind].take())])
        rows.leave_out("deletions", pc.is_in(kinds, pa.array(REMOVALS)).to_numpy()[each])
    rows.leave_out_nobody(placeholders(rows.ids) & (ids.missing is None))
    if two_mode or (two_mode is None and has_two_modes(log.table, columns)):
        rows.separate_kinds(only_if_shared=not two_mode)
    elif two_mode is None and not log.table.header:
        rows.check_one_kind()
    if columns.direction is not None:
        rows.turn(log.table.label(columns.direction))
    rows.leave_out("self_contacts", rows.source == rows.target)
    return rows
