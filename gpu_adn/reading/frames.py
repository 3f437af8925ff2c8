"""Reads a table that is a DataFrame, and turns typed columns into the cells that a log takes."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gpu_adn.reading import limits
from gpu_adn.reading.cells import text_of
from gpu_adn.reading.dates import IN_UTC, in_utc
from gpu_adn.reading.table import Cells, Chosen, Columns, Table
from gpu_adn.reading.text_format import ROWS, no_rows


class FrameReader:
    """The `Reader` of a DataFrame."""

    delimiter = None

    def __init__(self, frame: pd.DataFrame, name: str, notes: tuple[str, ...] = ()) -> None:
        if frame.empty:
            raise no_rows(name)
        limits.check_size(name, len(frame))
        if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
            twice = all(level in frame.columns for level in frame.index.names)
            frame = frame if twice else _with_index_last(frame)
        self.frame, self.name, self._notes = frame, name, [*notes]
        named = not all(isinstance(label, int) for label in frame.columns)
        header = [str(label).strip() for label in frame.columns] if named else []
        sample = functools.cache(lambda most: _cells(frame.iloc[:: len(frame) // most + 1]))
        self.table = Table(name, header, _cells(frame.iloc[:ROWS]), sample, labels=[*frame.columns])

    def notes(self) -> list[str]:
        return self._notes

    def where(self, row: int) -> str:
        return f"Row {row + 1:,} of {self.name}"

    def read(self, columns: Columns, pool: object) -> Iterator[Chosen]:
        yield {k: chosen(self.frame.iloc[:, k], k, columns, self._notes) for k in columns.used}


def chosen(column: pd.Series, place: int, columns: Columns, notes: list[str]) -> Any:
    """The cells of a column that is in use, as text.

    Whole ids stay numbers. A time in a single column of numbers or dates keeps its type too.
    """
    if [*columns.time.values()] != [place] or place in columns.tested:
        return _texts(column)
    if column.dtype.kind == "M":
        dates = pd.DatetimeIndex(column)
        notes += [IN_UTC] if dates.tz and IN_UTC not in notes else []
        return in_utc(dates)
    column = column.dt.total_seconds() if column.dtype.kind == "m" else column
    if column.dtype.kind not in "iuf":
        return _texts(column)
    whole = column.dtype.kind != "f" and not column.hasnans and column.max() < 2**63
    return column.to_numpy(np.int64) if whole else column.to_numpy(float, na_value=np.nan)


def cells_of(column: pd.Series) -> list[str]:
    return ["" if gap else text_of(v).strip() for v, gap in zip(column, column.isna(), strict=True)]


def _texts(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "i" and not column.hasnans:
        return pa.array(column.to_numpy(np.int64))
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # the cells hold lists
        codes, values = pd.factorize(column.astype(object).map(text_of, na_action="ignore"))
    texts = [*map(text_of, values), *[""] * bool((codes < 0).any())]
    return pa.DictionaryArray.from_arrays((codes % len(texts)).astype(np.int32), pa.array(texts))


def _with_index_last(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its index as the last columns, so that positions count the visible ones."""
    names = ["time" if name is None else name for name in frame.index.names]
    index = frame.index.to_frame(index=False, name=names if len(names) > 1 else names[0])
    return pd.concat([frame.reset_index(drop=True), index], axis=1)


def _cells(frame: pd.DataFrame) -> Cells:
    return [cells_of(column) for _, column in frame.items()]
