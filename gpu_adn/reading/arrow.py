"""Reads a table of Arrow's types: in memory, in a Parquet or Arrow file, or in a folder of those.

Each file keeps its own types, and each column is read only when it is needed.
"""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import dataset, parquet

from gpu_adn.core.files import PathLike
from gpu_adn.errors import InputError
from gpu_adn.reading import limits
from gpu_adn.reading.files import DAMAGE_OF_TABLES, opened, reading
from gpu_adn.reading.frames import cells_of, chosen
from gpu_adn.reading.table import Cells, Chosen, Columns, Table
from gpu_adn.reading.text_format import ROWS, no_rows

FORMATS = {b"PAR1": "parquet", b"ARRO": "arrow"}
UNREADABLE = ValueError, LookupError, TypeError, AttributeError, OverflowError, OSError
NO_KEY = "__HIVE_DEFAULT_PARTITION__"
MOST_SAMPLED, AT_ONCE = 12, 32  # how many files of a folder are sampled, and read at once


@dataclass
class _Piece:
    """One file, or a table in memory."""

    name: str
    schema: pa.Schema
    rows: int
    load: Callable[[int, int], Any]  # load(k, n) gives the first n rows of field k
    keys: dict[str, str] = field(default_factory=dict)  # columns from folder names like year=2024

    @functools.cached_property
    def _of_pandas(self) -> dict[str, Any]:
        return self.schema.pandas_metadata or {}

    @functools.cached_property
    def columns(self) -> list[tuple[str, Callable[[int], Any]]]:
        """Each column's name, and a call that gives its first rows.

        The fields of a struct count as columns.
        """
        about = self._of_pandas
        nameless = {c["field_name"] for c in about.get("columns", ()) if c["name"] is None}
        found: list[tuple[str, Callable[[int], Any]]] = []
        for number, own in enumerate(self.schema):
            if not re.fullmatch(r"__index_level_\d+__", own.name):
                names = (
                    _flat(pa.nulls(0, own.type), own.name).column_names
                    if pa.types.is_struct(own.type)
                    else [own.name]
                )
                found += [
                    (n, functools.partial(self._leaf, number, k)) for k, n in enumerate(names)
                ]
            elif own.name in nameless and pa.types.is_timestamp(own.type):
                found.append(("time", functools.partial(self._leaf, number, 0)))
        for index in about.get("index_columns", ()):  # pandas stores a range by its ends alone
            if isinstance(index, dict) and index["name"] is not None:
                found.append((str(index["name"]), functools.partial(_counted, index)))
        keys = {key: v for key, v in self.keys.items() if key not in dict(found)}
        return found + [(key, functools.partial(pa.repeat, v)) for key, v in keys.items()]

    def _leaf(self, number: int, leaf: int, rows: int) -> Any:
        column = self.load(number, rows)
        return _flat(column, "")[leaf] if pa.types.is_struct(column.type) else column

    @property
    def is_named(self) -> bool:
        """Whether the piece has a header. A saved DataFrame with numbered columns has none."""
        levels = self._of_pandas.get("column_indexes", ())
        return not any(level["pandas_type"].startswith("int") for level in levels)


