"""What is known of a log before it is read, and which of its columns are then chosen."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Protocol

from gpu_adn.errors import InputError
from gpu_adn.reading.headers import words_of

Cells = Sequence[Sequence[str]]  # [column][row]
Chosen = dict[int, Any]  # some rows of the columns in use, each an array of Arrow or of NumPy
SAMPLE = 4000  # rows


@dataclass(frozen=True)
class Table:
    """A first look at a table: its header, its first rows, and a way to sample the rest."""

    name: str
    header: Sequence[str]  # empty if it has none
    head: Cells
    sample: Callable[[int], Cells]  # gives at most so many rows, from all over the log
    opening: str = ""  # the first characters of a file
    labels: Sequence[object] = ()  # of a DataFrame's columns

    def words(self, column: int) -> set[str]:
        return words_of(self.header[column]) if self.header else set()

    def label(self, column: int) -> str:
        named = self.header and self.header[column]
        return f"column {column + 1}" + (f" ({named})" if named else "")

    def lacks(self, cause: str, remedy: str = "") -> InputError:
        """The error for a table that is no log, for this `cause`."""
        needs = "A log needs a time, a source and a target."
        return InputError(f"{self.name} {cause}. {needs} {remedy}".strip())

    def listing(self) -> str:
        """The first cell of each column, for a message."""
        shown = [
            f"{self.label(k)} starts with {cells[0][:30]!r}" for k, cells in enumerate(self.head)
        ]
        return ", ".join(shown[:12]) + ", ..." * (len(shown) > 12)


@dataclass(frozen=True)
class Columns:
    """The chosen columns, as positions from 0."""

    time: dict[str, int]  # the column of each field of the time, such as "date" and "clock"
    source: int
    target: int
    direction: int | None
    kind: int | None  # in a simulation's events, the column that marks deletions
    tested: tuple[int, ...] = ()  # the columns by which `where` chooses rows

    @property
    def used(self) -> set[int]:
        others = self.source, self.target, self.direction, self.kind
        return {*self.time.values(), *self.tested, *(k for k in others if k is not None)}


class Reader(Protocol):
    """Reads a table in some format. Only the columns that are in use need to be readable."""

    @property
    def name(self) -> str: ...
    @property
    def table(self) -> Table: ...
    @property
    def delimiter(self) -> str | None: ...
    def where(self, row: int) -> str: ...
    def notes(self) -> Iterable[str]: ...
    def read(self, columns: Columns, pool: Executor) -> Iterator[Chosen]: ...
