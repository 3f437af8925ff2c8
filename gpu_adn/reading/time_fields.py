"""Times that are split over columns, and columns that tell one time twice.

Each column of a split time is a *field*, such as its date, its clock or its year.
"""

import contextlib
import itertools
import re
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gpu_adn.errors import InputError
from gpu_adn.reading.dates import MONTHS, ZONE, are_compact, clock_in, is_clock, is_date
from gpu_adn.reading.guessing import mostly
from gpu_adn.reading.headers import OF_TIME, named_for, words_of
from gpu_adn.reading.table import SAMPLE, Table
from gpu_adn.reading.times import Times

Fields = dict[str, int]  # the column of each field
CALENDAR = {"year": "year yr yyyy", "month": "month mon", "week": "week", "day": "day dd"}
CLOCK = {"hour": "hour hr hh", "minute": "minute min", "second": "second sec ss"}
BESIDE = OF_TIME - words_of(" ".join(CLOCK.values()) + " minutes hours days seconds secs")
BESIDE |= words_of("start sent time date the")
AFTER_CLOCK = re.compile(rf"[AP]M|{ZONE}", re.IGNORECASE)
OFFSET = re.compile(rf"[+-]?1?\d|{ZONE}", re.IGNORECASE)
ZONE_NAMES = [*map(words_of, ("timezone", "tz", "time zone", "utc offset", "gmt offset"))]
DIGITS = re.compile(r"^([01]\d|2[0-4])([0-5]\d)([0-5]\d)?$")  # a clock without its colons


def time_fields_of(
    table: Table, column: int | None, taken: Collection[int] = (), listed: Sequence[int] = ()
) -> Fields:
    """The columns that make up one time with `column`. The user may have `listed` the others.

    With no `column`, it looks for a time that is made up of several fields alone.
    """
    head = table.head
    free = [
        k for k in range(len(head)) if k not in taken and (not listed or k in (column, *listed))
    ]
    timed = [k for k in listed or named_for(table.header)["time"] if k != column and k in free]
    day, clock = _units(table, free)

    def partners(neighbour: int, test: Callable[[int], bool]) -> list[int]:
        named = {*timed, *(k for k in free if "hour" in table.words(k))}
        is_nameless = neighbour in free and not table.words(neighbour)
        return [k for k in ([neighbour] if is_nameless else named) if test(k)]

    if column is not None and mostly(is_clock, head[column]):
        days, clock = partners(column - 1, lambda k: is_day(table, k)), {"clock": column}
        day = {"date": days[0]} if len(days) == 1 else day
    elif column is None or is_day(table, column) or column in (day | clock).values():
        day = {"date": column} if column is not None and is_day(table, column) else day
        clocks = partners(max(day.values(), default=-2) + 1, lambda k: mostly(is_clock, head[k]))
        digits = [k for k in timed if k not in day.values() and all(map(DIGITS.match, head[k]))]
        if len(clocks) == 1 or (len(digits) == 1 and not clock):
            clock = {"clock": clocks[0]} if clocks else {"digits": digits[0]}
    else:
        day, clock = {"date": column}, {}
    if not day or (column is None and len(day | clock) == 1):
        return {} if column is None else {"date": column}
    fields = day | clock if len(day | clock) > 1 else {"date": next(iter(day.values()))}
    found = map(clock_in, head[next(iter(fields.values()))])
    for k in free if clock or any(each and not each["zone"] for each in found) else ():
        zoned = any(words <= table.words(k) for words in ZONE_NAMES)
        beside = zoned or (clock and k - 1 in fields.values()) or "zone" in table.words(k)
        if (
            beside
            and k not in fields.values()
            and mostly((OFFSET if zoned else AFTER_CLOCK).fullmatch, head[k])
        ):
            fields[f"after {k}"] = k
    return fields


def _units(table: Table, free: list[int]) -> tuple[Fields, Fields]:
    """The columns that are named for a unit of the calendar, and of the clock."""
    units = {
        unit: k
        for unit, names in (CALENDAR | CLOCK).items()
        for k in free[::-1]
        if set() < table.words(k) - BESIDE <= words_of(names) and _holds(unit, table.head[k])
    }
    dated = units.keys() & {"month", "day"} or {"year", "week"} <= units.keys()
    day = {unit: units[unit] for unit in CALENDAR if unit in units and dated}
    return day, {unit: units[unit] for unit in itertools.takewhile(units.__contains__, CLOCK)}


def is_day(table: Table, column: int) -> bool:
    """Whether a column holds dates without a time of day."""
    cells = table.head[column]
    if table.words(column) & {"date", "day"} and are_compact(np.array([c.encode() for c in cells])):
        return True
    return mostly(is_date, cells) and not any(map(clock_in, cells))


