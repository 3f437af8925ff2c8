"""Chooses the columns of the time, the source and the target."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from gpu_adn.core.arguments import plain, warn
from gpu_adn.core.checks import is_list
from gpu_adn.errors import InputError, unknown
from gpu_adn.reading.dates import clock_in, is_clock, is_date
from gpu_adn.reading.guessing import Column, guess, mostly
from gpu_adn.reading.headers import ROLES, is_other_thing, named_for

Cells = Sequence[Sequence[str]]  # [column][row]
SAMPLES = (4000, 100_000)  # the larger is for logs whose ids seldom recur
AFTER_CLOCK = re.compile(r"[AP]M|[+-]\d\d:?\d\d|UTC|GMT", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """What is known of a log before it is read."""

    name: str
    header: Sequence[str]  # empty if it has none
    head: Cells
    sample: Callable[[int], Cells]  # at most so many rows, from all parts of the log
    labels: Sequence[object] = ()  # of a DataFrame's columns

    def label(self, column: int) -> str:
        named = self.header and self.header[column]
        return f"column {column + 1}" + (f" ({named})" if named else "")

    def listing(self) -> str:
        shown = [
            f"{self.label(k)} starts with {cells[0][:30]!r}" for k, cells in enumerate(self.head)
        ]
        return ", ".join(shown[:12]) + ", ..." * (len(shown) > 12)


@dataclass(frozen=True)
class Columns:
    """Positions from 0. A date and its clock may stand in columns of their own."""

    time: tuple[int, ...]
    source: int
    target: int
    kind: int | None  # of a simulation's events
    note: str


def choose(table: Table, given: Mapping[str, str | int | None]) -> Columns:
    if len(table.head) < 3:
        raise InputError(
            f"{table.name} has under three columns. A log needs a time, a source and a target."
        )
    roles = {role: _find(table, role, name) for role, name in given.items() if name is not None}
    if len(set(roles.values())) < len(roles):
        raise InputError("Two of `time`, `source` and `target` are one column. Give each its own.")
    basis = ["as given"] * bool(roles)
    if named := _from_header(table, roles):
        roles, basis = roles | named, [*basis, "from the header"]
    if len(roles) < len(ROLES):
        roles, basis = _from_data(table, roles), [*basis, "from the data"]
    time = _with_clock(table, roles["time"], taken=(roles["source"], roles["target"]))
    note = (
        f"Time is {' with '.join(map(table.label, time))}, source is "
        f"{table.label(roles['source'])}, target is {table.label(roles['target'])}: "
        f"{', and '.join(basis)}."
    )
    header = list(table.header)
    kind = header.index("kind") if {"step", "source", "target", "kind"} <= {*header} else None
    return Columns(time, roles["source"], roles["target"], kind, note)


def _find(table: Table, role: str, name: Any) -> int:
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
    roles = {}
    for role, columns in named_for(table.header).items():
        found = [k for k in columns if k not in known.values()]
        if role in known or not found:
            continue
        if len(found) > 1 and not (role == "time" and {*_with_clock(table, found[0])} == {*found}):
            listed = " or ".join(map(table.label, found))
            raise InputError(
                f"In {table.name}, the {role} could be {listed}. Choose with `{role}`."
            )
        roles[role] = found[0]
    return roles


def _from_data(table: Table, known: dict[str, int]) -> dict[str, int]:
    # A day speaks for its clock.
    spoken_for = {
        part
        for k in range(len(table.head))
        if k == known.get("time") or _is_day(table, k)
        for part in _with_clock(table, k)
        if part != k
    }
    spoken_for |= {k for k, name in enumerate(table.header) if is_other_thing(name)} - {
        *known.values()
    }
    for rows in SAMPLES:
        sample = [[""] if k in spoken_for else cells for k, cells in enumerate(table.sample(rows))]
        if roles := guess(list(map(Column, sample)), known):
            return roles
    wanted = [f"`{role}`" for role in ROLES if role not in known]
    raise InputError(
        f"Cannot tell which column of {table.name} is which: {table.listing()}. "
        f"Give {', '.join(wanted)} as a name or a position from 1."
    )


def _is_day(table: Table, column: int) -> bool:
    cells = table.head[column]
    return mostly(is_date, cells) and not any(map(clock_in, cells))


def _with_clock(table: Table, column: int, taken: Sequence[int] = ()) -> tuple[int, ...]:
    """The columns that make up the time with this one: a day, a clock, and AM or a zone."""
    timed = [k for k in named_for(table.header)["time"] if k != column]

    def partners(neighbour: int) -> list[int]:
        unnamed = 0 <= neighbour < len(table.head) and not any(table.header[neighbour:][:1])
        return [k for k in ([neighbour] if unnamed else timed) if k not in taken]

    days, clocks = [column], [column]
    if _is_day(table, column):
        clocks = [k for k in partners(column + 1) if mostly(is_clock, table.head[k])]
    elif mostly(is_clock, table.head[column]):
        days = [k for k in partners(column - 1) if _is_day(table, k)]
    if len(days) != 1 or len(clocks) != 1 or days == clocks:
        return (column,)
    parts = [*days, *clocks]
    while parts[-1] + 1 < len(table.head):
        if parts[-1] + 1 in taken or not mostly(AFTER_CLOCK.fullmatch, table.head[parts[-1] + 1]):
            break
        parts.append(parts[-1] + 1)
    return tuple(parts)
