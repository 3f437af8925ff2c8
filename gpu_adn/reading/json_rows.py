"""Reads a table in JSON: an object on each line, or one array of objects."""

import contextlib
import functools
import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import json as arrow_json

from gpu_adn.errors import InputError
from gpu_adn.reading import limits
from gpu_adn.reading.arrow import chosen_from_arrow
from gpu_adn.reading.files import Block, LineNumbers, TextFile, spaced_lines
from gpu_adn.reading.frames import FrameReader, cells_of, chosen
from gpu_adn.reading.table import Cells, Chosen, Columns, Reader, Table
from gpu_adn.reading.text_format import ROWS

COMMENT = r"[ \t]*(?:#|%|//)[^\n]*\n"
OPENING = re.compile(rf"(?:{COMMENT}|\s)*+(?=\{{\s*\"|\[\s*[\[{{])")
KEYED_LINES = 2000  # the keys in so many first lines become the columns
PARSED_BYTES = 10  # the memory that each byte of a document takes once it is parsed
Record = dict[str, Any]  # one object, with its nested keys joined by a point


def of_file(file: TextFile) -> Reader | None:
    """The reader of a JSON file, or None if the file is other text."""
    start = next(file.pieces()).decode(errors="replace")
    if not (opening := OPENING.match(start)):
        return None
    first, _, rest = start[opening.end() :].partition("\n")
    try:
        value = json.loads(first)
    except (ValueError, RecursionError):
        value = None
    is_lines = isinstance(value, dict) and (rest.strip() or not _lists_in(value))
    return JsonLinesReader(file) if is_lines else _of_document(file)


class JsonLinesReader:
    """The `Reader` of a file with a JSON object on each line.

    Arrow parses the keys that are in use. A block that it refuses is parsed by Python.
    """

    delimiter = None

    def __init__(self, file: TextFile) -> None:
        self.file, self.name = file, str(file.path)
        self._lines = LineNumbers(self.name)
        self.where = self._lines.where
        lines = itertools.chain.from_iterable(map(self._objects, file.blocks()))
        self._first = [value for _, value in itertools.islice(lines, KEYED_LINES)]
        self._keys = _keys_of(records := [*map(_flat, self._first)])
        header = [key.strip() for key in self._keys]
        self.table = Table(
            self.name, header, self._cells(records[:ROWS]), functools.cache(self._sample)
        )

    def notes(self) -> list[str]:
        return []

    def read(self, columns: Columns, pool: Executor) -> Iterator[Chosen]:
        used = {k: self._keys[k] for k in columns.used}
        options = self._options(used.values())
        for block in self.file.blocks():
            if options and (table := _in_bulk(block, options, used.values())):
                self._lines.add(block.lines)
                yield {k: chosen_from_arrow(table[key], k, columns, []) for k, key in used.items()}
            elif found := {line: _flat(value) for line, value in self._objects(block)}:
                self._lines.add([*found])
                yield {
                    k: chosen(_column(found.values(), key), k, columns, [])
                    for k, key in used.items()
                }

    def _options(self, keys: Iterable[str]) -> arrow_json.ParseOptions | None:
        """Arrow's options to parse some keys, or None if the first lines mix a key's types."""
        keys = [*keys]
        tops = {
            top for top in _keys_of(self._first) for key in keys if f"{key}.".startswith(f"{top}.")
        }
        try:
            types = {top: pa.array([value.get(top) for value in self._first]).type for top in tops}
        except (pa.ArrowException, OverflowError, UnicodeError):
            return None
        return arrow_json.ParseOptions(pa.schema(types), unexpected_field_behavior="ignore")

    def _objects(self, block: Block) -> Iterator[tuple[int, dict]]:
        for number, line in zip(block.lines, block.text.split(b"\n"), strict=False):
            if line.strip() and not line.lstrip().startswith((b"#", b"%", b"//")):
                try:
                    if not isinstance(value := json.loads(line), dict):
                        raise ValueError("it is no object")
                except (ValueError, RecursionError) as error:
                    raise InputError(
                        f"Line {number:,} of {self.name} cannot be read: "
                        f"{getattr(error, 'msg', error)}. Write one JSON object on each line."
                    ) from None
                yield number, value

    def _sample(self, most: int) -> Cells:
        records = []
        for line in spaced_lines(self.file.blocks(), most):
            with contextlib.suppress(ValueError, AttributeError, RecursionError):
                records.append(_flat(json.loads(line)))
        return self._cells(records) if records else self.table.head

    def _cells(self, records: Sequence[Record]) -> Cells:
        return [cells_of(_column(records, key)) for key in self._keys]


