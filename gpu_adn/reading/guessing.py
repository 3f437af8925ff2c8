"""Guesses the roles of columns from their values, but only where no other choice fits."""

import itertools
import random
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from gpu_adn.errors import InputError
from gpu_adn.measures.rhythm import unix_unit
from gpu_adn.reading.dates import clock_in, is_date
from gpu_adn.reading.times import Times

NUMBER = re.compile(r"[+-]?\.?\d(?:[\d.,'\u00a0\u202f]|(?<=\d) (?=\d{3}\b))*(?:[eE][+-]?\d+)?")
MOST_CANDIDATES = 16  # columns among which pairs are tried
FEWEST_ANSWERED = 5  # pairs of ids that must occur both ways to be telling
FEWEST_SORTED = 6  # fewer rows than this may be in order by chance
Scores = dict[tuple[int, ...], float]  # of pairs of columns


def mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Whether over half of the filled cells pass a test, judged by up to 50 cells."""
    some = [cell for cell in cells[:: len(cells) // 50 + 1] if cell]
    return 2 * sum(bool(test(cell)) for cell in some) > len(some)


class Column:
    """A sample of one column's cells, and what they look like."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = cells
        self.numeric = mostly(NUMBER.fullmatch, cells)
        self.dated = mostly(is_date, cells)

    @cached_property
    def values(self) -> Sequence[str | float]:
        return list(map(_number, self.cells)) if self.numeric else self.cells

    @cached_property
    def pool(self) -> set[str | float]:
        """The different values, without the empty one."""
        return set(self.values) - {""}

    @cached_property
    def numbers(self) -> list[float]:
        return [value for value in self.values if isinstance(value, float)]

    @cached_property
    def rises(self) -> bool:
        numbers = self.numbers
        return len(numbers) >= FEWEST_SORTED and len(self.pool) > 2 and numbers == sorted(numbers)

    @cached_property
    def constant(self) -> bool:
        return len(self.pool) == 1 and len(self.cells) >= FEWEST_SORTED

    @cached_property
    def counts(self) -> bool:
        """Whether the numbers rise in equal steps, so that they could merely number the rows."""
        return self.rises and len({b - a for a, b in itertools.pairwise(self.numbers)}) == 1

    @cached_property
    def fractional(self) -> bool:
        return any(number % 1 for number in self.numbers)

    @cached_property
    def unix(self) -> bool:
        return bool(unix_unit(min(self.numbers, default=0), max(self.numbers, default=0)))

    @cached_property
    def times(self) -> np.ndarray | None:
        """The column's times as numbers, or None if some cell is no time."""
        if not self.dated:
            is_whole = self.numeric and len(self.numbers) == len(self.cells)
            return np.array(self.numbers) if is_whole else None
        try:
            (times := Times(None, None, str)).add(pa.array(self.cells))
            return times.result(any_way=True).astype(np.int64).astype(float)
        except InputError:
            return None

    @cached_property
    def in_order(self) -> bool:
        """Whether the column holds times that rise, or fall, all the way."""
        if self.times is None or len(self.cells) < FEWEST_SORTED or len(self.pool) < 3:
            return False
        return bool((np.diff(self.times) >= 0).all() or (np.diff(self.times) <= 0).all())


def _number(cell: str) -> str | float:
    try:
        return float(cell.replace(",", ".")) if cell[-1:].isdigit() else cell
    except ValueError:
        return cell


def intervals(columns: Sequence[Column]) -> list[tuple[int, int]]:
    """The pairs of columns that look like a start, and an end that follows it closely."""
    timed = [k for k, c in enumerate(columns) if c.pool and c.times is not None and not c.counts]
    found = []
    for pair in itertools.permutations(timed[:MOST_CANDIDATES], 2):
        start, end = (columns[k] for k in pair)
        assert start.times is not None
        lengths = end.times - start.times
        is_clear = start.dated or start.unix
        if start.dated != end.dated or not lengths.any() or np.mean(lengths < 0) > 0.01:
            continue
        # Two ids, of which the smaller comes first, look the same, but have few different values.
        others = [c for k, c in enumerate(columns) if k not in pair and not c.counts]
        is_varied = all(len(start.pool) > 0.8 * len(other.pool) for other in others)
        is_varied &= not any(c.dated or c.unix for c in others)
        is_short = np.median(lengths) < 0.1 * np.ptp(start.times)
        if is_clear or (is_varied and is_short and len(lengths) >= FEWEST_SORTED):
            found.append(pair)
    return found


