"""Reads a log in text, a block at a time.

Arrow reads every block that is a plain table. One with comments, blank lines or a broken row is
read line by line instead, so that each row keeps its line number.
"""

import functools
import io
import itertools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gpu_adn.errors import InputError
from gpu_adn.reading.files import Block, LineNumbers, TextFile, spaced_lines
from gpu_adn.reading.gathering import INTEGER
from gpu_adn.reading.table import Cells, Chosen, Columns, Table
from gpu_adn.reading.text_format import (
    FAILED_CELL,
    MARKERS,
    SPACES,
    TextRow,
    find_text_format,
    split,
)


class TextReader:
    """The `Reader` of delimited text, or of a workbook's sheet."""

    def __init__(self, file: TextFile, wanted: Sequence[str]) -> None:
        self.file, self.name = file, str(file.path)
        text = b"".join(block.text for block in itertools.islice(file.blocks(), 2)).decode()
        self.form = form = find_text_format(text, self.name, wanted)
        header = form.header.cells if form.header else []
        self.table = Table(
            self.name, header, _columns(form.head), functools.cache(self._sample), text[:20]
        )
        self.delimiter, self.comments = form.delimiter, form.titles
        self._lines = LineNumbers(self.name)
        self.where = self._lines.where

    def notes(self) -> Iterator[str]:
        """Remarks on how the text was read. They are complete only once all of it has been."""
        first = self.form.head[0]
        if self.comments:
            yield f"Skipped {self.comments:,} comment or title line{'s' * (self.comments > 1)}."
        if not self.form.header and first.cells == list(map(str, range(self.form.width))):
            yield f"Took line {first.line} for a contact. If it numbers the columns, remove it."
        if self.file.guessed_code_page:
            yield "Read the text as Windows-1252. If names look wrong, give `encoding`."

    def read(self, columns: Columns, pool: Executor) -> Iterator[Chosen]:
        """Yields each block's columns as text, or as whole numbers where that loses nothing."""
        plain = {columns.source, columns.target, *columns.time.values()}
        plain = {k for k in plain if all(map(INTEGER.fullmatch, self.table.head[k]))}
        parsed = (
            (block, pool.submit(self._in_bulk, block, columns, plain)) for block in self._body()
        )
        for block, found in _ahead(parsed):
            lines, cells = found.result() or self._by_line(block, columns)
            self._lines.add(lines)
            if lines:
                yield cells

    def _body(self) -> Iterator[Block]:
        for text, lines in self.file.blocks():
            if (above := self.form.start - lines.start) > 0:
                text, lines = text.split(b"\n", above)[-1], lines[above:]
            if text.endswith((b"\n\n", b"\n\r\n")):
                kept = text.rstrip(b"\r\n") + b"\n"
                text, lines = kept, lines[: kept.count(b"\n")]
            if lines:
                yield Block(text, lines)

    def _sample(self, most: int) -> Cells:
        """Rows at even distances through the file."""
        form, names = self.form, self.table.header
        rows = (
            row
            for line in spaced_lines(self._body(), most)
            for row in split([(0, line)], form.delimiter)
        )
        sound = [r.cut(form.width) for r in rows if self._fits(r) and r.cells != names]
        return _columns(sound or form.head)

    def _fits(self, row: TextRow) -> bool:
        return len(row.cells) >= self.form.filled and not any(row.cells[self.form.width :])

    def _in_bulk(
        self, block: Block, columns: Columns, plain: set[int]
    ) -> tuple[Sequence[int], Chosen] | None:
        """A block's line numbers and cells through Arrow, or None if it must be read line by line.

        The `plain` columns are tried as whole numbers.
        """
        text, header = block.text, self.form.header
        if _has_comment(text) or (header and _holds(text, header.text.encode())):
            return None
        if self.delimiter == SPACES:
            text = _single_spaced(text)
        elif _holds(text, b' "'):
            text = re.sub(rb'(?m)(^|[%s]) +"' % self.delimiter.encode(), rb'\1"', text)
        names = [str(k) for k in range(self.form.width)]
        if plain - {*columns.time.values()} or len(columns.time) > 1 or b"x" in text:
            plain = set() if plain and _has_padded_number(text) else plain
        wanted = {names[k]: pa.int64() if k in plain else pa.string() for k in columns.used}
        try:
            table = csv.read_csv(
                io.BytesIO(text),
                csv.ReadOptions(column_names=names, block_size=len(text) + 1, use_threads=False),
                csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                csv.ConvertOptions(
                    check_utf8=False, null_values=[], column_types=wanted, include_columns=[*wanted]
                ),
            )
        except pa.ArrowInvalid:
            return self._in_bulk(block, columns, set()) if plain else None
        if len(table) != len(block.lines) or text[text.rfind(b"\n", 0, -1) + 1 :].count(b'"') % 2:
            return None
        cells = {int(name): table[name].chunk(0) for name in wanted}
        time = cells[next(iter(columns.time.values()))]
        blank = (
            time.type == pa.string()
            and not pc.min(pc.binary_length(pc.ascii_ltrim_whitespace(time))).as_py()
        )
        return None if blank else (block.lines, cells)

    def _by_line(self, block: Block, columns: Columns) -> tuple[Sequence[int], Chosen]:
        form, rows = self.form, []
        repeated = form.header and form.header.text
        numbered = zip(block.lines, block.text.decode().split("\n"), strict=False)
        for row in split(numbered, form.delimiter):
            fits = self._fits(row)
            is_cell = 0 in (columns.source, columns.target) or FAILED_CELL.match(row.text)
            marked = row.text.startswith(MARKERS) and not (fits and is_cell)
            if not row.fault and (not row.cells or marked or row.text == repeated):
                self.comments += 1
            elif fits:
                rows.append(row.cut(form.width))
            else:
                count = f"{len(row.cells)} cell{'s' * (len(row.cells) != 1)}"
                fault = row.fault or f"has {count} where {form.filled} are expected"
                raise InputError(
                    f"Line {row.line:,} of {self.name} {fault}: {row.text[:80]!r}. Correct or "
                    "remove it; a cell that holds the delimiter needs quotes."
                )
        cells = {k: pa.array([row.cells[k] for row in rows], pa.string()) for k in columns.used}
        return [row.line for row in rows], cells