def _holds(unit: str, cells: Sequence[str]) -> bool:
    """Whether most cells are values of a unit such as "month". The rest are reported later."""
    most = {"year": 2261, "month": 12, "hour": 24, "minute": 59, "second": 60}.get(unit, 10**4)
    form = re.compile(r"(\d{1,5})(?:\.\d+)?" if unit == "second" else r"(\d{1,5})(?:\.0+)?")

    def fits(cell: str) -> bool:
        named = unit == "month" and cell[:3].lower() in {name[:3] for name in MONTHS.split()}
        return named or bool((number := form.fullmatch(cell)) and int(number[1]) <= most)

    return mostly(fits, cells)


def joined(cells: Mapping[str, pa.Array]) -> pa.Array:
    """Joins the fields of each time into one text. A missing year is 1972, and a missing day 1."""
    if len(cells) == 1:
        return cells["date"]
    fields = {
        name: pc.utf8_trim_whitespace(field.cast(pa.string())) for name, field in cells.items()
    }
    for unit in fields.keys() & (CALENDAR | CLOCK).keys():  # empty cells make floats of a column
        fields[unit] = pc.replace_substring_regex(fields[unit], r"\.0+$", "")
    join = pc.binary_join_element_wise
    if "month" in fields:
        fields["date"] = join(
            fields.get("year", "1972"), fields["month"], fields.get("day", "1"), "-"
        )
    if "digits" in fields:
        clock = pc.replace_substring_regex(fields["digits"], DIGITS.pattern, r"\1:\2:\3")
        fields["clock"] = pc.utf8_rtrim(clock, ":")
    if "hour" in fields:
        units = [fields.get(unit, "0") for unit in CLOCK]
        fields["clock"] = join(
            *(pc.replace_substring_regex(u, r"^\d\b", r"0\0") for u in units), ":"
        )
    day = fields["date"] if "date" in fields else _numbered_days(fields)
    later = [field for name, field in fields.items() if name.startswith("after")]
    for pattern, padded in (r"^\d", r"+\0"), (r"^([+-])(\d)$", r"\10\2"):  # offsets such as 2
        later = [pc.replace_substring_regex(field, pattern, padded) for field in later]
    return join(day, fields.get("clock", ""), *later, " ")


def _numbered_days(fields: Mapping[str, pa.Array]) -> pa.Array:
    """Dates as text, from numbered weeks or days where there is no month."""
    numbers = pd.DataFrame({unit: fields[unit].to_pandas() for unit in CALENDAR if unit in fields})
    numbers = numbers.apply(pd.to_numeric, errors="coerce")
    week, day = numbers.get("week", 1), numbers.get("day", 0 * numbers.iloc[:, 0] + 1)
    years = numbers.get("year", 0 * day + 1972).map("{:.0f}".format)
    start = pd.to_datetime(years, format="%Y", errors="coerce")
    if {"year", "week"} <= {*fields}:  # ISO 8601 starts from the Monday nearest to 1 January
        day = day + 3 - (start.dt.day_of_week + 3) % 7
    days = start + pd.to_timedelta((7 * (week - 1) + day - 1).clip(-9, 10**5), "D")
    return pa.array(days.dt.strftime("%Y-%m-%d").fillna("").tolist(), pa.string())


def finest(table: Table, candidates: list[Fields]) -> Fields | None:
    """The finest of several candidates for the time, or None if they tell different times."""
    found = []
    for fields in candidates:
        times = Times(None, None, str)
        with contextlib.suppress(InputError):  # such as the name of a weekday
            times.add(
                joined({name: pa.array(table.sample(SAMPLE)[k]) for name, k in fields.items()})
            )
            values = times.result(any_way=True)
            found.append((len(np.unique(values)), values.dtype.kind == "M", values, fields))
    if not found:
        return None
    *others, (count, dated, best, fields) = sorted(found, key=lambda each: each[:2])
    for fewer, also_dated, values, _ in others:
        in_order = values[np.argsort(best, kind="stable")]
        if dated and also_dated:  # the one is the other, cut short or in another zone
            cut = fewer < count or not (values - values.astype("M8[D]")).any()
            near = abs(best - values).max() <= np.timedelta64(2, "D")
            same = near and (cut or len(np.unique(best - values)) == 1)
        else:
            told = fewer > 1 or dated or best.min() > 1e8  # within a day, numbers may be clocks
            same = (
                told
                and (fewer < count or dated != also_dated)
                and (in_order[1:] >= in_order[:-1]).all()
            )
        if not same:
            return None
    return fields
