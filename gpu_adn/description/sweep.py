"""Which parameter values to run: a grid, or a list of points."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_adn.core.arguments import plain
from gpu_adn.core.checks import is_list, shown
from gpu_adn.errors import InputError
from gpu_adn.processes.initial import in_one_meaning

MOST_POINTS = 100_000

SweepLike = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


@dataclass(frozen=True)
class Sweep:
    """Values by parameter. In a grid all combinations run; otherwise the k-th values together."""

    values: Mapping[str, tuple[Any, ...]]
    is_grid: bool = True

    @classmethod
    def of(cls, given: SweepLike) -> "Sweep":
        if hasattr(given, "columns") and hasattr(given, "to_dict"):  # a DataFrame, a point to a row
            given = given.to_dict("records")  # type: ignore[union-attr]
        if given is None or isinstance(given, Mapping):
            sweep = cls({_usual(name): _listed(name, v) for name, v in (given or {}).items()})
        elif is_list(given) and len(given) and all(isinstance(p, Mapping) and p for p in given):
            for point in given:
                if point.keys() != given[0].keys():
                    raise InputError(
                        f"The point {shown(point)} names other parameters than the first, "
                        f"{shown(given[0])}. Give every point the same parameters."
                    )
            columns = {_usual(name): _listed(name, [p[name] for p in given]) for name in given[0]}
            sweep = cls(columns, is_grid=False)
        else:
            raise InputError(
                f"`sweep` is {shown(given)}. Give a mapping from parameters to lists of values, "
                "or a list of points, each a mapping from parameters to values."
            )
        if (points := math.prod(sweep.shape)) > MOST_POINTS:
            raise InputError(f"The sweep has {points:,} points. Use at most {MOST_POINTS:,}.")
        return sweep

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.values) if self.is_grid else ("point",)

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = tuple(len(values) for values in self.values.values())
        return sizes if self.is_grid else sizes[:1]

    def points(self) -> list[dict[str, Any]]:
        """In the order of `np.ndindex(self.shape)`."""
        combine: Any = itertools.product if self.is_grid else zip
        return [dict(zip(self.values, row, strict=True)) for row in combine(*self.values.values())]

    def refuse_repeats(self) -> None:
        if self.is_grid:
            columns = {f"`{name}`": values for name, values in self.values.items()}
        else:
            columns = {"the points": tuple(zip(*self.values.values(), strict=True))}
        for name, values in columns.items():
            seen = set()
            for value in values:
                if value in seen:
                    raise InputError(f"The sweep of {name} has {value!r} twice. Give it once.")
                seen.add(value)


def _usual(name: str) -> str:
    return "process_start" if name == "start" else name


def _listed(name: str, values: Any) -> tuple[Any, ...]:
    if not is_list(values) or not len(values):
        raise InputError(f"The sweep of `{name}` is {shown(values)}. Give a list of values.")
    items = np.asarray(values).tolist() if hasattr(values, "__array__") else values
    if any(is_list(item) or isinstance(item, Mapping) or item is None for item in items):
        raise InputError(f"The sweep of `{name}` is {shown(values)}. Sweep single values only.")
    items = tuple(map(plain, items))
    return in_one_meaning(items) if name == "initial" else items
