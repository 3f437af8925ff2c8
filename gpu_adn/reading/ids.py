"""The ids at the ends of contacts. One rule names the nodes, whatever the format."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa

from gpu_adn.core.matching import spelt
from gpu_adn.errors import InputError
from gpu_adn.reading.cells import BETWEEN_IDS, Where
from gpu_adn.reading.gathering import INTEGER, spelt_out
from gpu_adn.reading.limits import LONGEST_CELL
from gpu_adn.reading.recipients import SIGNS, ids_in

# Words that mean a missing id if the other ids are numbers. Among names they could be names.
MISSING = {"na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "\\n", "-", "?", "."}
MISSING |= {"#ref!", "#value!", "#name?"}
MISSING |= {"unknown", "anonymous", "withheld", "private", "restricted"}
MOST_COMPARED = 100_000  # ids among which look-alikes are sought
PLACEHOLDERS = np.array([*range(-9, 0), -77, -88, -98, -99, -999, -9999])
NUMERAL = re.compile(r"[+-]?[0-9]+|-?[0-9]+[.,]0+|-?[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{1,2}")
PUNCTUATION = re.compile(r"\W+")
UNPRINTABLE = re.compile(r"[\x00-\x08\x0a-\x1f\ufffe\uffff]")
# A spreadsheet takes a cell that starts with one of these signs for a formula, unless an apostrophe
# stands in front.
FORMULA = re.compile(r"'*[=+\-@]")
TEXT_FORMULA = re.compile(r'="([^"]*)"')


def guarded(name: str) -> str:
    """An id as it is written to a CSV file, so that no spreadsheet takes it for a formula."""
    return "'" + name if FORMULA.match(name) else name


def unguarded(cell: str) -> str:
    """The id in a cell of a CSV file, without a guarding apostrophe or the wrapping ="..."."""
    if cell.startswith("'") and FORMULA.match(cell):
        return cell[1:]
    formula = cell.startswith("=") and TEXT_FORMULA.fullmatch(cell)
    return formula[1] if formula else cell


class Ids:
    """Names the nodes from the cells of the sources and the targets."""

    def __init__(self, missing: str | Collection[str] | None, where: Where) -> None:
        if missing is not None and (isinstance(missing, str) or not np.iterable(missing)):
            missing = spelt(missing).split(",")
        self.missing = None if missing is None else {"", *(spelt(word).strip() for word in missing)}
        self.where = where
        self.notes: list[str] = []
        self.rows: np.ndarray | None = None  # each contact's row, if some row lists several ids

    def result(
        self, ends: list[pa.Array], from_csv: bool
    ) -> tuple[np.ndarray, np.ndarray, pd.Index]:
        """The sources and the targets as positions among the sorted ids, and those ids.

        A missing end is -1. `ends` holds the pieces of the sources' column, and then of the
        targets'.
        """
        if len(self.missing or "") < 2 and all(pa.types.is_integer(end.type) for end in ends):
            return _numbered(np.concatenate([end.to_numpy() for end in ends]))
        cells = spelt_out(ends)
        ends.clear()
        codes, spellings = np.split(cells.indices.to_numpy(), 2), cells.dictionary

        def place(spelling: int) -> str:
            row = int(np.argmax((codes[0] == spelling) | (codes[1] == spelling)))
            return self.where(row if self.rows is None else self.rows[row])

        names = [unicodedata.normalize("NFC", text).strip() for text in spellings.to_pylist()]
        if odd := [*filter(SIGNS.search, names)]:
            sources = np.flatnonzero(occurring(codes[:1], len(names)))
            listed = ids_in(odd, {*names}, [names[k] for k in sources])
            names = self._one_to_a_row(codes, names, [listed.get(name, [name]) for name in names])
        nodes, ids = self._named(_checked(names, from_csv, place), place)
        table = narrowed(nodes, len(ids))
        return table[codes[0]], table[codes[1]], ids

    def _one_to_a_row(
        self, codes: list[np.ndarray], cells: list[str], listed: list[list[str]]
    ) -> list[str]:
        """Makes a contact for each id in a cell that lists several.

        It changes `codes` in place, into positions among the names that it returns.
        """
        counts, self.rows = np.array([*map(len, listed)]), np.arange(len(codes[0]))
        for end in (0, 1):
            each = counts[codes[end]]
            rows = np.repeat(np.arange(len(each)), each)
            onwards = (np.cumsum(counts) - counts)[codes[end]] - (np.cumsum(each) - each)
            codes[end], codes[1 - end] = onwards[rows] + np.arange(len(rows)), codes[1 - end][rows]
            self.rows = self.rows[rows]
        changed = (pair for pair in zip(cells, listed, strict=True) if [pair[0]] != pair[1])
        if example := next(changed, None):
            cell, ids = example[0].replace(BETWEEN_IDS, ", "), example[1]
            self.notes.append(f"Read cells such as {cell[:60]!r} as {' and '.join(ids)[:80]}.")
        return [name for ids in listed for name in ids]

    def _named(self, names: list[str], place: Callable[[int], str]) -> tuple[np.ndarray, pd.Index]:
        """The position of each name among the sorted ids, or -1 if it means nobody, and the ids."""
        missing = self.missing or {""}
        words = [name for name in names if name not in missing and not NUMERAL.fullmatch(name)]
        doubtful = [word for word in words if word.lower() in MISSING]
        if self.missing is None and len(doubtful) == len(words) < len(set(names) - missing):
            missing, words, doubtful = {"", *doubtful}, [], []
        if self.missing is None and (odd := words if 10 * len(words) < len(names) else doubtful):
            listed = ", ".join(map(repr, sorted(set(odd))[:5])) + ", ..." * (len(odd) > 5)
            self.notes.append(f"Took {listed} for ids. List in `missing` those that mean nobody.")
        if 10 * len(words) < len(names):
            names = [_whole(name, k, place) for k, name in enumerate(names)]
        ids = pd.Index(sorted(set(names) - missing), dtype=object)
        if len(ids) <= MOST_COMPARED and (alike := _look_alikes(ids.tolist())):
            self.notes.append(
                f"Took ids such as {alike[0]!r} and {alike[1]!r} for different nodes."
            )
        return ids.get_indexer(pd.Index(names, dtype=object)), ids


def typed(ids: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Makes integers of sorted ids if all are written as such. Also gives their new places."""
    if ids.dtype.kind == "i":
        return np.arange(len(ids)), ids
    names = ids.tolist()
    if all(map(INTEGER.fullmatch, names)):
        return pd.factorize(pd.Index(list(map(int, names)), dtype=np.int64), sort=True)
    return np.arange(len(ids)), pd.Index(names)


