"""The ids at the ends of contacts. One rule names the nodes, whatever the format."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal

import numpy as np
import pandas as pd

from gpu_adn.core.arguments import plain
from gpu_adn.errors import InputError
from gpu_adn.reading.cells import Where, as_bytes, distinct

# Among numbers these mean that the id is missing. Among names they could be names.
MISSING = {"na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "\\n", "-", "?", "."}
MISSING |= {"#ref!", "#value!", "#name?"}
MOST_COMPARED = 100_000  # ids among which look-alikes are sought
INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}|[1-8][0-9]{18}")
NUMERAL = re.compile(r"[+-]?[0-9]+|-?[0-9]+[.,]0+|-?[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{1,2}")
PUNCTUATION = re.compile(r"\W+")
UNPRINTABLE = re.compile(r"[\x00-\x08\x0a-\x1f\ufffe\uffff]")
# A spreadsheet takes these for formulas. An apostrophe in front keeps them text.
FORMULA = re.compile(r"'*[=+\-@]")
TEXT_FORMULA = re.compile(r'="([^"]*)"')


def guarded(name: str) -> str:
    """An id as a CSV file holds it."""
    return "'" + name if FORMULA.match(name) else name


def unguarded(cell: str) -> str:
    if cell.startswith("'") and FORMULA.match(cell):
        return cell[1:]
    formula = cell.startswith("=") and TEXT_FORMULA.fullmatch(cell)
    return formula[1] if formula else cell


def spelt(given: object) -> str:
    """An id of the user's as text. A table with gaps turns 7 into 7.0."""
    value = plain(given)
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


class Ids:
    """Collects the sources and targets of a log, a block at a time."""

    def __init__(self, missing: str | Collection[str] | None, where: Where) -> None:
        if missing is not None and (isinstance(missing, str) or not np.iterable(missing)):
            missing = spelt(missing).split(",")
        self.missing = None if missing is None else {"", *(spelt(word).strip() for word in missing)}
        self.where = where
        self.notes: list[str] = []
        # For each end and block: integers, or places among the spellings so far.
        self._ends: tuple[list[tuple[np.ndarray, bool]], ...] = ([], [])
        self._spellings: list[np.ndarray] = []
        self._count = 0

    def add(self, source: np.ndarray, target: np.ndarray) -> None:
        """Takes integers or byte strings."""
        if source.dtype.kind == target.dtype.kind == "S":
            codes, spellings = distinct(np.concatenate([source, target]))
            for blocks, half in zip(
                self._ends, np.split(self._placed(codes, spellings), 2), strict=True
            ):
                blocks.append((half, True))
            return
        for end, cells in enumerate((source, target)):
            self.add_end(end, *(distinct(cells) if cells.dtype.kind == "S" else (cells, None)))

    def add_end(self, end: int, values: np.ndarray, spellings: np.ndarray | None) -> None:
        """Takes sources (`end` 0) or targets: integers, or places among `spellings`."""
        if spellings is not None:
            values = self._placed(values, spellings)
        elif -(2**31) <= values.min() <= values.max() < 2**31:
            values = values.astype(np.int32)
        self._ends[end].append((values, spellings is not None))

    def _placed(self, codes: np.ndarray, spellings: np.ndarray) -> np.ndarray:
        self._spellings.append(spellings)
        self._count += len(spellings)
        return (codes + (self._count - len(spellings))).astype(np.uint32)

    def result(self, from_csv: bool) -> tuple[np.ndarray, np.ndarray, pd.Index]:
        """The source and the target of each row, -1 if missing, as places among the sorted ids."""
        if not self._spellings and self.missing is None:
            return _numbered([[values for values, _ in blocks] for blocks in self._ends])
        places = [[self._spelled(*block) for block in blocks] for blocks in self._ends]
        spelling_of, spellings = distinct(np.concatenate(self._spellings))
        self._ends, self._spellings = (), []

        def place(spelling: int) -> str:
            source, target = (_looked_up(spelling_of == spelling, blocks) for blocks in places)
            return self.where(int(np.argmax(source | target)))

        numbers = _as_integers(spellings) if self.missing is None else None
        if numbers is None:
            nodes, ids = self._named(_cleaned(spellings, from_csv, place), place)
        else:
            nodes, ids = pd.factorize(pd.Index(numbers), sort=True)
        table = narrowed(nodes, len(ids))[spelling_of]
        return _looked_up(table, places[0]), _looked_up(table, places[1]), ids

    def _spelled(self, values: np.ndarray, already: bool) -> np.ndarray:
        if already:
            return values
        codes, numbers = pd.factorize(values)
        return self._placed(codes, numbers.astype(bytes))

    def _named(self, names: list[str], place: Callable[[int], str]) -> tuple[np.ndarray, pd.Index]:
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
    return nodes.astype(np.min_scalar_type(-count - 2))


