"""Finds the roles of columns that no header names outright, or says why none fit."""

from collections.abc import Collection

from gpu_adn.errors import InputError
from gpu_adn.reading.direction import find_direction
from gpu_adn.reading.guessing import (
    Column,
    are_one_end,
    guess,
    intervals,
    is_roster,
    is_series,
    is_weight,
)
from gpu_adn.reading.headers import ROLES, is_other_thing, side_of
from gpu_adn.reading.table import SAMPLE, Table
from gpu_adn.reading.time_fields import finest, is_day, time_fields_of

Roles = dict[str, int]


def roles_from_data(table: Table, known: Roles, tested: Collection[int] = ()) -> Roles:
    """The column of every role.

    If the time is the start of an interval, the further key "end" has the column of its end.
    """
    everyone = range(len(table.head))
    days = [k for k in everyone if k == known.get("time") or is_day(table, k)]
    direction = find_direction(table, everyone)
    aside = {
        direction,
        *(field for k in days for field in time_fields_of(table, k).values() if field != k),
    }
    aside |= {k for k, name in enumerate(table.header) if is_other_thing(name)}
    aside = (aside | {*tested}) - {*known.values()}
    hints = _hints(table, [k for k in everyone if k not in aside and k not in known.values()])
    # The larger sample is for logs whose ids seldom recur.
    for rows, hinted in (SAMPLE, {}), (SAMPLE, hints), (25 * SAMPLE, {}):
        sample = enumerate(table.sample(rows))
        columns = [Column([""] if k in aside else cells) for k, cells in sample]
        if roles := _with_interval(columns, hinted | known) or guess(columns, hinted | known):
            return _checked(table, columns, roles, known)
    free = [
        c for k, c in enumerate(columns) if c.pool and not c.constant and k not in known.values()
    ]
    wanted = ", ".join(f"`{role}`" for role in ROLES if role not in known)
    remedy = f"Give {wanted} as a name or a position from 1."
    if "time" not in known and not any(column.numeric or column.dated for column in free):
        raise table.lacks(f"has no time: {table.listing()}", remedy)
    ownerless = direction is not None and not any(side_of(table.words(k)) > 0 for k in everyone)
    too_few = sum(not column.fractional for column in free) < len({"source", "target"} - {*known})
    if too_few or (ownerless and table.header):
        raise table.lacks(f"has only one end, or none: {table.listing()}", remedy)
    raise InputError(
        f"Cannot tell which column of {table.name} is which: {table.listing()}. {remedy}"
    )


def _with_interval(columns: list[Column], known: Roles) -> Roles | None:
    """The roles, if just one pair of the free columns is a start and an end."""
    if "time" in known or len(columns) < 4:
        return None
    if len(pairs := [pair for pair in intervals(columns) if not {*pair} & {*known.values()}]) != 1:
        return None
    ((start, end),) = pairs
    rest = [Column([""]) if k == end else column for k, column in enumerate(columns)]
    roles = guess(rest, known | {"time": start}) or {}
    # A further column that is in order, where the start is not, is more likely the time.
    rivals = (c.rises and not c.counts for k, c in enumerate(rest) if k not in roles.values())
    is_sure = columns[start].rises or columns[start].dated or columns[start].unix or not any(rivals)
    return roles | {"end": end} if roles and is_sure else None


def _hints(table: Table, free: list[int]) -> Roles:
    """The roles that longer names hint at, such as reviewerID or unixReviewTime."""
    timed = [k for k in free if table.words(k) & {"time", "date", "timestamp", "datetime"}]
    hints = {"time": best["date"]} if (best := finest(table, [{"date": k} for k in timed])) else {}
    sides = [[k for k in free if k not in timed and side_of(table.words(k)) == s] for s in (1, -1)]
    sides = [[k for k in side if "id" in table.words(k)] or side for side in sides]
    if [*map(len, sides)] == [1, 1]:
        hints |= {"source": sides[0][0], "target": sides[1][0]}
    return hints


def _checked(table: Table, columns: list[Column], roles: Roles, known: Roles) -> Roles:
    """Refuses a guess that the values speak against, and swaps the ends if the header says so."""
    time, source, target = (columns[roles[role]] for role in ROLES)
    ends = roles["source"], roles["target"]
    sides, both = [side_of(table.words(k)) for k in ends], " and ".join(map(table.label, ends))
    if "time" not in known and is_weight(time, source, target):
        cause = f"has no time, as {table.label(roles['time'])} looks like a count or a weight"
        raise table.lacks(cause, "If it is the time, give it as `time`.")
    if known.keys() & {"source", "target"}:
        return roles
    remedy = "If they are the two ends, give them as `source` and `target`."
    if sides[0] * sides[1] >= 0 and are_one_end(source, target):
        raise table.lacks(f"has only one end, as {both} describe the same party", remedy)
    if not any(sides) and is_roster(time, source, target):
        raise table.lacks(f"looks like a table of nodes, as {both} hold a few labels each", remedy)
    if table.header and not any(sides) and is_series(time, source, target):
        raise table.lacks(
            f"is no log of contacts, as {both} look like a value for each time", remedy
        )
    return roles | {"source": ends[1], "target": ends[0]} if sides[0] < sides[1] else roles