def guess(columns: Sequence[Column], known: dict[str, int]) -> dict[str, int] | None:
    """The column of every role, given the `known` ones, or None if the values leave it open."""
    roles = dict(known)
    free = [k for k, column in enumerate(columns) if k not in roles.values() and column.pool]
    dated = [k for k in free if columns[k].dated]
    numeric = [k for k in free if columns[k].numeric and not columns[k].constant]
    if "time" not in roles and len(only := dated or numeric) == 1:
        roles["time"] = only[0]
    given = [roles[end] for end in ("source", "target") if end in roles]
    others = [k for k in free if k != roles.get("time") and k not in dated]
    ends = tuple(given) if len(given) == 2 else _ends(columns, others, given, "time" in roles)
    forced = len(others) + len(given) == 2
    if ends is None or any(columns[k].counts for k in ends if k not in given and not forced):
        return None
    for end in ends:
        if end not in given:
            roles["target" if "source" in roles else "source"] = end
    if "time" not in roles:
        time = _time(columns, dated or [k for k in numeric if k not in ends])
        if time is None or not (len(given) == 2 or _stands_out(columns, time, ends)):
            return None
        roles["time"] = time
    return roles


def _ends(
    columns: Sequence[Column], free: list[int], given: list[int], timed: bool
) -> tuple[int, ...] | None:
    """The columns of the two ends, or None if no pair stands out.

    The ends draw on one pool of ids, and many of their pairs also occur reversed.
    """
    free = [k for k in free if not columns[k].fractional]
    if len(free) > MOST_CANDIDATES:
        return None
    pairs = [(*given, *rest) for rest in itertools.combinations(free, 2 - len(given))]
    if len(pairs) == 1:
        return pairs[0]
    shared: Scores = {(a, b): len(columns[a].pool & columns[b].pool) for a, b in pairs}
    # Later columns of few values, such as the class of each end, are no rivals.
    pairs = [p for p in pairs if not any(q < p and shared[q] > 3 * shared[p] for q in pairs)]
    answered: Scores = {(a, b): _answered(columns[a], columns[b]) for a, b in pairs}
    overlap: Scores = {
        (a, b): shared[a, b] / len(columns[a].pool | columns[b].pool) for a, b in pairs
    }
    if best := _clear_best(answered, times=3):
        return best
    if (best := _clear_best(overlap, times=2)) and shared[best] >= 2:
        enough = shared[best] >= 20 or overlap[best] >= 0.3
        rivals = len(free) + len(given) > (2 if timed else 3)
        alike = not rivals or span_alike(*(columns[k] for k in best))
        if overlap[best] >= 0.5 or (enough and alike):
            return best
    if len(free) == 3 and not timed and columns[free[2]].rises:
        first, second = columns[free[0]], columns[free[1]]
        # An edge list. Nobody sorts time, source, target by target.
        if first.pool & second.pool and not (first.rises or second.rises):
            return free[0], free[1]
    return None


def span_alike(first: Column, second: Column) -> bool:
    """Whether two columns span about the same range of numbers, or both hold text.

    Durations may coincide with many ids, but seldom span the same range.
    """
    if not (first.numbers and second.numbers):
        return not (first.numeric or second.numeric)
    lows, highs = zip(*((min(c.numbers), max(c.numbers)) for c in (first, second)), strict=True)
    return min(highs) - max(lows) >= 0.8 * (max(highs) - min(lows))


def _answered(first: Column, second: Column) -> int:
    """How many pairs of values occur both ways, or 0 if chance would give a third as many."""

    def count(seconds: Sequence[str | float]) -> int:
        pairs = {(a, b) for a, b in zip(first.values, seconds, strict=True) if a != b}
        return sum((b, a) in pairs for a, b in pairs) // 2

    found = count(second.values)
    shuffled = random.Random(0).sample(second.values, len(second.values))
    return found if found >= FEWEST_ANSWERED and found > 3 * count(shuffled) else 0


