"""Gathers a column from its blocks in little memory, with the help of another thread."""

import re
from concurrent.futures import Executor, Future, wait

import pyarrow as pa
import pyarrow.compute as pc

INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}|[1-8][0-9]{18}")
TOGETHER = 2**21  # how many cells of text are encoded together, with one list of spellings


class Gathered:
    """One column, kept compactly as its blocks arrive.

    Text becomes integers where that loses nothing. Other text is dictionary-encoded: each different
    *spelling* is kept once.
    """

    def __init__(self, pool: Executor) -> None:
        self._pool = pool
        self._waiting: list[pa.Array] = []
        self._pieces: list[Future] = []

    def add(self, cells: pa.Array | None) -> None:
        """Adds a block's cells. None follows the last block."""
        if cells is not None and cells.type == pa.string():
            self._waiting.append(cells)
            if sum(map(len, self._waiting)) < TOGETHER:
                return
            cells = None
        if self._waiting:
            wait(self._pieces)  # so that text does not pile up
            self._pieces.append(self._pool.submit(_compact, pa.concat_arrays(self._waiting)))
            self._waiting = []
        if cells is not None:
            self._pieces.append(self._pool.submit(_compact, cells))

    def take(self) -> list[pa.Array]:
        pieces, self._pieces = self._pieces, []
        return [piece.result() for piece in pieces]


def spelt_out(pieces: list[pa.Array]) -> pa.DictionaryArray:
    """The pieces as one column, with one list of spellings."""
    texts = (
        pc.dictionary_encode(piece).cast(pa.dictionary(pa.int32(), pa.string())) for piece in pieces
    )
    return pa.chunked_array(texts).combine_chunks()


def _compact(cells: pa.Array) -> pa.Array:
    if cells.type != pa.int64():
        cells = pc.dictionary_encode(cells)
        if not pc.all(
            pc.match_substring_regex(cells.dictionary, f"^(?:{INTEGER.pattern})$")
        ).as_py():
            return cells
        cells = cells.dictionary.cast(pa.int64()).take(cells.indices)
    try:
        return cells.cast(pa.int32())
    except pa.ArrowInvalid:
        return cells
