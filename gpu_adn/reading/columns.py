"""Chooses the columns of the time, the source, the target and the direction."""

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from gpu_adn.core.arguments import plain, warn
from gpu_adn.core.checks import is_list
from gpu_adn.errors import InputError, unknown
from gpu_adn.reading.direction import find_direction
from gpu_adn.reading.doubts import check_closings, check_names
from gpu_adn.reading.headers import OWNERS, ROLES, named_for, names_a_side, things_in
from gpu_adn.reading.roles import Roles, roles_from_data
from gpu_adn.reading.table import Columns, Table
from gpu_adn.reading.time_fields import finest, time_fields_of

KONECT = re.compile(r"%\s*(sym|asym|bip)\b")  # opens a file of source, target, weight and time


def choose(
    table: Table, given: Mapping[str, Any], direction: Any, tested: tuple[int, ...]
) -> tuple[Columns, list[str]]:
    """Chooses the columns, and gives notes on how it did.

    `given` has the user's choice for each role, or None. `tested` lists the columns that `where`
    reads.
    """
    if len(table.head) < 3:
        raise table.lacks("has under three columns")
    listed = [find_column(table, "time", name) for name in _listed(table, given["time"])]
    roles = {
        end: find_column(table, end, given[end]) for end in ROLES[1:] if given[end] is not None
    }
    if len({*roles.values(), *listed}) < len(roles) + len(listed):
        raise InputError("Two of `time`, `source` and `target` are one column. Give each its own.")
    roles |= {"time": listed[0]} if listed else {}
    basis = ["as given"] * bool(roles)
    if named := _from_header(table, roles):
        roles, basis = roles | named, [*basis, "from the header"]
    if len(roles) < len(ROLES):
        roles, basis = roles_from_data(table, roles, tested), [*basis, "from the data"]
    source, target = ends = roles["source"], roles["target"]
    time = time_fields_of(table, roles["time"], ends, listed[1:])
    if len(listed) == 1 and not time.keys() & {"date", "clock"}:
        time = {"date": listed[0]}  # numbers that are named alone stay numbers
    if strange := {*listed} - {*time.values()}:
        k = min(strange)
        raise InputError(
            f"`time` lists {table.label(k)}, which is not known as a part of a time. Write a clock "
            "as 14:05 or 1405, and name other parts as year, month, day, hour or zone."
        )
    notes = [
        f"Time is {' with '.join(map(table.label, time.values()))}, source is "
        f"{table.label(source)}, target is {table.label(target)}: {', and '.join(basis)}."
    ]
    if "end" in roles:
        notes.append(
            f"Took the time for a contact's start, and {table.label(roles['end'])} for its end."
        )
    if not time.keys() & {"date", "year"}:
        notes.append("The times have no year, so they are dated from 1972.")
    way = None if direction in (None, "none") else find_column(table, "direction", direction)
    if direction is None:
        way = find_direction(
            table, [k for k in range(len(table.head)) if k not in (*time.values(), *ends)]
        )
        told = [names_a_side(table.words(k)) for k in ends]
        if way is not None and (told[0] or (told[1] and not table.words(source) & OWNERS)):
            notes.append(
                f"The header says who starts a contact, so {table.label(way)} turns no row unless "
                "it is given as `direction`."
            )
            way = None
    if way in (*ends, *time.values()):
        raise InputError(
            f"`direction` is {table.label(way)}, which has another role. Give its own."
        )
    header = list(table.header)
    kind = header.index("kind") if {"step", "source", "target", "kind"} <= {*header} else None
    kind = None if kind in (*ends, way) else kind
    columns = Columns(time, source, target, way, kind, tested)
    by_name = [
        role
        for role in ROLES
        if given[role] is None and table.header and (role in named or role == "time")
    ]
    check_names(table, columns, by_name)
    check_closings(table, columns)
    return columns, notes


def has_two_modes(table: Table, columns: Columns) -> bool:
    """Whether the header or a KONECT file says that the ends are of different kinds."""
    source, target = (things_in(table.words(k)) for k in (columns.source, columns.target))
    return source != target or bool((form := KONECT.match(table.opening)) and form[1] == "bip")


def _listed(table: Table, time: Any) -> list:
    """The names or positions of the columns that the option `time` lists."""
    if isinstance(time, str) and time.strip() not in table.header:
        return time.split(",")
    return [*map(plain, time)] if is_list(time) else [time] * (time is not None)


def find_column(table: Table, role: str, name: Any) -> int:
    """The position from 0 of a column that the user gave by name, or by position from 1."""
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


def _from_header(table: Table, known: Roles) -> Roles:
    """The roles, besides the `known` ones, that the header or a KONECT file's form settles."""
    if KONECT.match(table.opening) and not table.header and not known:
        if len(table.head) < 4:
            raise table.lacks("has no time, as the third column of a KONECT file is a weight")
        return {"source": 0, "target": 1, "time": 3}
    roles = {}
    for role, columns in named_for(table.header).items():
        found = [k for k in columns if k not in known.values()]
        if role == "time" and role not in known:
            each = [time_fields_of(table, k, known.values()) for k in found] or [
                time_fields_of(table, None)
            ]
            each = [*{(*fields.values(),): fields for fields in each if fields}.values()]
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
