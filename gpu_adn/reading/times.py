"""The times of a log. Every way to read them is followed until a row rules it out."""

import contextlib
import datetime
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gpu_adn.errors import InputError
from gpu_adn.measures.rhythm import UNIX_UNITS
from gpu_adn.reading import dates
from gpu_adn.reading.cells import Where, as_bytes, assembled, by_shape, padded

MARKS = {".": "a decimal point", ",": "a decimal comma"}
SPACERS = (" ", "'", "\u00a0", "\u202f", "\u2019")  # between thousands
NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:0+|0{{1,3}}(?P<spacer>[{other}{''.join(SPACERS)}])000(?:(?P=spacer)000)*"
        rf"|(?=[{mark}]0))(?P<fraction>(?:[{mark}]0*)?(?:[eE][+-]?0+)?)"
    )
    for mark, other in (".,", ",.")
}
SERIAL_DAYS = (32_874, 51_136)  # 1990 to 2040, as a spreadsheet counts
COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
OTHER_COMPACT = {8: ("%d%m%Y", "%m%d%Y"), 6: ("%y%m%d", "%d%m%y", "%m%d%y", "%Y%m")}
OF_NUMBERS = ("unix", "number")
LONGEST_TIME = 120  # the characters of a cell that are read; no time has so many
LAST_SECOND = 9e9  # about the last second since 1970 that 64 bits of nanoseconds can hold
LARGEST = 2**62  # times must be smaller, so that no difference of two overflows