def _in_bulk(
    block: Block, options: arrow_json.ParseOptions, keys: Iterable[str]
) -> pa.Table | None:
    with contextlib.suppress(pa.ArrowException, KeyError):
        whole = arrow_json.ReadOptions(False, len(block.text) + 1)
        table = arrow_json.read_json(io.BytesIO(block.text), whole, options)
        if len(table) == len(block.lines):
            return table.flatten().flatten().select([*keys])
    return None


def _of_document(file: TextFile) -> Reader:
    """The reader of a JSON array, of an object that holds one, or of objects over several lines."""
    name, text = str(file.path), b"".join(file.pieces()).decode(errors="replace")
    limits.check_memory(name, PARSED_BYTES * len(text) / limits.BYTES_EACH, "values")
    values, gap, notes = [], re.compile(rf"(?:{COMMENT}|\s)*+"), tuple[str, ...]()
    place = gap.match(text).end()  # type: ignore[union-attr]
    try:
        while place < len(text):
            value, end = json.JSONDecoder().raw_decode(text, place)
            values += value if isinstance(value, list) else [value]
            place = gap.match(text, end).end()  # type: ignore[union-attr]
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", 1)
        raise InputError(
            f"Line {line:,} of {name} cannot be read: {getattr(error, 'msg', error)}. Correct "
            "the JSON, or export it again."
        ) from None
    if len(values) == 1 and isinstance(values[0], dict) and (lists := _lists_in(values[0])):
        values = lists[key := max(lists, key=lambda key: len(lists[key]))]
        notes = (f"Read the list under {key!r}.",)
    if all(isinstance(value, list) for value in values):
        return FrameReader(pd.DataFrame(values, dtype=object).rename(columns=lambda k: k + 1), name)
    if row := next((k for k, value in enumerate(values, 1) if not isinstance(value, dict)), 0):
        raise InputError(f"Row {row:,} of {name} is no object. Give one for each contact.")
    records = [*map(_flat, values)]
    frame = pd.DataFrame({key: _column(records, key) for key in _keys_of(records)})
    return FrameReader(frame, name, notes)


def _lists_in(value: dict) -> dict[str, list]:
    """The lists of an object that could be tables of contacts, by their keys."""
    lists = {key: items for key, items in _flat(value).items() if isinstance(items, list) and items}
    return {key: v for key, v in lists.items() if isinstance(v[0], dict) and len(v[0]) >= 3}


def _flat(value: dict, depth: int = 2) -> Record:
    record: Record = {}
    for key, item in value.items():
        if isinstance(item, dict) and depth:
            record |= {f"{key}.{inner}": v for inner, v in _flat(item, depth - 1).items()}
        else:
            record[key] = item
    return record


def _keys_of(records: Iterable[Record]) -> list[str]:
    """Lists the keys of some records, in order. One that only holds objects or null is left out."""
    keys = dict.fromkeys(key for record in records for key in record)
    nested = {key.rpartition(".")[0] for key in keys}
    return [k for k in keys if k not in nested or any(r.get(k) is not None for r in records)]


def _column(records: Iterable[Record], key: str) -> pd.Series:
    return pd.Series([record.get(key) for record in records], dtype=object)
