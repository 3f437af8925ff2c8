"""The models among which a fit chooses: a log's nodes and activities, and ranges to search."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_adn.core.checks import PROBABILITY, OneOf, shown
from gpu_adn.errors import InputError, unknown
from gpu_adn.models.activities import ACTIVITY
from gpu_adn.models.contact.community import CommunityModel
from gpu_adn.models.model import PARAMETERS

USUALLY_SEARCHED = ("p_triangle", "delta", "p_delete")
SEARCHABLE = OneOf((*USUALLY_SEARCHED, "memory"))
FIXABLE = (*SEARCHABLE.options, "focal_from")


@dataclass(frozen=True)
class Range:
    """From 0 to `highest`: even up to about `knee`, and logarithmic beyond."""

    highest: float
    knee: float

    def at(self, share: float) -> float:
        """To three digits, and 0 for what is too small to matter."""
        value = self.knee * math.expm1(share * math.log1p(self.highest / self.knee))
        matters = share > 1e-3 and value >= PROBABILITY.finest
        return float(f"{value:.3g}") if matters else 0.0


def most_deletions(counts: np.ndarray) -> float:
    """Of a node in the course of a log. With one for each contact, little memory is left."""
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
    held = {name: PARAMETERS[name].checked(name, value) for name, value in (fixed or {}).items()}
    searched = tuple(name for name in SEARCHABLE.several("search", search) if name not in held)
    if not searched:
        raise InputError("No parameter is left to fit. Add one to `search`, or fix fewer.")
    # The paper's p_delete belongs to the paper's length of a step.
    return searched, ({} if "p_delete" in searched else {"p_delete": 0.0}) | held


@dataclass(frozen=True, eq=False)
class Space:
    """Only the products of `steps` with the activities and with p_delete shape a network."""

    counts: np.ndarray  # the contacts that each node is expected to make
    steps: int
    searched: tuple[str, ...]
    fixed: dict[str, Any]

    @property
    def ranges(self) -> dict[str, Range]:
        return {
            "p_triangle": Range(1, knee=1e6),
            "delta": Range(100, knee=0.2),
            "p_delete": Range(most_deletions(self.counts) / self.steps, knee=0.2 / self.steps),
            "memory": Range(100, knee=0.02),
        }

    @property
    def activities(self) -> np.ndarray:
        activities = self.counts / self.steps
        return np.where(activities < ACTIVITY.finest, 0, activities.clip(max=1))

    def values(self, place: np.ndarray) -> dict[str, float]:
        """The searched parameters at a place in the unit cube."""
        known = self.ranges
        return {n: known[n].at(share) for n, share in zip(self.searched, place, strict=True)}

    def model(self, place: np.ndarray) -> CommunityModel:
        values: dict[str, Any] = self.fixed | self.values(place)
        return CommunityModel(activities=self.activities, **values)

    def quicker(self, nodes: int) -> "Space":
        """The same models with no more steps than they need, and at most so many nodes."""
        counts = self.counts
        if nodes < len(counts):
            sums = np.append(0, np.cumsum(np.sort(counts)))
            cuts = np.interp(np.linspace(0, len(counts), nodes + 1), np.arange(len(sums)), sums)
            counts = np.diff(cuts) * nodes / len(counts)
        deletions = self.fixed.get("p_delete", 0) * self.steps
        steps = min(
            self.steps, math.ceil(10 * max(counts.max(), deletions, most_deletions(counts)))
        )
        fixed = self.fixed | ({"p_delete": deletions / steps} if deletions else {})
        return dataclasses.replace(self, counts=counts, steps=steps, fixed=fixed)
