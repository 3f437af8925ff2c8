"""Checks that the chosen columns look like what they are taken for, and refuses the log if not.

Each check begins with the first rows alone, so a sound log costs no further pass over its file.
"""

import operator
from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from gpu_adn.errors import InputError
from gpu_adn.reading.guessing import Column, intervals, span_alike
from gpu_adn.reading.headers import MEANINGS, is_other_thing, side_of
from gpu_adn.reading.table import SAMPLE, Cells, Columns, Table

COPIES = {"cc", "bcc", "copy"}  # such columns share ids with the recipients, but are no senders
UP_AND_DOWN = [("up", "down"), ("connect", "disconnect"), ("connected", "disconnected")]
FEWEST_CLOSINGS = 5
Doubt = tuple[
    str, int, str
]  # a role, the column that is named for it, and what speaks against that


def check_names(table: Table, columns: Columns, by_name: Collection[str]) -> None:
    """Refuses a role that only a name has given, if the values point to another column."""
    free = [k for k in range(len(table.head)) if k not in columns.used]

    def doubts(cells: Cells) -> Iterator[Doubt]:
        held = [*map(Column, cells)]
        if "time" in by_name and len(columns.time) == 1:
            yield from _doubts_of_time(table, held, columns.time["date"], free)
        ends = {"source": columns.source, "target": columns.target}
        for role, other in ("source", "target"), ("target", "source"):
            if role in by_name:
                yield from _doubts_of_end(table, held, role, ends[role], ends[other], free)

    if not (free and by_name and list(doubts(table.head))):
        return
    if doubt := next(doubts(table.sample(SAMPLE)), None):
        role, named, cause = doubt
        raise InputError(
            f"In {table.name}, {table.label(named)} is named like the {role}, but {cause}. "
            f"Choose with `{role}`."
        )


def check_closings(table: Table, columns: Columns) -> None:
    """Refuses a log in which one row opens a link and a later one closes it."""
    for k in (k for k in range(len(table.head)) if k not in columns.used):
        values = [*dict.fromkeys(cell.casefold() for cell in table.head[k])]
        if len(values) > 2 or "" in values:
            continue
        known = next((pair for pair in UP_AND_DOWN if {*values} <= {*pair}), None)
        if known and {*known} == {cell.casefold() for cell in table.sample(SAMPLE)[k]}:
            values = [*known]
        elif len(values) < 2 or not _alternates(table.head, columns, k):
            continue
        name = table.header[k] if table.header and table.header[k] else k + 1
        raise InputError(
            f"The rows of {table.name} come in pairs, as {table.label(k)} says {values[0]!r} and "
            f"then {values[1]!r} of each link. Give `where` {name}={values[0]} for a contact at "
            f"each opening, or {name}={','.join(values)} if every row is a contact."
        )


def _doubts_of_time(
    table: Table, held: list[Column], time: int, free: list[int]
) -> Iterator[Doubt]:
    """Doubts a time of plain numbers that looks like a counter or a duration beside a real time."""
    own = held[time]
    if not own.numeric or own.unix or (own.rises and not own.counts) or len(own.numbers) < 6:
        return
    starts = {start: end for start, end in intervals(held) if time not in (start, end)}
    is_skewed = np.median(own.numbers) < 0.2 * max(own.numbers)
    for k in free:
        is_clear = held[k].dated or held[k].unix
        is_timely = is_clear or k in starts or bool(table.words(k) & MEANINGS["time"][0])
        if is_timely and not (held[k].counts or held[k].constant):
            if own.counts and is_clear and held[k].in_order:
                yield "time", time, f"it counts the rows, and {table.label(k)} holds times"
            elif not own.rises and (held[k].in_order or (is_skewed and is_clear) or k in starts):
                yield "time", time, f"it looks like a duration, and {table.label(k)} like a time"


def _doubts_of_end(
    table: Table, held: list[Column], role: str, end: int, other: int, free: list[int]
) -> Iterator[Doubt]:
    """Doubts an end that holds dates, or that shares far fewer ids with the other than a rival."""
    if held[end].dated and held[end].times is not None:
        yield role, end, "it holds dates"
    shared, side = len(held[end].pool & held[other].pool), 1 if role == "source" else -1
    for k in free:
        is_ruled_out = table.words(k) & COPIES or side_of(table.words(k)) == -side
        if is_ruled_out or is_other_thing(table.header[k]) or held[k].counts or held[k].dated:
            continue
        common = len(held[k].pool & held[other].pool)
        is_copy = 2 * sum(map(operator.eq, held[k].cells, held[other].cells)) > len(held[k].cells)
        is_alike = common > max(1, 0.3 * len(held[k].pool)) and span_alike(held[k], held[other])
        if is_alike and common > 10 * shared and not is_copy:
            cause = f"{table.label(k)} shares far more ids with {table.label(other)}"
            yield role, end, cause


def _alternates(head: Cells, columns: Columns, flag: int) -> bool:
    """Whether every pair's rows have the first of two values and the second in turn."""
    turns = defaultdict(list)
    for source, target, value in zip(
        head[columns.source], head[columns.target], head[flag], strict=True
    ):
        turns[source, target].append(value == head[flag][0])
    # A pair with one row tells something only if that row closes what nothing has opened.
    telling = [own for own in turns.values() if own != [True]]
    rows = [is_first == (k % 2 == 0) for own in telling for k, is_first in enumerate(own)]
    return len(telling) >= FEWEST_CLOSINGS and sum(rows) > 0.95 * len(rows)
