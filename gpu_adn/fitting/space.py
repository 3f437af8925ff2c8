"""The models among which a fit chooses: a log's nodes and activities, and ranges to search."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_adn.core.checks import PROBABILITY, Number, OneOf, shown
from gpu_adn.core.durations import NOTICEABLE
from gpu_adn.errors import InputError, unknown
from gpu_adn.fitting.activities import clock_times
from gpu_adn.models.activation.rhythm import TICKS, Rhythm
from gpu_adn.models.activities import ACTIVITY
from gpu_adn.models.contact.community import CommunityModel
from gpu_adn.models.model import PARAMETERS

USUALLY_SEARCHED = ("p_triangle", "delta", "p_delete")
SEARCHABLE = OneOf((*USUALLY_SEARCHED, "memory", "memory_exponent", "gap_shape", "warm_up"))
MEMORIES = 1e-4, 1000
WARM_UP = Number(0, 100)  # the steps before the log begins, as a multiple of its own
FIXABLE = (*SEARCHABLE.options, "focal_from")


@dataclass(frozen=True)
class Range:
    """A parameter's searched values: even up to about `knee`, and logarithmic up to `highest`."""

    highest: float
    knee: float
    from_knee: bool = False  # whether the range starts at `knee` instead of 0

    def at(self, share: float) -> float:
        """The value at a share of the range, to three digits, or 0 if it is too small to matter."""
        if self.from_knee:
            share = round(share * 200) / 200  # as the table of each law of gaps is slow to make
            return float(f"{self.knee * (self.highest / self.knee) ** share:.3g}")
        value = self.knee * math.expm1(share * math.log1p(self.highest / self.knee))
        matters = share > 1e-3 and value >= PROBABILITY.finest
        return float(f"{value:.3g}") if matters else 0.0


def _equivalent_memory(memory: float, exponent: float, degree: float) -> float:
    """The memory that, with `exponent`, makes new links as often as `memory` does with exponent 1.

    The two agree at this `degree`. Searching by the latter keeps the memory and its exponent from
    making up for each other.
    """
    share = (memory / (degree + memory)) ** (1 / exponent)
    return float(f"{np.clip(degree * share / (1 - share), *MEMORIES):.3g}")


def rounded(values: Iterable[float], digits: int) -> np.ndarray:
    """Values to so many significant digits, as a config keeps them."""
    return np.array([float(f"{value:.{digits}g}") for value in values])


def most_deletions(counts: np.ndarray) -> float:
    """The upper end of the search for how often a node is deleted in the course of a log.

    With one deletion for each contact, little memory is left.
    """
    return max(10, float(counts.mean()))


def checked_choices(
    search: str | Iterable[str], fixed: Mapping[str, Any] | None
) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The parameters to search, and the values of the others."""
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"`fixed` is {shown(fixed)}. Map names to values, as in {{'delta': 1}}.")
    for name in fixed or {}:
        if name not in FIXABLE:
            raise unknown("parameter to fix", name, FIXABLE)
    held = {
        name: WARM_UP(name, value) if name == "warm_up" else PARAMETERS[name].checked(name, value)
        for name, value in (fixed or {}).items()
    }
    searched = tuple(name for name in SEARCHABLE.several("search", search) if name not in held)
    if not searched:
        raise InputError("No parameter is left to fit. Add one to `search`, or fix fewer.")
    # The paper's p_delete belongs to the paper's length of a step.
    return searched, ({} if "p_delete" in searched else {"p_delete": 0.0}) | held


@dataclass(frozen=True, eq=False)
class Space:
    """The models that a fit searches.

    Only the products of `steps` with the activities and with p_delete shape a network.
    """

    counts: np.ndarray  # the contacts that each node is expected to make
    steps: int
    searched: tuple[str, ...]
    fixed: dict[str, Any]
    rhythm: dict[str, Any] = dataclasses.field(default_factory=dict)  # arguments of the model
    degree: float = 1  # the log's mean degree
    highest_exponent: float = 3  # the upper end of the search for memory_exponent

    @property
    def is_timed(self) -> bool:
        """Whether the models have a rhythm or gamma gaps, so that their steps must be kept."""
        return bool(self.rhythm) or "gap_shape" in (*self.searched, *self.fixed)

    @property
    def ranges(self) -> dict[str, Range]:
        return {
            "p_triangle": Range(1, knee=1e6),
            "delta": Range(100, knee=0.2),
            "p_delete": Range(most_deletions(self.counts) / self.steps, knee=0.2 / self.steps),
            "memory": Range(100, knee=0.02),
            "memory_exponent": Range(self.highest_exponent, knee=0.2, from_knee=True),
            "gap_shape": Range(3, knee=0.03, from_knee=True),
            "warm_up": Range(5, knee=0.3),
        }

    def values(self, place: np.ndarray) -> dict[str, float]:
        """The searched parameters at a place in the unit cube."""
        known = self.ranges
        values = {n: known[n].at(share) for n, share in zip(self.searched, place, strict=True)}
        if {"memory", "memory_exponent"} <= values.keys():
            values["memory"] = _equivalent_memory(
                values["memory"], values["memory_exponent"], self.degree
            )
        return values

    def model(self, place: np.ndarray) -> tuple[CommunityModel, int]:
        """The model at a place, and the steps of its warm-up.

        Under a rhythm the warm-up lasts whole periods. If that would change a fixed `warm_up` by
        much, it lasts whole hours, and the rhythm is shifted to match.
        """
        values: dict[str, Any] = self.fixed | self.values(place) | self.rhythm
        period = values.get("rhythm_period", 1)
        wanted = values.pop("warm_up", 0) * self.steps
        unseen = period * round(wanted / period)
        if self.rhythm and "warm_up" in self.fixed and abs(unseen - wanted) > NOTICEABLE * wanted:
            hours = max(1, round(wanted / (hour := period / len(values["rhythm"]))))
            unseen, values["rhythm"] = round(hours * hour), np.roll(values["rhythm"], hours)
        times, elapsed = self.counts, float(self.steps)
        if self.rhythm:
            elapsed = Rhythm(CommunityModel(nodes=2, **self.rhythm)).ticks_after(self.steps) / TICKS
        if "gap_shape" in values:
            times = clock_times(times, values["gap_shape"], unseen / elapsed)
            values["gaps"] = "gamma"
        activities = np.where(
            self.counts / elapsed < ACTIVITY.finest, 0, (times / elapsed).clip(ACTIVITY.finest, 1)
        )
        return CommunityModel(activities=activities, **values), unseen

    def quicker(self, nodes: int) -> "Space":
        """The same models with no more steps than they need, and at most so many nodes."""
        counts = self.counts
        if nodes < len(counts):
            sums = np.append(0, np.cumsum(np.sort(counts)))
            cuts = np.interp(np.linspace(0, len(counts), nodes + 1), np.arange(len(sums)), sums)
            counts = np.diff(cuts) * nodes / len(counts)
        if self.is_timed:
            return dataclasses.replace(self, counts=counts)
        deletions = self.fixed.get("p_delete", 0) * self.steps
        steps = min(
            self.steps, math.ceil(10 * max(counts.max(), deletions, most_deletions(counts)))
        )
        fixed = self.fixed | ({"p_delete": deletions / steps} if deletions else {})
        return dataclasses.replace(self, counts=counts, steps=steps, fixed=fixed)
