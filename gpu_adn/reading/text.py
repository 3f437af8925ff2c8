"""Reads a log in text, a block at a time.

pandas reads every block that is a plain table. One with comments, blank lines or a broken row is
read line by line instead, so that each row keeps its line number.
"""

import bisect
import functools
import io
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gpu_adn.errors import InputError
from gpu_adn.reading import limits
from gpu_adn.reading.cells import as_bytes, packed
from gpu_adn.reading.columns import Cells, Columns, Table
from gpu_adn.reading.files import Block, TextFile
from gpu_adn.reading.ids import INTEGER
from gpu_adn.reading.layout import FAILED_CELL, MARKERS, SPACES, Row, find_layout, split
from gpu_adn.reading.times import Times

WIDEST = 128  # bytes of a cell, beyond which a block is read line by line
# Before 3.1, pandas gets the last digit of a float right only on request.
OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
EXACT_FLOATS = {"float_precision": "round_trip"} if OLD_PANDAS else {}


class TextLog:
    def __init__(self, file: TextFile, wanted: Sequence[str]) -> None:
        self.file, self.name = file, str(file.path)
        text = b"".join(block.text for block in itertools.islice(file.blocks(), 2)).decode()
        self.layout = layout = find_layout(text, self.name, wanted)
        header = layout.header.cells if layout.header else []
        self.table = Table(self.name, header, _columns(layout.head), self._sample)
        self.comments = layout.titles
        self._lines: list[range | np.ndarray] = []  # of each block's rows
        self._before = [0]  # rows before each block
        self._sizes: dict[int, int] = {}  # bytes of each chosen column
        self._numeric: set[int] = set()  # those of them that pandas may read as numbers
        self._mark: str | None = None  # the decimal mark, once it is certain

    @property
    def notes(self) -> list[str]:
        """Complete once the log is read."""
        notes, first = [], self.layout.head[0]
        if self.comments:
            notes.append(
                f"Skipped {self.comments:,} comment or title line{'s' * (self.comments > 1)}."
            )
        if not self.layout.header and first.cells == list(map(str, range(self.layout.width))):
            notes.append(
                f"Took line {first.line} for a contact. If it numbers the columns, remove it."
            )
        if self.file.guessed_code_page:
            notes.append("Read the text as Windows-1252. If names look wrong, give `encoding`.")
        return notes

    def where(self, row: int) -> str:
        block = bisect.bisect_right(self._before, row) - 1
        return f"Line {self._lines[block][row - self._before[block]]:,} of {self.name}"

    def read(self, columns: Columns, times: Times) -> Iterator[dict[int, np.ndarray]]:
        """The chosen columns of each block: as numbers where that loses nothing, else as bytes."""
        time, ends = columns.time[0], [columns.source, columns.target]
        chosen = [*columns.time, *ends, *([] if columns.kind is None else [columns.kind])]
        self._sizes = {k: self._size_of(k) for k in chosen}
        tried = [*ends, *[time] * times.takes_numbers]
        self._numeric = {k for k in tried if all(map(INTEGER.fullmatch, self.table.head[k]))}
        for block in self._body():
            if times.mark and not self._mark:
                self._mark = times.mark
                self._numeric.add(time)
            lines, cells = self._in_bulk(block, columns) or self._by_line(block, columns)
            self._lines.append(lines)
            self._before.append(self._before[-1] + len(lines))
            limits.check_size(self.name, self._before[-1])
            if len(lines):
                yield cells

    def _size_of(self, column: int) -> int:
        """Room for one byte more than the longest cell so far, so that a longer one shows."""
        longest = max(len(cell.encode()) for cell in self.table.head[column])
        return min(longest // 8 * 8 + 8, WIDEST)

    def _body(self) -> Iterator[Block]:
        for text, lines in self.file.blocks():
            if (above := self.layout.start - lines.start) > 0:
                text, lines = text.split(b"\n", above)[-1], lines[above:]
            if text.endswith((b"\n\n", b"\n\r\n")):
                kept = text.rstrip(b"\r\n") + b"\n"
                text, lines = kept, lines[: kept.count(b"\n")]
            if lines:
                yield Block(text, lines)

    def _sample(self, most: int) -> Cells:
        """Rows at even distances through the file."""
        stride, passed = 1, 0
        taken: list[str] = []
        for text, lines in self._body():
            while (passed + len(lines)) // stride > most:
                stride, taken = 2 * stride, taken[::2]
            ends = np.flatnonzero(np.frombuffer(text, np.uint8) == 10)
            chosen = np.arange(-passed % stride, len(ends), stride)
            starts = np.where(chosen, ends[chosen - 1] + 1, 0)
            spans = zip(starts.tolist(), ends[chosen].tolist(), strict=True)
            taken += [text[start:end].decode() for start, end in spans]
            passed += len(lines)
        layout, names = self.layout, self.table.header
        rows = (row for line in taken for row in split([(0, line)], layout.delimiter))
        sound = [r.cut(layout.width) for r in rows if self._fits(r) and r.cells != names]
        return _columns(sound or layout.head)

    def _fits(self, row: Row) -> bool:
        filled = self.layout.filled
        return len(row.cells) >= filled and not any(row.cells[self.layout.width :])

    def _in_bulk(self, block: Block, columns: Columns) -> tuple[range, dict] | None:
        text, header, time = block.text, self.layout.header, columns.time[0]
        if _has_comment(text) or (header and _holds(text, header.text.encode())):
            return None
        if self._numeric - {time} and _has_padded_number(text):
            self._numeric &= {time}
        while (frame := self._frame(block)) is not None:
            cells = {k: self._column(frame, k) for k in self._sizes}
            fractions = {time} if self._mark and cells[time].dtype == np.float64 else set()
            other = {k for k in self._numeric if cells[k].dtype != np.int64} - fractions
            cut = [k for k, column in cells.items() if _is_cut(column)]
            if not other and not cut:
                return (block.lines, cells) if self._is_plain(block, frame, cells[time]) else None
            if any(self._sizes[k] == WIDEST for k in cut):
                break
            self._numeric -= other
            self._sizes |= {k: self._sizes[k] + 8 for k in cut}
        return None

    def _frame(self, block: Block) -> pd.DataFrame | None:
        layout = self.layout
        # Every column is parsed, since `usecols` would hide a row with too many cells.
        textual = set(range(layout.width)) - self._numeric
        spaced = layout.delimiter == SPACES
        padding = (b' "', layout.delimiter.encode() + b" ")
        try:
            frame = pd.read_csv(
                io.BytesIO(block.text),
                sep=r"\s+" if spaced and not _is_single_spaced(block.text) else layout.delimiter,
                header=None,
                dtype={k: f"S{self._sizes.get(k, 1)}" for k in textual} or None,
                decimal="." if self._mark in (None, layout.delimiter) else self._mark,
                na_filter=False,
                skipinitialspace=not spaced and any(_holds(block.text, p) for p in padding),
                low_memory=False,
                **EXACT_FLOATS,
            )
        except (pd.errors.ParserError, pd.errors.EmptyDataError):
            return None
        return frame if frame.shape == (len(block.lines), layout.width) else None

    def _column(self, frame: pd.DataFrame, k: int) -> np.ndarray:
        kind = None if k in self._numeric else f"S{self._sizes.get(k, 1)}"
        return np.asarray(frame[k].to_numpy(), kind)

    def _is_plain(self, block: Block, frame: pd.DataFrame, time: np.ndarray) -> bool:
        """pandas pads a short row with empty cells, and keeps a row of bare delimiters."""
        if _has_gap(time):
            return False
        last, delimiter = self.layout.width - 1, self.layout.delimiter
        if not _has_gap(self._column(frame, last)):
            return True
        delimiters = np.count_nonzero(np.frombuffer(block.text, np.uint8) == ord(delimiter))
        return delimiter != SPACES and bool(delimiters == last * len(block.lines))

    def _by_line(self, block: Block, columns: Columns) -> tuple[np.ndarray, dict]:
        layout, rows = self.layout, []
        repeated = layout.header and layout.header.text
        numbered = zip(block.lines, block.text.decode().split("\n"), strict=False)
        for row in split(numbered, layout.delimiter):
            fits = self._fits(row)
            is_cell = 0 in (columns.source, columns.target) or FAILED_CELL.match(row.text)
            marked = row.text.startswith(MARKERS) and not (fits and is_cell)
            if not row.fault and (not row.cells or marked or row.text == repeated):
                self.comments += 1
            elif fits:
                rows.append(row)
            else:
                raise self._broken(row)

        def where(k: int) -> str:
            return f"Line {rows[k].line:,} of {self.name}"

        lines = np.array([row.line for row in rows], np.int64)
        padded = [row.cells + [""] * (layout.width - len(row.cells)) for row in rows]
        return lines, {k: packed([cells[k] for cells in padded], where) for k in self._sizes}

    def _broken(self, row: Row) -> InputError:
        count = f"{len(row.cells)} cell{'s' * (len(row.cells) != 1)}"
        fault = row.fault or f"has {count} where {self.layout.filled} are expected"
        return InputError(
            f"Line {row.line:,} of {self.name} {fault}: {row.text[:80]!r}. Correct or remove it; "
            "a cell that holds the delimiter needs quotes."
        )


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """A time from the columns of its day and its clock."""
    return functools.reduce(lambda a, b: np.char.add(np.char.add(a, b" "), b), parts)


def _columns(rows: Sequence[Row]) -> Cells:
    return list(zip(*(row.cells for row in rows), strict=True))


def _has_comment(text: bytes) -> bool:
    for marker in (marker.encode() for marker in MARKERS):
        if marker in text:
            firsts = b"\n" + text.translate(None, b' \t"')
            if b"\n" + marker in firsts:
                return True
    return False


def _holds(text: bytes, line: bytes) -> bool:
    """The search for a single byte is far faster, and mostly settles it."""
    return all(byte in text for byte in set(line)) and line in text


def _is_single_spaced(text: bytes) -> bool:
    """pandas splits at single spaces nearly twice as fast as at runs of them."""
    blank = np.frombuffer(text, np.uint8) <= ord(" ")
    doubled = np.count_nonzero(blank[1:] & blank[:-1])
    return not (blank[0] or b"\t" in text or doubled > (b"\r" in text and text.count(b"\r")))


def _has_padded_number(text: bytes) -> bool:
    """Whether some id could be 007 or +7, which must not become 7."""
    codes = np.frombuffer(b"\n" + text, np.uint8)
    padded = codes[1:-1] == ord("0")
    padded &= codes[2:] - np.uint8(ord("0")) < 10
    padded &= codes[:-2] - np.uint8(ord(".")) >= 12  # neither a digit nor a point goes before
    return b"+" in text or bool(padded.any())


def _is_cut(cells: np.ndarray) -> bool:
    return cells.dtype.kind == "S" and bool(as_bytes(cells)[:, -1].any())


def _has_gap(cells: np.ndarray) -> bool:
    return cells.dtype.kind == "S" and not as_bytes(cells)[:, 0].all()
