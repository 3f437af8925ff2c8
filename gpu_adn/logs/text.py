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
from gpu_adn.logs import limits
from gpu_adn.logs.cells import as_bytes, packed
from gpu_adn.logs.columns import Cells, Columns, Table
from gpu_adn.logs.guessing import SAMPLE
from gpu_adn.logs.layout import MARKERS, SPACES, Row, find_layout, split
from gpu_adn.logs.opening import Block, TextFile

WIDEST = 128  # bytes of a cell, beyond which a block is read line by line


class TextLog:
    def __init__(self, file: TextFile, wanted: Sequence[str]) -> None:
        self.file, self.name = file, str(file.path)
        blocks = file.blocks()
        first = list(itertools.islice(blocks, 1))
        if first and len(first[0].text) < 2**19:  # its last line may have come apart
            first += blocks
        text = b"".join(block.text for block in first).decode()
        self.layout = layout = find_layout(text, self.name, wanted)
        header = layout.header.cells if layout.header else []
        self.table = Table(self.name, header, _columns(layout.head), self._sample)
        self.comments = layout.titles
        self._lines: list[range | np.ndarray] = []  # of each block's rows
        self._before = [0]  # rows before each block
        self._sizes: dict[int, int | None] = {}  # bytes of each chosen column; None for integers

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

    def read(self, columns: Columns, integers: bool) -> Iterator[dict[int, np.ndarray]]:
        """The chosen columns of each block, as bytes. The time may be `integers` instead."""
        chosen = [*columns.time, columns.source, columns.target]
        chosen += [] if columns.kind is None else [columns.kind]
        self._sizes = {k: self._size_of(k) for k in chosen}
        if integers and all(cell.isdigit() for cell in self.table.head[columns.time[0]]):
            self._sizes[columns.time[0]] = None
        for block in self._body():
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
            if text.endswith(b"\n\n"):
                kept = text.rstrip(b"\n") + b"\n"
                text, lines = kept, lines[: len(lines) - (len(text) - len(kept))]
            if lines:
                yield Block(text, lines)

    def _sample(self) -> Cells:
        """Rows at even distances through the file."""
        stride, passed = 1, 0
        taken: list[str] = []
        for text, lines in self._body():
            while (passed + len(lines)) // stride > SAMPLE:
                stride, taken = 2 * stride, taken[::2]
            ends = np.flatnonzero(np.frombuffer(text, np.uint8) == 10)
            starts, first = np.append(0, ends[:-1] + 1), -passed % stride
            spans = zip(starts[first::stride].tolist(), ends[first::stride].tolist(), strict=True)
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
        text, header = block.text, self.layout.header
        if _has_comment(text) or (header and header.text.encode() in text):
            return None
        while (frame := self._frame(block)) is not None:
            cells = {k: _array(frame[k], size) for k, size in self._sizes.items()}
            tight = [k for k, size in self._sizes.items() if _is_cut(cells[k], size)]
            if not tight:
                plain = self._is_plain(block, frame, cells[columns.time[0]])
                return (block.lines, cells) if plain else None
            if any(self._sizes[k] == WIDEST for k in tight):
                break
            self._sizes |= {k: (self._sizes[k] or 16) + 8 for k in tight}
        return None

    def _frame(self, block: Block) -> pd.DataFrame | None:
        layout = self.layout
        # Every column is parsed, since `usecols` would hide a row with too many cells.
        sizes = dict.fromkeys(range(layout.width), 1) | self._sizes
        try:
            frame = pd.read_csv(
                io.BytesIO(block.text),
                sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter,
                header=None,
                dtype={k: f"S{size}" for k, size in sizes.items() if size},
                na_filter=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except (pd.errors.ParserError, pd.errors.EmptyDataError):
            return None
        return frame if frame.shape == (len(block.lines), layout.width) else None

    def _is_plain(self, block: Block, frame: pd.DataFrame, time: np.ndarray) -> bool:
        """pandas pads a short row with empty cells, and keeps a row of bare delimiters."""
        if _has_gap(time):
            return False
        last, delimiter = self.layout.width - 1, self.layout.delimiter
        if not _has_gap(_array(frame[last], self._sizes.get(last, 1))):
            return True
        expected = last * len(block.lines)
        return delimiter != SPACES and block.text.count(delimiter.encode()) == expected

    def _by_line(self, block: Block, columns: Columns) -> tuple[np.ndarray, dict]:
        layout, rows = self.layout, []
        repeated = layout.header and layout.header.text
        numbered = zip(block.lines, block.text.decode().split("\n"), strict=False)
        for row in split(numbered, layout.delimiter):
            fits = self._fits(row)
            could_be_id = fits and 0 in (columns.source, columns.target)
            marked = row.text.startswith(MARKERS) and not could_be_id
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


def _array(column: pd.Series, size: int | None) -> np.ndarray:
    return np.asarray(column.to_numpy(), f"S{size}" if size else None)


def _is_cut(cells: np.ndarray, size: int | None) -> bool:
    return bool(as_bytes(cells)[:, -1].any()) if size else cells.dtype != np.int64


def _has_gap(cells: np.ndarray) -> bool:
    return cells.dtype.kind == "S" and not as_bytes(cells)[:, 0].all()
