"""Dates and times of day, as people write them.

A *clock* here is a time of day, such as 14:05. Cells of one shape have it in the same place, and a
log has few different days. So the clock's digits are read in bulk, and each day is parsed once.
"""

import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpu_adn.reading.cells import as_bytes, assembled, by_shape, distinct

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
DATES = np.dtype("datetime64[ns]")
NEVER = np.iinfo(np.int64).min  # NaT
SECOND = 10**9
IN_UTC = "Turned the times into UTC. For rhythms in local time, give `zone`."
MONTHS = "january february march april may june july august september october november december"
FILLER = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\b(?:at|of)\b|(?<=\d)(?:st|nd|rd|th)")
# Hours east of Greenwich. Names with several meanings, such as IST, are left out.
ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2}
ZONES |= {
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "SGT": 8,
    "HKT": 8,
    "JST": 9,
    "KST": 9,
}
ZONES |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "CST": -6}
ZONES |= {"CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10}
NAME = rf"(?:{'|'.join(ZONES)}|[A-Z]+(?:/[A-Z_-]+)+)(?![A-Z])"
ZONE = (
    r"\s*(?:Z|UTC|GMT)?(?P<sign>[+-])(?P<east>\d\d)(?::?(?P<east_minute>\d\d))?"
    rf"(?:\s*(?:\([^()]*\)|\[.*\]|{NAME}))?|\s*[(\[]?(?P<name>{NAME})[)\]]?"
)
CLOCK = re.compile(
    rb"(?:(?<=^0{8})(?P<compact>[T _-])|(?<=0)T|(?<![0:]))(?P<hour>00?)(?(compact):?|:)"
    rb"(?P<minute>00)(?:(?(compact):?|:)(?P<second>00)(?:[.,](?P<fraction>0+))?)?"
    rb"(?:(?:\s|\xe2\x80\xaf|\xc2\xa0)*(?P<half>[AP])\.?M(?![A-Z])\.?)?"
    rb"(?P<zone>%s)?(?![0:])" % ZONE.encode(),
    re.IGNORECASE,
)


def clock_in(cell: str) -> re.Match[bytes] | None:
    return CLOCK.search(re.sub(r"\d", "0", cell).encode(errors="replace"))


def is_clock(cell: str) -> bool:
    return bool((clock := clock_in(cell)) and clock[0] == clock.string)


def is_date(cell: str) -> bool:
    text = cell.encode(errors="replace")
    if clock := clock_in(cell):
        text = text[: clock.start()] + b" " + text[clock.end() :]
    return not cell.isdigit() and any(_midnight(text, order) != NEVER for order in ORDERS)


def are_compact(cells: np.ndarray, pattern: str = "%Y%m%d") -> bool:
    """Whether all are dates of 1900 to 2099 that are written in digits alone, as 20240325 is."""
    shaped = all(re.fullmatch(rb"(19|20)\d{%d}" % len(pattern), cell) for cell in cells)
    return shaped and not np.isnat(read_pattern(cells, pattern)).any()


def read_dates(
    cells: np.ndarray, orders: Sequence[str], stated: bool
) -> tuple[list[np.ndarray], np.ndarray]:
    """The cells as read in each order, NaT where that fails, and whether each has a time zone.

    `stated` says whether the user gave the order. Reading ends at the first shape that is no date
    at all.
    """
    found: dict[str, list] = {order: [] for order in orders}
    zoned = np.zeros(len(cells), bool)
    for shape, rows in by_shape(cells):
        text, since = as_bytes(cells[rows]).copy(), np.zeros(1, np.int64)
        if clock := CLOCK.search(shape):
            since, zoned[rows] = _since_midnight(text, clock), bool(clock["zone"])
            text[:, clock.start() : clock.end()] = ord(" ")
        codes, days = distinct(text.view(cells.dtype)[:, 0])
        if all(_midnight(days[0], order) == NEVER for order in orders):
            break
        read = {}  # the orders mostly agree
        for order in orders:
            table = tuple(_midnight(day, order, stated) for day in days)
            if table not in read:
                midnights = np.array(table)[codes]
                valid = (midnights != NEVER) & (since != NEVER)
                read[table] = np.where(valid, midnights + since, NEVER)
                if clock and clock["name"]:
                    read[table] = _from_zone(read[table], clock["name"].decode())
            found[order].append((rows, read[table]))
    return [assembled(found[order], len(cells), NEVER).view(DATES) for order in orders], zoned


def read_pattern(cells: np.ndarray, pattern: str) -> np.ndarray:
    codes, texts = distinct(cells)
    spelled = [text.decode(errors="replace").strip() for text in texts]
    return in_utc(pd.to_datetime(spelled, format=pattern, errors="coerce", utc=True))[codes]


def in_utc(dates: pd.DatetimeIndex) -> np.ndarray:
    """Dates in UTC, with NaT for the years that nanoseconds cannot hold."""
    dates = dates.tz_convert(None) if dates.tz else dates
    held = (dates >= np.datetime64("1678-01-01")) & (dates < np.datetime64("2262-01-01"))
    return dates.where(held).to_numpy(DATES)


def _from_zone(local: np.ndarray, name: str) -> np.ndarray:
    """A zone's local times in UTC. In the hour that occurs twice, a time is taken for the first."""
    if name.upper() in ZONES:
        return np.where(local == NEVER, NEVER, local - ZONES[name.upper()] * 3600 * SECOND)
    try:
        dates = pd.DatetimeIndex(local.view(DATES))
        return dates.tz_localize(name, np.ones(len(local), bool), "shift_forward").asi8
    except (KeyError, ValueError, OSError):
        return np.full_like(local, NEVER)


def _since_midnight(text: np.ndarray, clock: re.Match[bytes]) -> np.ndarray:
    """The time of day in nanoseconds, less the time zone's offset."""

    def number(group: str) -> np.ndarray:
        start, end = clock.span(group)
        value = np.zeros(len(text), np.int32)
        for digit in text.T[start:end][:9]:
            value = value * 10 + (digit - ord("0"))
        return value

    hour, minute, second = number("hour"), number("minute"), number("second")
    valid = (minute < 60) & (second <= 60) & (hour * 60 + minute <= 24 * 60)
    if clock["half"]:
        valid &= hour <= 12
        hour = hour % 12 + (12 if clock["half"] in b"Pp" else 0)
    if clock["sign"]:
        minute -= (number("east") * 60 + number("east_minute")) * int(clock["sign"] + b"1")
    since = ((hour * 60 + minute) * 60 + second) * np.int64(SECOND)
    if clock["fraction"]:
        since += number("fraction") * 10 ** max(9 - len(clock["fraction"]), 0)
    return np.where(valid, since, NEVER)


@functools.lru_cache(maxsize=2**16)
def _midnight(text: bytes, order: str, stated: bool = True) -> int:
    """The start of a written day in nanoseconds since 1970, or NEVER if the text is no day.

    `order` matters only where the text leaves it open.
    """
    spelled = FILLER.sub(" ", text.decode(errors="replace").lower())
    spelled = re.sub(r"^\s*((?:19|20)\d\d)(\d\d)(\d\d)\s*$", r"\1-\2-\3", spelled)
    fields = re.findall(r"[0-9]+|[a-z]+|[^\s,./-]", spelled)
    if len(fields) != 3:
        return NEVER
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    elif len(fields[2]) == 4 and fields[1].isalpha():
        order = "dmy"
    elif order == "ymd" and not stated and (fields[1].isalpha() or "-" not in spelled):
        return NEVER  # a short year comes first only in the manner of ISO 8601
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    named = [k for k, name in enumerate(MONTHS.split(), 1) if name.startswith(month)]
    try:
        date = datetime.date(_year(year), named[0] if len(named) == 1 else int(month), int(day))
    except (ValueError, OverflowError):
        return NEVER
    days = (date - datetime.date(1970, 1, 1)).days
    return days * 86_400 * SECOND if 1678 <= date.year < 2262 else NEVER


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) != 2 else year + (1900 if year >= 69 else 2000)