def narrowed(nodes: np.ndarray, count: int) -> np.ndarray:
    """Numbers of nodes, in a small signed type that holds `count` of them."""
    return nodes.astype(np.min_scalar_type(-count - 2), copy=False)


def occurring(ends: Iterable[np.ndarray], count: int) -> np.ndarray:
    """Whether each number below `count` occurs in some of the arrays."""
    occurs = np.zeros(count, bool)
    for end in ends:
        for start in range(0, len(end), 2**16):
            some = end[start : start + 2**16]
            occurs[some[~occurs.take(some)]] = True  # reading first is faster than writing all
            if count < 2**20 and occurs.all():
                return occurs
    return occurs


def _numbered(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, pd.Index]:
    """`Ids.result` for whole numbers.

    Numbers that lie close together are only shifted to start at 0, so some of the ids may be
    unused.
    """
    low, high = int(ends.min()), int(ends.max())
    if low >= 0 and high - low < len(ends):
        codes, ids = ends - low if low else ends, pd.Index(np.arange(low, high + 1))
    else:
        codes, ids = pd.factorize(ends, sort=True, size_hint=2**14)
    source, target = np.split(narrowed(codes, len(ids)), 2)
    return source, target, pd.Index(ids, dtype=np.int64)


def placeholders(ids: pd.Index) -> np.ndarray:
    """Whether each id is a code for nobody, such as -1 or -99.

    Such codes count only if they are few, and no other id is negative.
    """
    whole = ids.dtype.kind == "i"
    found = ids.isin(PLACEHOLDERS if whole else PLACEHOLDERS.astype(str))
    negative = ids < 0 if whole else ids.str.fullmatch(r"-\d+")
    return found & (found.sum() == negative.sum() <= min(5, (len(ids) - 1) / 2))


def _checked(names: list[str], from_csv: bool, place: Callable[[int], str]) -> list[str]:
    for k, name in enumerate(names):
        if len(name) > LONGEST_CELL or UNPRINTABLE.search(name):
            raise InputError(
                f"{place(k)} has the id {name[:60]!r}, with a line break, a control character or "
                f"over {LONGEST_CELL:,} characters. Check its quotes, and the choice of columns."
            )
    return list(map(unguarded, names)) if from_csv else names


def _look_alikes(ids: list[str]) -> tuple[str, str] | None:
    """Two ids that differ only in case, spaces, punctuation or leading zeros."""
    seen: dict[str, str] = {}
    for name in ids:
        whole = name.removeprefix("-").isdigit()
        plain = name if whole else PUNCTUATION.sub("", unicodedata.normalize("NFKC", name))
        if plain and (other := seen.setdefault(plain.casefold().lstrip("0"), name)) != name:
            return other, name
    return None


def _whole(name: str, spelling: int, place: Callable[[int], str]) -> str:
    """An id as a whole number, if it is one that is written as a float.

    Among numbers, 12.0 and 1.2e+01 are 12: a column with empty cells is often saved as floats.
    """
    if name.isdigit() or not NUMERAL.fullmatch(name) or name[1:].isdigit():
        return name
    number = Decimal(name.replace(",", "."))
    if number >= 10**9 and int(number.as_tuple().exponent) > 0:
        raise InputError(
            f"{place(spelling)} has the id {name!r}, whose last digits a spreadsheet or a column "
            "of floats has rounded away. Export the log again, with the ids as text."
        )
    return str(int(number)) if number == int(number) else name