class ArrowReader:
    """The `Reader` of one or more pieces, whose columns are matched by name."""

    delimiter = None

    def __init__(self, pieces: Sequence[_Piece], name: str, notes: Sequence[str] = ()) -> None:
        self.name, self._notes = name, [*notes]
        self._pieces = [piece for piece in pieces if piece.rows]
        limits.check_size(name, rows := sum(piece.rows for piece in pieces))
        limits.check_memory(name, rows)
        with reading(name, *UNREADABLE):
            each = [[name for name, _ in piece.columns] for piece in self._pieces]
            is_named = all(piece.is_named for piece in self._pieces)
        if not any(each):
            raise no_rows(name)
        later = dict.fromkeys(name for names in each[1:] for name in names if name not in each[0])
        self._names = [*each[0], *later]
        header = [name.strip() for name in self._names] if is_named else []
        self.table = Table(
            name, header, self._head(), functools.cache(self._sample), labels=self._names
        )

    def notes(self) -> list[str]:
        return self._notes

    def where(self, row: int) -> str:
        for piece in self._pieces:
            if row < piece.rows:
                break
            row -= piece.rows
        return f"Row {row + 1:,} of {piece.name}"

    def read(self, columns: Columns, pool: Executor) -> Iterator[Chosen]:
        used = [*columns.used]
        for first in range(0, len(self._pieces), AT_ONCE):
            some = self._pieces[first : first + AT_ONCE]
            reads = [{k: pool.submit(self._chosen, p, k, columns) for k in used} for p in some]
            yield from ({k: read.result() for k, read in own.items()} for own in reads)

    def _chosen(self, piece: _Piece, place: int, columns: Columns) -> Any:
        if (column := self._column(piece, place)) is None:
            raise InputError(
                f"{piece.name} lacks the column {self._names[place]!r}, which other files of "
                f"{self.name} have. Add it, or move that file out."
            )
        with reading(piece.name, *UNREADABLE):
            return chosen_from_arrow(column(piece.rows), place, columns, self._notes)

    def _column(self, piece: _Piece, place: int) -> Callable[[int], Any] | None:
        name = self._names[place]
        alike = [column for own, column in piece.columns if own == name]
        return next(iter(alike[self._names[:place].count(name) :]), None)

    def _cells(self, piece: _Piece, rows: int, stride: int) -> list[list[str]]:
        """The text of every `stride`th of a piece's first rows. An unreadable column is blank."""
        cells = []
        for place in range(len(self._names)):
            cells.append([""] * len(range(0, rows, stride)))
            try:
                if column := self._column(piece, place):
                    cells[-1] = _cells_of(column(rows).take(np.arange(0, rows, stride)))
            except (*UNREADABLE, *DAMAGE_OF_TABLES):
                continue
        return cells

    def _head(self) -> Cells:
        heads, left = [], ROWS
        for piece in self._pieces[:MOST_SAMPLED]:
            if left > 0:
                heads.append(self._cells(piece, min(left, piece.rows), 1))
            left -= piece.rows
        return _joined(heads)

    def _sample(self, most: int) -> Cells:
        some = self._pieces[:: len(self._pieces) // MOST_SAMPLED + 1]
        stride = sum(piece.rows for piece in some) // most + 1
        return _joined([self._cells(piece, piece.rows, stride) for piece in some])


def of_table(table: pa.Table, name: str) -> ArrowReader:
    return ArrowReader([_Piece(name, table.schema, len(table), lambda k, n: table[k][:n])], name)


def of_path(path: PathLike) -> ArrowReader | None:
    """The reader of a Parquet or Arrow file, or of a folder of Parquet files; otherwise None."""
    place = Path(path).expanduser()
    with reading(path, UnicodeError):
        if not is_parquet_folder(place):
            if not (format := _format_of(path)):
                return None
            return ArrowReader([_piece(place, str(path), format, is_alone=True)], str(path))
        pieces, strays = [], 0
        for file in sorted(filter(Path.is_file, place.rglob("*")), key=str):
            within = file.relative_to(place)
            if any(part.startswith((".", "_")) and "=" not in part for part in within.parts):
                continue
            if file.stat().st_size and (file.suffix == ".parquet" or _format_of(file) == "parquet"):
                pieces.append(_piece(file, str(Path(path, within)), "parquet"))
                pairs = (part.split("=", 1) for part in within.parts[:-1] if "=" in part)
                pieces[-1].keys = {key: "" if v == NO_KEY else unquote(v) for key, v in pairs}
            else:
                strays += 1
    skipped = f"Skipped {strays:,} file{'s' * (strays > 1)} of the folder with no Parquet in it."
    return ArrowReader(pieces, str(path), [skipped] * bool(strays))


def is_parquet_folder(place: Path) -> bool:
    return place.is_dir() and any(map(Path.is_file, place.rglob("*.parquet")))


def chosen_from_arrow(column: Any, place: int, columns: Columns, notes: list[str]) -> Any:
    """`frames.chosen` for an Arrow column. Text and whole numbers need no detour through pandas."""
    if pa.types.is_signed_integer(column.type) and not column.null_count:
        return pa.array(np.asarray(column, np.int64))
    if pa.types.is_string(column.type) and column.nbytes < 2**31:
        column.validate(full=True)
        text = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
        return text.fill_null("")
    return chosen(_in_pandas(column), place, columns, notes)


def _format_of(path: PathLike) -> str | None:
    with opened(path) as raw:
        return FORMATS.get(raw.read(4))


def _piece(file: Path, name: str, format: str, is_alone: bool = False) -> _Piece:
    """The piece for one file.

    A Parquet file that `is_alone` keeps the columns that a sample has read, to read them only once.
    """
    with reading(name):
        if format == "arrow":
            found = dataset.dataset(file, format=format)
            schema, rows = found.schema, found.count_rows()
            return _Piece(
                name, schema, rows, lambda k, n: found.head(n, {"it": dataset.field(k)})[0]
            )
        metadata = parquet.read_metadata(file)
        schema = metadata.schema.to_arrow_schema()

    def load(number: int, rows: int) -> Any:
        wanted = [schema.field(number).name]
        with parquet.ParquetFile(file, metadata=metadata) as found:
            if rows < metadata.num_rows:
                return next(found.iter_batches(rows, columns=wanted, use_threads=False))[0]
            return found.read(wanted, use_threads=False)[0]

    return _Piece(name, schema, metadata.num_rows, functools.cache(load) if is_alone else load)


def _flat(column: Any, name: str) -> pa.Table:
    return pa.table([column], [name]).flatten().flatten()


def _counted(index: dict[str, Any], rows: int) -> pa.Array:
    return pa.array(index["start"] + index["step"] * np.arange(rows))


def _in_pandas(column: Any) -> pd.Series:
    column.validate(full=True)
    # A column with nulls would become floats, in which long ids lose their last digits.
    return pa.table([column], ["it"]).to_pandas(integer_object_nulls=True)["it"]


def _cells_of(column: Any) -> list[str]:
    if pa.types.is_integer(column.type) or pa.types.is_string(column.type):
        texts = column.cast(pa.string()).fill_null("").to_numpy(zero_copy_only=False)
        return [text.strip() for text in texts]
    return cells_of(_in_pandas(column))


def _joined(tables: list[list[list[str]]]) -> Cells:
    return [[cell for cells in column for cell in cells] for column in zip(*tables, strict=True)]