def occurring(ends: Iterable[np.ndarray], count: int) -> np.ndarray:
    """Whether each number below `count` is among them. Looking is faster than marking."""
    occurs = np.zeros(count, bool)
    for end in ends:
        for start in range(0, len(end), 2**16):
            some = end[start : start + 2**16]
            occurs[some[~occurs.take(some)]] = True
    return occurs


def _looked_up(table: np.ndarray, blocks: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([table.take(block) for block in blocks])


def _numbered(ends: list[list[np.ndarray]]) -> tuple[np.ndarray, np.ndarray, pd.Index]:
    blocks = [*ends[0], *ends[1]]
    low, high = min(block.min() for block in blocks), int(max(block.max() for block in blocks))
    if low < 0 or high > sum(map(len, blocks)):
        codes, ids = pd.factorize(np.concatenate(blocks), size_hint=2**14)
        places, ids = pd.factorize(pd.Index(ids, dtype=np.int64), sort=True)
        source, target = np.split(narrowed(places, len(ids)).take(codes), 2)
        return source, target, ids
    occurs = occurring(blocks, high + 1)
    ids = pd.Index(np.flatnonzero(occurs))
    table = narrowed(np.cumsum(occurs) - 1, len(ids))
    return _looked_up(table, ends[0]), _looked_up(table, ends[1]), ids


def _as_integers(spellings: np.ndarray) -> np.ndarray | None:
    """Where all are plain digits, no id needs a Python string."""
    text = as_bytes(spellings)
    digits = text - np.uint8(ord("0"))
    padded = (digits[:, :1] == 0) & (text[:, 1:2] != 0)
    if padded.any() or not text[:, 0].all() or text[:, 18:].any() or text[digits > 9].any():
        return None
    return spellings.astype(np.int64)


def _cleaned(spellings: np.ndarray, from_csv: bool, place: Callable[[int], str]) -> list[str]:
    names = [unicodedata.normalize("NFC", text.decode()).strip() for text in spellings.tolist()]
    if UNPRINTABLE.search("".join(names)):
        broken = next(k for k, name in enumerate(names) if UNPRINTABLE.search(name))
        raise InputError(
            f"{place(broken)} has the id {names[broken][:60]!r}, with a line break or a control "
            "character. Correct it, or the quotes around it."
        )
    return list(map(unguarded, names)) if from_csv else names


def _look_alikes(ids: list[str]) -> tuple[str, str] | None:
    """Two ids that differ only in case, spaces, punctuation or leading zeros."""
    seen: dict[str, str] = {}
    for name in ids:
        plain = name if name.isdigit() else PUNCTUATION.sub("", unicodedata.normalize("NFKC", name))
        if plain and (other := seen.setdefault(plain.casefold().lstrip("0"), name)) != name:
            return other, name
    return None


def _whole(name: str, spelling: int, place: Callable[[int], str]) -> str:
    """Among numbers, 12.0 and 1.2e+01 are 12: a column with a gap is often saved as floats."""
    if name.isdigit() or not NUMERAL.fullmatch(name) or name[1:].isdigit():
        return name
    number = Decimal(name.replace(",", "."))
    if number >= 10**9 and int(number.as_tuple().exponent) > 0:
        raise InputError(
            f"{place(spelling)} has the id {name!r}, whose last digits a spreadsheet has rounded "
            "away. Export the log again, with the ids as text."
        )
    return str(int(number)) if number == int(number) else name
