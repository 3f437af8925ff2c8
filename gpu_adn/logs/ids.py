"""The ids at the ends of contacts. One rule names the nodes, whatever the format."""

import re
import unicodedata
from collections.abc import Callable, Collection
from decimal import Decimal

import numpy as np
import pandas as pd

from gpu_adn.errors import InputError
from gpu_adn.logs.cells import Where, as_bytes, distinct

# Among numbers these mean that the id is missing. Among names they could be names.
MISSING = {"na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "\\n", "-", "?", "."}
INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}|[1-8][0-9]{18}")
NUMERAL = re.compile(r"[+-]?[0-9]+|-?[0-9]+[.,]0+|-?[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{1,2}")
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


class Ids:
    """Collects the sources and targets of a log, a block at a time."""

    def __init__(self, missing: str | Collection[str] | None, where: Where) -> None:
        if missing is not None and (isinstance(missing, str) or not np.iterable(missing)):
            missing = str(missing).split(",")
        self.missing = None if missing is None else {"", *(str(word).strip() for word in missing)}
        self.where = where
        self.notes: list[str] = []
        self._codes: tuple[list[np.ndarray], ...] = ([], [])
        self._spellings: list[np.ndarray] = []
        self._count = 0

    def add(self, end: int, codes: np.ndarray, spellings: np.ndarray) -> None:
        """Takes sources (`end` 0) or targets, as places among their different spellings."""
        self._codes[end].append((codes + self._count).astype(np.uint32))
        self._spellings.append(spellings)
        self._count += len(spellings)

    def result(self, from_csv: bool = False) -> tuple[np.ndarray, np.ndarray, pd.Index]:
        """The source and the target of each row, -1 if missing, as places among the sorted ids."""
        spelling_of, spellings = distinct(np.concatenate(self._spellings))
        self._spellings.clear()
        ends = [np.concatenate([spelling_of[c].astype(np.int32) for c in of]) for of in self._codes]
        for blocks in self._codes:
            blocks.clear()

        def place(spelling: int) -> str:
            return self.where(int(np.argmax((ends[0] == spelling) | (ends[1] == spelling))))

        numbers = _as_integers(spellings) if self.missing is None else None
        if numbers is None:
            nodes, ids = self._named(_cleaned(spellings, from_csv, place), place)
        else:
            nodes, ids = pd.factorize(pd.Index(numbers), sort=True)
        nodes = nodes.astype(np.int32)
        return nodes[ends[0]], nodes[ends[1]], ids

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
        return ids.get_indexer(pd.Index(names, dtype=object)), ids


def typed(ids: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Makes integers of sorted ids if all are written as such. Also gives their new places."""
    if ids.dtype.kind == "i":
        return np.arange(len(ids)), ids
    names = ids.tolist()
    if all(map(INTEGER.fullmatch, names)):
        return pd.factorize(pd.Index(list(map(int, names)), dtype=np.int64), sort=True)
    return np.arange(len(ids)), pd.Index(names)


def _as_integers(spellings: np.ndarray) -> np.ndarray | None:
    """The usual case, without a Python string for each id."""
    text = as_bytes(spellings)
    digits = text - np.uint8(ord("0"))
    padded = (digits[:, 0] == 0) & (text[:, 1] != 0)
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
