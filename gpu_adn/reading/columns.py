"""Chooses the columns of the time, the source, the target and the direction."""

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from gpu_adn.core.arguments import plain, warn
from gpu_adn.core.checks import is_list
from gpu_adn.errors import InputError, unknown
from gpu_adn.reading.direction import find_direction
from gpu_adn.reading.guessing import Column, are_one_end, guess, is_series, is_weight
from gpu_adn.reading.headers import ROLES, THINGS, is_other_thing, named_for, side_of
from gpu_adn.reading.table import SAMPLE, Columns, Table
from gpu_adn.reading.time_parts import finest, is_day, parts_of

KONECT = re.compile(r"%\s*(sym|asym|bip)\b")  # its columns are the ends, a weight and the time


def choose(
    table: Table, given: Mapping[str, Any], direction: str | int | None
) -> tuple[Columns, list[str]]:
    """The columns, and notes on how they were chosen."""
    if len(table.head) < 3:
        raise _lacks(table, "has under three columns")
    roles = {role: find(table, role, name) for role, name in given.items() if name is not None}
    if len(set(roles.values())) < len(roles):
        raise InputError("Two of `time`, `source` and `target` are one column. Give each its own.")
    basis = ["as given"] * bool(roles)
    if named := _from_header(table, roles):
        roles, basis = roles | named, [*basis, "from the header"]
    if len(roles) < len(ROLES):
        roles, basis = _from_data(table, roles), [*basis, "from the data"]
    source, target = roles["source"], roles["target"]
    time = parts_of(table, roles["time"], taken=(source, target))
    if (
        given["time"] is not None
        and not is_list(given["time"])
        and not time.keys() & {"date", "clock"}
    ):
        time = {"date": roles["time"]}  # numbers that are named alone stay numbers
    notes = [
        f"Time is {' with '.join(map(table.label, time.values()))}, source is "
        f"{table.label(source)}, target is {table.label(target)}: {', and '.join(basis)}."
    ]
    if not time.keys() & {"date", "year"}:
        notes.append("The times have no year, so they are dated from 1972.")
    free = [k for k in range(len(table.head)) if k not in (*time.values(), source, target)]
    way = (
        None
        if direction == "none"
        else find_direction(table, free)
        if direction is None
        else find(table, "direction", direction)
    )
    if (
        way is not None
        and direction is None
        and any(side_of(table.words(k), True) for k in (source, target))
    ):
        notes.append(
            f"The header says who starts a contact, so {table.label(way)} turns no row unless it "
            "is given as `direction`."
        )
        way = None
    header = list(table.header)
    kind = header.index("kind") if {"step", "source", "target", "kind"} <= {*header} else None
    return Columns(time, source, target, way, kind), notes


def has_two_modes(table: Table, columns: Columns) -> bool:
    """Whether the header or a KONECT file says that the ends are of different kinds."""
    source, target = (table.words(k) & THINGS for k in (columns.source, columns.target))
    return source != target or bool((form := KONECT.match(table.opening)) and form[1] == "bip")


def find(table: Table, role: str, name: Any) -> int:
    if role == "time" and is_list(name) and len(name):  # as `attrs` report a date and its clock
        name = plain(name[0])
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    labels = [str(label) for label in table.labels or table.header]
    if isinstance(name, int) and str(name) in labels and labels.index(str(name)) + 1 != name > 0:
        warn(
            f"`{role}` is {name}, which is taken as a position from 1. The column labelled {name} "
            f"is at position {labels.index(str(name)) + 1}."
        )
    if isinstance(name, str):
        for form in (str, str.casefold):
            found = [k for k, held in enumerate(table.header) if form(held) == form(name.strip())]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"{table.name} has several columns {name!r}. Give a position.")
        if name.strip().isdecimal():
            name = int(name)
        elif table.header:
            raise unknown(f"`{role}` column", name, table.header)
    if isinstance(name, Integral) and 1 <= int(name) <= len(table.head):
        return int(name) - 1
    cause = f"has {len(table.head)} columns" + " and no header" * (not table.header)
    raise InputError(
        f"`{role}` is {name!r}, but {table.name} {cause}. "
        f"Give a position from 1 to {len(table.head)}."
    )


