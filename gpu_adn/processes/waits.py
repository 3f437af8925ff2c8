"""Waiting times with a law of their own, and the bins that every back end draws them from."""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_adn.core import declared, exact
from gpu_adn.core.checks import MOST_STEPS, Number, OneOf, is_list, items_of
from gpu_adn.core.durations import checked_duration, is_duration
from gpu_adn.core.matching import by_id, indexed
from gpu_adn.core.quantiles import log_quantiles
from gpu_adn.errors import InputError, unknown
from gpu_adn.processes.expressions import (
    checked_expression,
    checked_time,
    checked_value,
    with_values,
)

STEP = 2 ** declared.constant("DWELL_BITS")
LONGEST = 2**31 - 1  # steps, which no run reaches
MEAN = Number(1, 1e15, why=", as a node stays for a step at least")
RATE = SHARE = Number(0, 1, finest=1e-15)
SHAPES = {"gamma": Number(0.01, 100), "weibull": Number(0.2, 100), "lognormal": Number(0.01, 3)}
LAWS = OneOf((*SHAPES, "geometric", "fixed", "table"))
MOST_ROWS = 100_000  # of a table


def checked_wait(rule: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Checks a wait as it is written in a process's table."""
    try:
        law = LAWS("wait", given.get("wait"))
        keys = ["steps", "weights"] if law == "table" else ["mean", "rate"]
        keys += ["shape"] * (law in SHAPES)
        if strange := [key for key in given if key not in ("wait", "split", *keys)]:
            raise unknown(f"key of a {law} wait", strange[0], [*keys, "split"])
        shares = [checked_expression("split", share, SHARE) for share in given.get("split", ())]
        split = {"split": shares} if shares else {}
        if law == "table":
            return {"wait": law, **_checked_table(given), **split}
        if ("mean" in given) == ("rate" in given) or (law in SHAPES and "shape" not in given):
            also = ", and its 'shape'" * (law in SHAPES)
            raise InputError(
                f"Give either the 'mean' of a {law} wait or its inverse, 'rate'{also}."
            )
        checks = {
            k: checked_time if k == "mean" else checked_expression for k in keys if k in given
        }
        return (
            {"wait": law} | {key: check(key, given[key]) for key, check in checks.items()} | split
        )
    except InputError as error:
        raise InputError(f"In {rule!r}: {error}") from None


def is_geometric(given: Any) -> bool:
    """Whether a transition is a wait that is the same as a probability in each step."""
    return isinstance(given, Mapping) and given["wait"] == "geometric"


def times_in(given: Any) -> list:
    """The values of a transition that count steps."""
    return [given.get("mean"), *given.get("steps", ())] if isinstance(given, Mapping) else []


def shares_of(rule: str, given: Mapping[str, Any], parameters: Mapping[str, float]) -> list[float]:
    """The share of each state in which a wait may end."""
    split = given.get("split", [1.0])
    shares = [checked_value(f"split of {rule}", share, parameters, SHARE) for share in split]
    if abs((total := math.fsum(shares)) - 1) > 1e-9:
        values = with_values(" + ".join(map(str, split)), parameters)
        raise InputError(
            f"The `split` of {rule!r} adds up to {total:.10g}{values}. Make it 1, as in "
            "['p', '1 - p']."
        )
    return shares


def _matched(given: Mapping[str, Any]) -> dict[str, Any]:
    """A table's columns as plain lists. Weights with an index go by it: it holds their steps."""
    (rows, steps), (ids, weights) = (indexed(key, given.get(key)) for key in ("steps", "weights"))
    if ids is not None and steps is None and 0 not in ids:
        steps = [int(each) if isinstance(each, str) and each.isdecimal() else each for each in ids]
    elif ids is not None:
        by_steps = rows is None and is_list(steps) and 0 not in ids
        wanted = steps if by_steps else rows or range(len(ids))
        weights = by_id("weights", given["weights"], wanted, "step" if by_steps else "row")
    columns = {"steps": steps, "weights": weights}
    return {key: values for key, values in columns.items() if values is not None or key in given}


def _checked_table(given: Mapping[str, Any]) -> dict[str, list]:
    given = _matched(given)
    steps: list = items_of(given["steps"]) if is_list(given.get("steps")) else [given.get("steps")]
    if any(map(is_duration, steps)):  # they are checked once they are steps
        table = _checked_table(given | {"steps": [1 if is_duration(s) else s for s in steps]})
        own = zip(steps, table["steps"], strict=True)
        return table | {
            "steps": [checked_duration("steps", s) if is_duration(s) else n for s, n in own]
        }
    checks = {"steps": Number(1, MOST_STEPS), "weights": Number(0, 1e300)}
    table = {
        key: check.each(
            key, list(given[key]) if is_list(given[key]) else [given[key]], "row"
        ).tolist()
        for key, check in checks.items()
        if key in given
    }
    sizes = {len(column) for column in table.values()}
    if len(sizes) != 1 or not 0 < max(sizes) <= MOST_ROWS or not any(table.get("weights", [1])):
        raise InputError(
            f"A table needs 'steps', 'weights' or as many of both, with 1 to {MOST_ROWS:,} rows "
            "and a weight above 0."
        )
    return table


@dataclass(frozen=True)
class Bins:
    """A law of waits, cut into bins within which a wait is uniform."""

    bounds: np.ndarray  # the chance of the bins before each, times 2^32
    spans: np.ndarray  # the start and the width of each, in units of 1 / STEP

    def draw(self, low: int, high: int) -> int:
        """Draws a wait, rounded at random. Returns it times 2^32, plus bits that break ties."""
        start, width = self.spans[np.searchsorted(self.bounds, low % 2**32, "right") - 1].tolist()
        time = start + (width * (low >> 32) >> 32) + (high % 2**32 * STEP >> 32)
        return max(1, time // STEP) << 32 | high >> 32


@dataclass(frozen=True)
class Wait:
    """A waiting time's law, with the values of its parameters."""

    law: str
    mean: float = 0.0
    shape: float = 0.0
    steps: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()

    @classmethod
    def of(cls, rule: str, given: Mapping[str, Any], parameters: Mapping[str, float]) -> "Wait":
        def value(key: str, check: Number) -> float:
            return checked_value(f"{key} of {rule}", given[key], parameters, check)

        if (law := given["wait"]) == "table":
            rows = len(given.get("steps") or given["weights"])
            steps, weights = (
                given.get("steps", range(1, rows + 1)),
                given.get("weights", [1] * rows),
            )
            shares = np.divide(weights, max(weights))
            mean = float(np.average(steps, weights=shares))
            return cls(law, mean, steps=tuple(steps), weights=tuple(shares.tolist()))
        shape = value("shape", SHAPES[law]) if law in SHAPES else 0
        if "mean" in given:
            return cls(law, value("mean", MEAN), shape)
        return cls(law, 1 / rate if (rate := value("rate", RATE)) else math.inf, shape)

    def bins(self) -> Bins:
        if self.law in SHAPES:
            bounds, edges = _quantiles(self.law, self.shape)
            edges = edges * _scale(bounds, edges, self.mean)
            return _bins(bounds, edges[:-1], edges[1:])
        sums = [0, *itertools.accumulate(int(share * 2**60) for share in self.weights or [1])]
        bounds = np.array([running * 2**32 // sums[-1] for running in sums])
        return _bins(bounds, *[np.array(self.steps or [self.mean], float)] * 2)


def _bins(bounds: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Bins:
    used = np.diff(bounds) > 0
    low, high = ((np.minimum(x[used], LONGEST) * STEP).astype(np.uint64) for x in (starts, ends))
    return Bins(bounds[:-1][used].astype(np.uint32), np.column_stack([low, high - low]))


@functools.lru_cache(maxsize=64)
def _quantiles(law: str, shape: float) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities times 2^32, with 32 for each halving of either tail, and their quantiles."""
    entries = np.arange(26 * 32 + 1)
    tail = np.append(0, (32 + entries % 32) << entries // 32)
    bounds = np.append(tail, 2**32 - tail[-2::-1])
    under = bounds.clip(1, 2**32 - 1) / 2**32
    return bounds, np.maximum.accumulate(exact.exp(log_quantiles(law, shape, under, 1 - under)))


def _scale(bounds: np.ndarray, edges: np.ndarray, mean: float) -> float:
    """The scale that gives the mean, although a wait under one step is made one step."""
    chances, middles = np.diff(bounds) / 2**32, (edges[:-1] + edges[1:]) / 2
    low, width = 0.0, mean / math.fsum((chances * middles).tolist())
    for _ in range(40):
        width /= 2
        low += width * (
            math.fsum((chances * np.maximum(1, (low + width) * middles)).tolist()) < mean
        )
    return low
