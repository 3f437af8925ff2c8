"""Reads a log that is a DataFrame or a Parquet file."""

import datetime

import numpy as np
import pandas as pd

from gpu_adn.core.files import PathLike
from gpu_adn.errors import InputError, installing
from gpu_adn.reading import limits
from gpu_adn.reading.cells import packed
from gpu_adn.reading.columns import Cells, Table
from gpu_adn.reading.dates import in_utc
from gpu_adn.reading.files import opened
from gpu_adn.reading.layout import ROWS, no_rows


def needs_extra(what: str, package: str) -> InputError:
    return InputError(f"{what} needs {package}. {installing('export')}")


def is_parquet(path: PathLike) -> bool:
    with opened(path) as file:
        return file.read(4) == b"PAR1"


def read_parquet(path: PathLike) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise needs_extra(f"{path} is a Parquet file, which", "pyarrow") from None
    with opened(path) as file:
        try:
            parquet = pyarrow.parquet.ParquetFile(file)
            limits.check_size(str(path), parquet.metadata.num_rows)
            limits.check_memory(str(path), parquet.metadata.num_rows)
            # As floats, long ids in a column with gaps would lose their last digits.
            return parquet.read().to_pandas(integer_object_nulls=True)
        except pyarrow.ArrowException as error:
            raise OSError(str(error).rstrip(".")) from None


class FrameLog:
    def __init__(self, frame: pd.DataFrame, name: str) -> None:
        if frame.empty:
            raise no_rows(name)
        limits.check_size(name, len(frame))
        if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
            twice = all(level in frame.columns for level in frame.index.names)
            frame = frame if twice else _with_index_last(frame)
        self.frame, self.name = frame, name
        named = not all(isinstance(label, int) for label in frame.columns)
        header = [str(label).strip() for label in frame.columns] if named else []
        self.table = Table(name, header, _cells(frame.iloc[:ROWS]), self._sample, [*frame.columns])

    def where(self, row: int) -> str:
        return f"Row {row + 1:,} of {self.name}"

    def _sample(self, most: int) -> Cells:
        return _cells(self.frame.iloc[:: len(self.frame) // most + 1])

    def ids(self, position: int) -> tuple[np.ndarray, np.ndarray | None]:
        """What `Ids.add_end` takes."""
        column = self.frame.iloc[:, position]
        if column.dtype.kind == "i" and not column.hasnans:
            return column.to_numpy(np.int64), None
        return self._spellings(position)

    def _spellings(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        """The number of each row's value, and the different values as text."""
        column = self.frame.iloc[:, position]
        try:
            codes, values = pd.factorize(column)
        except (TypeError, NotImplementedError):
            raise InputError(
                f"In {self.name}, {self.table.label(position)} holds lists or the like. "
                "Give each contact a row of its own, as DataFrame.explode does."
            ) from None
        texts = list(map(_text, values.tolist()))
        if (codes < 0).any():
            codes, texts = np.where(codes < 0, len(texts), codes), [*texts, ""]
        return codes, packed(texts, lambda k: self.where(int(np.argmax(codes == k))))

    def text(self, position: int) -> np.ndarray:
        codes, spellings = self._spellings(position)
        return spellings[codes]

    def times(self, position: int, numbers: bool) -> np.ndarray:
        """Dates, or `numbers`, as they are; anything else as text."""
        column = self.frame.iloc[:, position]
        kind = column.dtype.kind
        if kind == "M":
            return in_utc(pd.DatetimeIndex(column))
        if kind == "m":
            column, kind = column.dt.total_seconds(), "f"
        if kind in "iuf" and numbers:
            whole = kind != "f" and not column.hasnans and column.max() < 2**63
            return column.to_numpy(np.int64) if whole else column.to_numpy(float, na_value=np.nan)
        return self.text(position)


def _with_index_last(frame: pd.DataFrame) -> pd.DataFrame:
    """So that positions count the columns that the user sees."""
    names = ["time" if name is None else name for name in frame.index.names]
    index = frame.index.to_frame(index=False, name=names if len(names) > 1 else names[0])
    return pd.concat([frame.reset_index(drop=True), index], axis=1)


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, datetime.datetime) and str(value).endswith(" 00:00:00"):
        return str(value.date())  # its clock may be in another column
    # Escaped, since a byte string would drop a final NUL.
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return text.replace("\0", "\\0")


def _cells(frame: pd.DataFrame) -> Cells:
    return [
        ["" if gap else _text(v).strip() for v, gap in zip(column, column.isna(), strict=True)]
        for _, column in frame.items()
    ]