def _clear_best(scores: Scores, times: float) -> tuple[int, ...] | None:
    """The pair that scores at least so many `times` as much as every other, if there is one."""
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or not scores[best]:
        return None
    return best if all(times * s <= scores[best] for p, s in scores.items() if p != best) else None


def _time(columns: Sequence[Column], free: list[int]) -> int | None:
    """The column of the times, or None if that is unclear.

    Among several candidates it is the only one in Unix time, or else the one with the largest
    number, if it alone is in order.
    """
    if len(free) > 1 and not any(columns[k].unix for k in free):
        widest = max(free, key=lambda k: max(columns[k].numbers, default=0))
        rising = [k for k in free if columns[k].rises]
        return widest if rising == [widest] and not columns[widest].counts else None
    free = [k for k in free if columns[k].unix] or free
    return free[0] if len(free) == 1 else None


def _stands_out(columns: Sequence[Column], time: int, ends: Sequence[int]) -> bool:
    """Whether a guessed time could not just as well be one of the ends.

    Callers and callees may be different people, and then only the look of the times can tell.
    """
    when, first, second = (columns[k] for k in (time, *ends))
    if first.unix != second.unix:
        return False
    if when.unix or when.fractional or when.dated or not first.numeric:
        return True
    variety = len(when.pool) / max(len(first.pool), len(second.pool))
    ticks = len(when.pool) > 0.95 * len(when.cells)
    one_pool = len(first.pool & second.pool) >= max(50, 0.5 * len(first.pool | second.pool))
    edge_list = len(columns) == 3 and time == 2 and one_pool
    if when.rises and (variety > 1.5 or ticks or edge_list):
        return True
    apart = not when.pool & (first.pool | second.pool)
    weighted = len(columns) == 4 and time == 3 and columns[2].constant
    if apart and (len(when.cells) < FEWEST_SORTED or (when.rises and time == 0) or weighted):
        return True
    return bool(_answered(first, second)) or (variety > 2 and not (first.rises or second.rises))


def is_weight(time: Column, source: Column, target: Column) -> bool:
    """Whether the supposed times are weights.

    They are if each pair has one row, and the numbers are small, like ratings, or the smallest is
    the commonest.
    """
    if len(time.numbers) < FEWEST_SORTED or time.unix or time.numbers == sorted(time.numbers):
        return False
    if len({*zip(source.cells, target.cells, strict=True)}) < len(time.cells):
        return False
    (usual, count), least = Counter(time.numbers).most_common(1)[0], min(time.numbers)
    are_counts = usual == least and 5 * count > len(time.cells) and count > 1
    return are_counts or max(map(abs, time.numbers)) <= 10


def are_one_end(first: Column, second: Column) -> bool:
    """Whether two columns describe the same party, as a name and its number do.

    They then hold different values, and one of them determines the other.
    """
    pairs = [pair for pair in zip(first.cells, second.cells, strict=True) if all(pair)]
    kinds = [len({*side}) for side in zip(*pairs, strict=True)] or [0]
    fixed = min(kinds) > 1 and len({*pairs}) == max(kinds) < len(pairs)
    return fixed and (
        first.numeric != second.numeric
        or (len({*kinds}) == 1 and max(kinds) > 2 and not first.pool & second.pool)
    )


def is_roster(time: Column, first: Column, second: Column) -> bool:
    """Whether the table is a roster: a row for each id, with labels such as class and gender."""
    is_id = len(time.pool) == len(time.cells) > 50 and not (time.dated or time.unix)
    are_few = (
        5 * len(first.pool | second.pool) < len(time.cells)
        and min(len(first.pool), len(second.pool)) <= 3
    )
    return is_id and are_few and not first.pool & second.pool


def is_series(time: Column, first: Column, second: Column) -> bool:
    """Whether the table is a time series.

    It then has one row for each day or tick, with pairs of numbers that do not occur reversed.
    """
    regular = time.counts or (time.dated and not any(map(clock_in, time.cells)))
    single = len(time.pool) == len(time.cells) > 2 * FEWEST_SORTED
    return single and regular and first.numeric and second.numeric and not _answered(first, second)