def _ahead(items: Iterator[Any]) -> Iterator[Any]:
    """Yields each item once the next two have been made."""
    made = deque(itertools.islice(items, 2))
    while made:
        made.extend(itertools.islice(items, 1))
        yield made.popleft()


def _columns(rows: Sequence[TextRow]) -> Cells:
    return list(zip(*(row.cells for row in rows), strict=True))


def _has_comment(text: bytes) -> bool:
    markers = [marker for marker in map(str.encode, MARKERS) if marker in text]
    return any(b"\n" + marker in b"\n" + text.translate(None, b' \t"') for marker in markers)


def _holds(text: bytes, line: bytes) -> bool:
    """Whether `line` occurs in `text`. Searching for its single bytes first mostly settles it."""
    return all(byte in text for byte in set(line)) and line in text


def _has_padded_number(text: bytes) -> bool:
    """Whether some id could be 007, +7 or 0x7, which must not become 7."""
    codes = np.frombuffer(text, np.uint8)
    padded = (codes[1:-1] == ord("0")) & (codes[2:] >= ord("0")) & (codes[2:] != ord(";"))
    padded &= codes[:-2] - np.uint8(ord("0")) > 9
    return b"+" in text or bool(re.match(rb"0\w", text)) or bool(padded.any())


def _single_spaced(text: bytes) -> bytes:
    """The text with one space between cells, and none at the ends of a line."""
    codes = np.frombuffer(text := text.replace(b"\t", b" "), np.uint8)
    blank = codes <= ord(" ")
    if not blank[0] and np.count_nonzero(blank[1:] & blank[:-1]) <= (
        b"\r" in text and text.count(b"\r")
    ):
        return text
    spare = (codes == ord(" ")) & np.roll(blank, -1)
    if b'"' in text:
        spare &= ~np.logical_xor.accumulate(codes == ord('"'))
    return codes[~spare].tobytes().replace(b"\n ", b"\n").lstrip(b" ")
