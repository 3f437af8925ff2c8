"""A column that says whether a row's source made the contact, or received it."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from gpu_adn.errors import InputError
from gpu_adn.reading.cells import Where
from gpu_adn.reading.headers import words_of
from gpu_adn.reading.table import SAMPLE, Table

IN = words_of(
    "incoming in inbound inbox received receive recv rcvd missed rejected declined terminating mt "
    "mtc eingehend entrant entrante recibida"
)
OUT = words_of(
    "outgoing out outbound outbox sent send dialled dialed placed made originating mo moc "
    "ausgehend sortant saliente"
)
YES, NO = words_of("1 true t yes y"), words_of("0 false f no n")
HEADERS = words_of("direction dir inout")
FLAGS = {"incoming": "in", "inbound": "in", "outgoing": "out", "outbound": "out", "from me": "out"}
BESIDE_FLAGS = words_of("is was call message sms")
OUTCOMES = words_of("missed rejected declined")  # these could also describe an outgoing call
LETTERS = {"i": "in", "r": "in", "o": "out", "s": "out"}
UNTOLD, UNKNOWN = -1, -2  # an empty cell, and a strange one; 1 is incoming and 0 outgoing
REMEDY = "List the values that mean incoming, as in `direction` 'type=1,3', or give none."


def way_of(cell: str, header: set[str], incoming: Collection[str] = ()) -> int:
    """The direction in a cell: 1 for incoming, 0 for outgoing, UNTOLD or UNKNOWN.

    `header` has the words of the column's name, and `incoming` any codes that the user listed.
    """
    if not cell.strip():
        return UNTOLD
    if incoming:
        return cell.strip().casefold() in incoming
    words, turned = words_of(cell.replace("(", " ")), False
    if words and words <= YES | NO:  # under a name such as is_outgoing
        words, turned = {FLAGS.get(" ".join(sorted(header - BESIDE_FLAGS)), "")}, words <= NO
    elif header & HEADERS:
        words = {LETTERS.get(word, word) for word in words}
    known = len(words) <= 3 and bool(words & IN) != bool(words & OUT)
    return bool(words & IN) != turned if known else UNKNOWN


def find_direction(table: Table, free: Sequence[int]) -> int | None:
    """The first of the `free` columns whose name or values show it to hold directions.

    A column with a name such as "direction" may hold numeric codes.
    """

    def ways(k: int, cells: Sequence[str]) -> set[int]:
        return {way_of(cell, table.words(k)) for cell in {*cells}} - {UNTOLD}

    for k in free:
        coded = all(cell.isdigit() for cell in table.head[k]) and len({*table.head[k]}) <= 5
        if table.words(k) & HEADERS and (coded or ways(k, table.head[k]) - {UNKNOWN}):
            return k
    for k in (k for k in free if set() < ways(k, table.head[k]) <= {0, 1}):
        sure = ways(
            k, [cell for cell in {*table.sample(SAMPLE)[k]} if not words_of(cell) & OUTCOMES]
        )
        if 1 in sure and UNKNOWN not in sure:
            return k
    return None


def ways_of(
    cells: pa.DictionaryArray, header: set[str], incoming: Collection[str], where: Where
) -> np.ndarray:
    """The direction of each row."""
    spellings = [way_of(cell, header, incoming) for cell in cells.dictionary.to_pylist()]
    ways = np.array(spellings, np.int8)[cells.indices.to_numpy()]
    if (is_unknown := ways == UNKNOWN).any():
        row = int(is_unknown.argmax())
        raise InputError(
            f"{where(row)} has the direction {cells[row].as_py()[:60]!r}, which is not known as "
            f"incoming or outgoing. {REMEDY}"
        )
    return ways
