"""The option `where`, which keeps the rows that have given values in some columns."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pyarrow as pa

from gpu_adn.core.checks import is_list, shown
from gpu_adn.errors import InputError
from gpu_adn.reading.cells import text_of
from gpu_adn.reading.columns import find_column
from gpu_adn.reading.gathering import spelt_out
from gpu_adn.reading.table import SAMPLE, Cells, Chosen, Columns, Reader
from gpu_adn.reading.text_format import ROWS

Conditions = list[tuple[Any, list[str]]]  # a column, and the values that it may have


def conditions_in(where: Any) -> Conditions:
    """Parses `where`: a mapping, text such as "type=call,sms", or a list of such texts."""
    if isinstance(where, Mapping):
        return [(k, [*map(text_of, v if is_list(v) else [v])]) for k, v in where.items()]
    conditions = []
    for text in () if where is None else where if is_list(where) else [where]:
        column, sign, values = str(text).partition("=")
        if not sign or not column.strip():
            raise InputError(f"`where` is {shown(text)}. Write COLUMN=VALUE, as in type=call.")
        conditions.append((column, [values, *values.split(",")]))
    return conditions


class ChosenRows:
    """A reader without the rows that fail some conditions. The others keep their line numbers."""

    def __init__(self, reader: Reader, conditions: Conditions) -> None:
        self._reader, self.name, self.delimiter = reader, reader.name, reader.delimiter
        self.notes, self.left_out = reader.notes, 0
        self.wanted: dict[int, set[str]] = {}
        for column, values in conditions:  # two conditions on one column are alternatives
            self.wanted.setdefault(find_column(reader.table, "where", column), set()).update(
                map(_plain, values)
            )
        self._kept: list[np.ndarray] = []
        whole = reader.table
        sample = functools.cache(lambda most: self._of_cells(whole.sample(most)) or whole.head)
        head = self._of_cells(whole.head) or [cells[:ROWS] for cells in sample(25 * SAMPLE)]
        self.table = dataclasses.replace(whole, head=head, sample=sample)

    def where(self, row: int) -> str:
        return self._reader.where(int(np.concatenate(self._kept)[row]))

    def read(self, columns: Columns, pool: Executor) -> Iterator[Chosen]:
        passed, seen = 0, {k: set[str]() for k in self.wanted}
        for block in self._reader.read(dataclasses.replace(columns, tested=(*self.wanted,)), pool):
            kept = np.ones(len(block[columns.source]), bool)
            for k, wanted in self.wanted.items():
                cells = spelt_out([block[k]])
                spellings = [*map(_plain, cells.dictionary.to_pylist())]
                kept &= np.array([each in wanted for each in spellings])[cells.indices.to_numpy()]
                seen[k].update(spellings[:100])
            self._kept.append(passed + np.flatnonzero(kept))
            passed, self.left_out = passed + len(kept), self.left_out + int(np.sum(~kept))
            if kept.any():
                yield {
                    k: v.filter(pa.array(kept)) if isinstance(v, pa.Array) else v[kept]
                    for k, v in block.items()
                }
        if passed == self.left_out:
            held = "; ".join(
                f"{self.table.label(k)} has {shown(sorted(v)[:8])}" for k, v in seen.items()
            )
            raise InputError(f"No row of {self.name} meets `where`: {held}. Give such values.")

    def _of_cells(self, cells: Cells) -> Cells:
        """The rows that are kept, or nothing if there are none."""
        rows = zip(*cells, strict=True)
        kept = (r for r in rows if all(_plain(r[k]) in v for k, v in self.wanted.items()))
        return [*zip(*kept, strict=True)]


def _plain(cell: str) -> str:
    """A value as it is compared: 12.0 is 12, as a column with empty cells is saved as floats."""
    text = cell.strip().casefold()
    return text.removesuffix(".0") if text[:-2].lstrip("-").isdecimal() else text