def _from_header(table: Table, known: dict[str, int]) -> dict[str, int]:
    if KONECT.match(table.opening) and not table.header and not known:
        if len(table.head) < 4:
            raise _lacks(table, "has no time, as the third column of a KONECT file is a weight")
        return {"source": 0, "target": 1, "time": 3}
    roles = {}
    for role, columns in named_for(table.header).items():
        found = [k for k in columns if k not in known.values()]
        if role == "time" and role not in known:
            each = [parts_of(table, k, known.values()) for k in [*found, *[None] * (not found)]]
            each = [*{(*parts.values(),): parts for parts in each if parts}.values()]
            if best := finest(table, each) if len(each) > 1 else next(iter(each), None):
                found = [next(iter(best.values()))]
        if role in known or not found:
            continue
        if len(found) > 1:
            listed = " or ".join(map(table.label, found))
            raise InputError(
                f"In {table.name}, the {role} could be {listed}. Choose with `{role}`."
            )
        roles[role] = found[0]
    return roles


def _from_data(table: Table, known: dict[str, int]) -> dict[str, int]:
    everyone = range(len(table.head))
    days = [k for k in everyone if k == known.get("time") or is_day(table, k)]
    aside = {part for k in days for part in parts_of(table, k).values() if part != k}
    aside |= {
        k
        for k, name in enumerate(table.header)
        if is_other_thing(name) and not side_of(table.words(k), True)
    }
    aside = (aside | ({*everyone} & {find_direction(table, everyone)})) - {*known.values()}
    sides = [
        [
            k
            for k in everyone
            if k not in aside and k not in days and side_of(table.words(k)) == side
        ]
        for side in (1, -1)
    ]
    hinted = (
        {"source": sides[0][0], "target": sides[1][0]}
        if [*map(len, sides)] == [1, 1] and {*known} <= {"time"}
        else {}
    )
    for rows, hint in (
        (SAMPLE, {}),
        (SAMPLE, hinted),
        (25 * SAMPLE, {}),
    ):  # the last, for ids that seldom recur
        columns = [
            Column([""] if k in aside else cells) for k, cells in enumerate(table.sample(rows))
        ]
        if roles := guess(columns, known | hint):
            return _checked(table, columns, roles, known)
    free = [column for k, column in enumerate(columns) if column.pool and k not in known.values()]
    wanted = ", ".join(f"`{role}`" for role in ROLES if role not in known)
    wanted = f"Give {wanted} as a name or a position from 1."
    if "time" not in known and not any(column.numeric or column.dated for column in free):
        raise _lacks(table, f"has no time: {table.listing()}", wanted)
    if sum(not column.fractional for column in free) < len({"source", "target"} - {*known}):
        raise _lacks(table, f"has only one end, or none: {table.listing()}", wanted)
    raise InputError(
        f"Cannot tell which column of {table.name} is which: {table.listing()}. {wanted}"
    )


def _checked(
    table: Table, columns: list[Column], roles: dict[str, int], known: dict[str, int]
) -> dict[str, int]:
    """Refuses a guess that the values speak against, and believes what the header says of sides."""
    time, source, target = (columns[roles[role]] for role in ROLES)
    ends = roles["source"], roles["target"]
    sides, both = [side_of(table.words(k)) for k in ends], " and ".join(map(table.label, ends))
    if "time" not in known and is_weight(time, source, target):
        cause = f"has no time, as {table.label(roles['time'])} looks like a count or a weight"
        raise _lacks(table, cause, "If it is the time, give it as `time`.")
    if known.keys() & {"source", "target"}:
        return roles
    remedy = "If they are the two ends, give them as `source` and `target`."
    if sides[0] * sides[1] >= 0 and are_one_end(source, target):
        raise _lacks(table, f"has only one end, as {both} describe the same party", remedy)
    if table.header and not any(sides) and is_series(time, source, target):
        raise _lacks(
            table, f"is no log of contacts, as {both} look like a value for each time", remedy
        )
    return roles | {"source": ends[1], "target": ends[0]} if sides[0] < sides[1] else roles


def _lacks(table: Table, cause: str, remedy: str = "") -> InputError:
    return InputError(
        f"{table.name} {cause}. A log needs a time, a source and a target. {remedy}".strip()
    )