class Times:
    """Collects a log's times, a block at a time.

    A *way* to read them is a decimal mark, an order of day, month and year, or a `strptime`
    pattern.
    """

    def __init__(self, date_format: str | None, decimal: str | None, where: Where) -> None:
        _check_options(date_format, decimal)
        self.date_format, self.where = date_format, where
        self.notes: list[str] = []
        self.named_date = False  # whether the header calls the times a date
        marks = [decimal] if decimal else list(MARKS)
        ways = [*marks, *dates.ORDERS] if date_format is None else [date_format]
        self._ways: dict[str, list[np.ndarray]] = {
            way: [] for way in (marks if date_format in OF_NUMBERS else ways)
        }
        self._rows = 0
        self._zoned: bool | None = None
        self._open: str | None = None  # the first cell on which the ways disagree
        self._open_row = 0

    @property
    def takes_numbers(self) -> bool:
        return any(way in MARKS for way in self._ways)

    def add(self, cells: np.ndarray | pa.Array) -> None:
        """Adds a block of text, numbers or dates, and drops the ways that cannot read it."""
        if isinstance(cells, pa.Array):
            is_whole = cells.type == pa.int64()
            cells = cells.to_numpy() if is_whole else self._from_text(cells.cast(pa.string()))
        if cells.dtype.kind in "if" and not self.takes_numbers:
            cells = np.char.replace(cells.astype(bytes), b".0", b"")
            if str(self.date_format).startswith(("%d%m", "%m%d", "%y%m")):  # a number lost its 0
                cells = np.char.zfill(cells, len(f"{datetime.date.max:{self.date_format}}"))
        readings = self._read(cells)
        faults = {way: _first_fault(values) for way, values in readings.items()}
        sound = {way: values for way, values in readings.items() if faults[way] == len(cells)}
        if not sound:
            raise self._broken(cells, max(faults.values()), self._rows)
        first = next(iter(sound.values()))
        earlier = self._ways[next(iter(sound))]
        if earlier and (earlier[0].dtype.kind == "M") != (first.dtype.kind == "M"):
            raise self._broken(cells, 0, self._rows)
        for way, values in sound.items():
            same = values is first or np.array_equal(values, first)
            self._ways[way].append(first if same else values)
            if not same and self._open is None:
                row = int(np.argmax(values != first))
                self._open = cells[row].decode(errors="replace").strip()
                self._open_row = self._rows + row
        self._ways = {way: self._ways[way] for way in sound}
        self._rows += len(cells)

    def _from_text(self, cells: pa.Array) -> np.ndarray:
        if self._zoned is not None and not self._zoned and self._ways.keys() <= dates.ORDERS.keys():
            with contextlib.suppress(pa.ArrowInvalid):  # ISO 8601, which reads alike in any order
                return cells.cast(pa.timestamp("ns")).to_numpy()
        longest = pc.max(pc.binary_length(cells)).as_py()
        if self.takes_numbers and longest < 19 and pc.all(pc.ascii_is_decimal(cells)).as_py():
            return cells.cast(pa.int64()).to_numpy()
        return padded(
            pc.utf8_slice_codeunits(cells, 0, LONGEST_TIME) if longest > LONGEST_TIME else cells
        )

    def result(self, point_is_decimal: bool = False, any_way: bool = False) -> np.ndarray:
        """All the times. If several ways are left and they disagree, the log is refused.

        `any_way` takes the first of them instead, and `point_is_decimal` lets a decimal point win.
        """
        way, blocks = next(iter(self._ways.items()))
        settled = any_way or self._open is None or len(self._ways) == 1
        if not settled and not (point_is_decimal and way == "." and "." in str(self._open)):
            raise self._ambiguous()
        times = np.concatenate(blocks)
        blocks.clear()
        if len(self._ways) == 1 and (how := (dates.ORDERS | MARKS).get(way)) and way != ".":
            self.notes.append(f"Read the times with {'the ' * (way in dates.ORDERS)}{how}.")
        if self._zoned or re.search("%[zZ]", self.date_format or ""):
            self.notes.append(dates.IN_UTC)
        if times.dtype.kind == "M":
            return times
        if (
            times.dtype.kind == "f"
            and (abs(times) <= 2**53).all()
            and (np.floor(times) == times).all()
        ):
            times = times.astype(np.int64)
        if self.date_format == "unix":
            return self._from_unix(times)
        return times if self.date_format else self._with_hidden_dates(times)

    def _read(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        if cells.dtype.kind != "S":
            ways = [way for way in self._ways if way in MARKS or cells.dtype.kind == "M"]
            return dict.fromkeys(ways, cells)
        readings = _read_numbers(cells, [way for way in self._ways if way in MARKS])
        if any(_first_fault(values[:1]) for values in readings.values()):
            return readings
        if orders := [way for way in self._ways if way in dates.ORDERS]:
            found, zoned = dates.read_dates(cells, orders, self.date_format is not None)
            self._zoned = zoned[0] if self._zoned is None else self._zoned
            for order, values in zip(orders, found, strict=True):
                values[zoned != self._zoned] = np.datetime64("NaT", "ns")
                readings[order] = values
        if self.date_format and "%" in self.date_format:
            readings[self.date_format] = dates.read_pattern(cells, self.date_format)
        return readings

    def _from_unix(self, ticks: np.ndarray) -> np.ndarray:
        """Dates from ticks since 1970. Their median decides the unit, down to nanoseconds."""
        usual = abs(np.median(ticks[:: len(ticks) // 1000 + 1]))
        unit = next(unit for unit in UNIX_UNITS if usual <= LAST_SECOND * unit)
        name = ("seconds", "milliseconds", "microseconds", "nanoseconds")[UNIX_UNITS.index(unit)]
        if (is_too_large := abs(ticks) > LAST_SECOND * unit).any():
            row = int(is_too_large.argmax())
            raise InputError(
                f"{self.where(row)} has the time {ticks[row]}, which is too large for {name} "
                "since 1970. Correct the row, or leave out `date_format`."
            )
        self.notes += [f"Read the times as {name} since 1970."] * (unit > 1)
        whole = ticks if ticks.dtype.kind == "i" else np.floor(ticks)
        micro = np.rint((ticks - whole) * 1e6 / unit).astype(np.int64)
        return (whole.astype(np.int64) * (dates.SECOND // unit) + micro * 1000).view(dates.DATES)

    def _with_hidden_dates(self, times: np.ndarray) -> np.ndarray:
        """Turns numbers such as 20240325 into dates, and leaves others as they are."""
        if SERIAL_DAYS[0] < times.min() <= times.max() < SERIAL_DAYS[1]:
            self.notes.append("If these times are a spreadsheet's dates, their unit is a day.")
        some = times[:: len(times) // 100 + 1].astype(bytes)
        pattern = COMPACT.get(len(some[0]))
        if not pattern or not dates.are_compact(some, pattern):
            self._check_not_dates(some)
            return times
        self.notes.append(
            f"Read times such as {times[0]} as dates. If not, give `date_format` number."
        )
        found = dates.read_pattern(times.astype(bytes), pattern)
        if (is_broken := np.isnat(found)).any():
            raise self._broken(times, int(is_broken.argmax()), start=0)
        return found

    def _check_not_dates(self, some: np.ndarray) -> None:
        """Refuses numbers such as 250324 under a header that says date: their order is unclear."""
        width = max(map(len, some))
        width += width % 2  # a number loses its leading 0
        for pattern in OTHER_COMPACT.get(width, ()) if self.named_date else ():
            as_dates = dates.read_pattern(np.char.zfill(some, width), pattern)
            if not np.isnat(as_dates).any():
                raise InputError(
                    f"{self.where(0)} has the date {some[0].decode()}, in an order that is not "
                    f"certain. Give `date_format` a pattern such as {pattern}, or number."
                )

    def _broken(self, cells: np.ndarray, row: int, start: int) -> InputError:
        place = self.where(start + row)
        value = (
            cells[row].decode(errors="replace").strip()
            if cells.dtype.kind == "S"
            else str(cells[row])
        )
        if not value:
            return InputError(f"{place} has no time. Fill it in, or remove the row.")
        if (year := re.search(r"\b(1[0-6]|2[3-9])\d\d\b", value)) and dates.is_date(
            value.replace(year[0], "2000")
        ):
            return InputError(
                f"{place} has the time {value[:60]!r}, and dates can only be from 1678 to 2261. "
                "Write the times as numbers, such as days from the first."
            )
        cause = "is not a time like those before it"
        if not start + row:
            cause = "is not a usable number or date"
        if self.date_format:
            cause = f"does not fit {self.date_format}"
        return InputError(
            f"{place} has the time {value[:60]!r}, which {cause}. Correct or remove the row, name "
            "another column with `time`, or give `date_format` a pattern such as '%d.%m.%Y %H.%M'."
        )

    def _ambiguous(self) -> InputError:
        start = f"{self.where(self._open_row)} has the time {self._open!r}, and no row shows"
        if self.takes_numbers:
            return InputError(
                f"{start} whether that has decimals or thousands. Give `decimal` as '.' or ','."
            )
        ways = " or ".join(f"{way} ({dates.ORDERS[way]})" for way in self._ways)
        return InputError(f"{start} which part is the day. Give `date_format` as {ways}.")


def _check_options(date_format: str | None, decimal: str | None) -> None:
    if decimal not in (None, *MARKS):
        raise InputError(f"`decimal` is {decimal!r}. Give '.' or ','.")
    if date_format in (None, *OF_NUMBERS, *dates.ORDERS):
        return
    try:
        if "%" in date_format:  # type: ignore[operator]
            pd.to_datetime(["0"], format=date_format, errors="coerce")
            return
    except (ValueError, TypeError, re.error):
        pass
    raise InputError(
        f"`date_format` is {date_format!r}. Give dmy, mdy, ymd, unix, number, or a strptime "
        "pattern such as '%d.%m.%Y %H.%M'."
    )


def _first_fault(values: np.ndarray) -> int:
    """The first row that holds no valid time, or the number of rows if all do."""
    if values.dtype.kind != "M" and -LARGEST < values.min() <= values.max() < LARGEST:
        return len(values)
    sound = ~np.isnat(values) if values.dtype.kind == "M" else abs(values) < LARGEST
    return len(values) if sound.all() else int(sound.argmin())


def _read_numbers(cells: np.ndarray, marks: list[str]) -> dict[str, np.ndarray]:
    """The cells as read with each decimal mark, NaN from the first shape that fails."""
    by_mark: dict[str, list] = {mark: [] for mark in marks}
    alive = list(marks)
    for shape, rows in by_shape(cells) if marks else ():
        spelled = shape.decode().strip()
        for mark in list(alive):
            if match := NUMBERS[mark].fullmatch(spelled):
                by_mark[mark].append((rows, _converted(cells[rows], match, mark)))
            else:
                alive.remove(mark)
        if not alive:
            break
    return {mark: assembled(found, len(cells), np.nan) for mark, found in by_mark.items()}


def _converted(cells: np.ndarray, shape: re.Match[str], mark: str) -> np.ndarray:
    """The numbers in cells that all have one shape."""
    text = as_bytes(cells)
    kept = np.flatnonzero(np.isin(text[0], list(b"0123456789eE+-" + mark.encode())))
    digits = text.take(kept, axis=1)
    digits[:, text[0, kept] == ord(",")] = ord(".")
    plain = digits.view(f"S{len(kept)}")[:, 0]
    whole = not shape["fraction"] and len(kept) < 20 and (len(kept) < 19 or (plain < b"9").all())
    values = plain.astype(np.int64 if whole else np.float64)
    if shape["spacer"] and (padded := digits[:, 0] == ord("0")).any():
        return np.where(padded, np.nan, values)  # 0,500 has no thousands
    return values
