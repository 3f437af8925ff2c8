"""Reads a log that is a table in memory, or a file of one with typed columns."""

import bisect
import functools
import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import dataset, json

from gpu_adn.core.files import PathLike
from gpu_adn.errors import InputError
from gpu_adn.reading import limits
from gpu_adn.reading.cells import text_of
from gpu_adn.reading.dates import in_utc
from gpu_adn.reading.files import TextFile, opened, reading
from gpu_adn.reading.table import Cells, Columns, Table
from gpu_adn.reading.text_format import ROWS, no_rows

FORMATS = {b"PAR1": "parquet", b"ARRO": "arrow"}


def typed_table(path: PathLike, file: TextFile) -> pa.Table | None:
    """From Parquet, Arrow or JSON Lines. None if the file is other text."""
    place = Path(path).expanduser()
    with reading(path, UnicodeError):
        if place.is_dir() and next(place.rglob("*.parquet"), None):
            found = dataset.dataset(place, partitioning="hive")
        else:
            with opened(path) as raw:
                if not (format := FORMATS.get(raw.read(4))):
                    return _json_lines(file)
            found = dataset.dataset(place, format=format)
        rows = found.count_rows()
        limits.check_size(str(path), rows)
        limits.check_memory(str(path), rows)
        return found.to_table()


def _json_lines(file: TextFile) -> pa.Table | None:
    tables: list[pa.Table] = []
    for text, lines in file.blocks():
        if not tables and re.match(rb'\s*\[\s*\{\s*"', text):
            raise InputError(
                f"{file.path} is one JSON array. Write an object on each line instead."
            )
        if not tables and not re.match(rb'\s*\{\s*"', text):
            return None
        try:
            tables.append(_parsed(text))
        except pa.ArrowInvalid as error:
            cause = str(error).partition(" in row ")[0].rstrip(".")
            line = lines.start + _sound_lines(text)
            raise InputError(
                f"Line {line:,} of {file.path} cannot be read: {cause}. "
                "Write one object on each line, with one type of value for each key."
            ) from None
    return pa.concat_tables(tables, promote_options="permissive") if tables else None


def _parsed(text: bytes) -> pa.Table:
    return json.read_json(io.BytesIO(text), json.ReadOptions(False, len(text) + 1))


def _sound_lines(text: bytes) -> int:
    """Before the first broken one. Arrow's errors name no line, or leave out the blank ones."""
    lines = text.splitlines(keepends=True)

    def is_broken(last: int) -> bool:
        try:
            _parsed(b"".join(lines[: last + 1]) + b"{}")
        except pa.ArrowInvalid:
            return True
        return False

    return bisect.bisect_left(range(len(lines)), True, key=is_broken)


class FrameLog:
    delimiter, notes = None, list

    def __init__(self, frame: pd.DataFrame | pa.Table, name: str) -> None:
        frame = _in_pandas(frame, name) if isinstance(frame, pa.Table) else frame
        if frame.empty:
            raise no_rows(name)
        limits.check_size(name, len(frame))
        if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
            twice = all(level in frame.columns for level in frame.index.names)
            frame = frame if twice else _with_index_last(frame)
        self.frame, self.name = frame, name
        named = not all(isinstance(label, int) for label in frame.columns)
        header = [str(label).strip() for label in frame.columns] if named else []
        sample = functools.cache(lambda most: _cells(frame.iloc[:: len(frame) // most + 1]))
        self.table = Table(name, header, _cells(frame.iloc[:ROWS]), sample, labels=[*frame.columns])

    def where(self, row: int) -> str:
        return f"Row {row + 1:,} of {self.name}"

    def read(self, columns: Columns, pool: object) -> Iterator[dict[int, pa.Array | np.ndarray]]:
        """A time that is one column of numbers or dates stays so. So do whole ids."""
        whole = [*columns.time.values()] * (len(columns.time) == 1)
        yield {k: (_times if k in whole else _texts)(self.frame.iloc[:, k]) for k in columns.used}


def _in_pandas(table: pa.Table, name: str) -> pd.DataFrame:
    with reading(name, ValueError, LookupError, TypeError, AttributeError):  # of pandas' metadata
        table.validate(full=True)
        # As floats, long ids in a column with gaps would lose their last digits.
        return table.flatten().flatten().to_pandas(integer_object_nulls=True)


def _times(column: pd.Series) -> pa.Array | np.ndarray:
    if column.dtype.kind == "M":
        return in_utc(pd.DatetimeIndex(column))
    column = column.dt.total_seconds() if column.dtype.kind == "m" else column
    if column.dtype.kind not in "iuf":
        return _texts(column)
    whole = column.dtype.kind != "f" and not column.hasnans and column.max() < 2**63
    return column.to_numpy(np.int64) if whole else column.to_numpy(float, na_value=np.nan)


def _texts(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "i" and not column.hasnans:
        return pa.array(column.to_numpy(np.int64))
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # of lists
        codes, values = pd.factorize(column.astype(object).map(text_of, na_action="ignore"))
    texts = [*map(text_of, values), *[""] * bool((codes < 0).any())]
    return pa.DictionaryArray.from_arrays((codes % len(texts)).astype(np.int32), pa.array(texts))


def _with_index_last(frame: pd.DataFrame) -> pd.DataFrame:
    """So that positions count the columns that the user sees."""
    names = ["time" if name is None else name for name in frame.index.names]
    index = frame.index.to_frame(index=False, name=names if len(names) > 1 else names[0])
    return pd.concat([frame.reset_index(drop=True), index], axis=1)


def _cells(frame: pd.DataFrame) -> Cells:
    return [
        ["" if gap else text_of(v).strip() for v, gap in zip(column, column.isna(), strict=True)]
        for _, column in frame.items()
    ]
