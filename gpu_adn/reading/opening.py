"""Opens a table in any format that a user may bring."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from gpu_adn.core.checks import shown
from gpu_adn.core.files import PathLike
from gpu_adn.errors import InputError
from gpu_adn.reading import arrow, json_rows
from gpu_adn.reading.files import TextFile
from gpu_adn.reading.frames import FrameReader
from gpu_adn.reading.table import Reader
from gpu_adn.reading.text import TextReader


def reader_of(log: Any, encoding: str | None, sheet: str | None, wanted: Sequence[str]) -> Reader:
    """Opens a table or a file. `wanted` holds the names of columns that the user gave."""
    if isinstance(log, pd.DataFrame):
        return FrameReader(log, "the DataFrame")
    if hasattr(log, "__arrow_c_stream__") and hasattr(log, "schema"):
        return arrow.of_table(pa.table(log), "the table")
    if not isinstance(log, str | os.PathLike):
        raise InputError(
            f"The log is {shown(log)}. Give a file's path, or a table of pandas, Arrow or Polars."
        )
    file = TextFile(log, encoding, sheet if sheet is None else str(sheet))
    typed = typed_reader(log, file)
    if sheet is not None and not file.cells:
        raise InputError(f"`sheet` is {sheet!r}, but {log} is no workbook. Leave it out.")
    return typed or TextReader(file, wanted)


def typed_reader(path: PathLike, file: TextFile) -> Reader | None:
    """The table of Parquet, Arrow or JSON at a path. None for other text, and for a workbook."""
    return arrow.of_path(path) or json_rows.of_file(file)
