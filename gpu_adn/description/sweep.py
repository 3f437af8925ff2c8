"""Which parameter values to run: a grid, or a list of points."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gpu_adn.core.arguments import plain
from gpu_adn.core.checks import is_list, items_of, shown
from gpu_adn.errors import InputError
from gpu_adn.processes.initial import in_one_meaning

MOST_POINTS = 100_000

SweepLike = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


@dataclass(frozen=True)
class Sweep:
    """The values of each swept parameter.

    A grid runs all their combinations. In a list of points, the k-th values run together.
    """

    values: Mapping[str, tuple[Any, ...]]
    is_grid: bool = True
    outer: str | None = None  # a parameter whose every value runs with every point of a list

    @classmethod
    def of(cls, given: Any, defaults: Mapping[str, Any] | None = None) -> "Sweep":
        """Builds a sweep from a `SweepLike`, a table with a point in each row, or a Sweep.

        A point in a list may leave out the parameters that have `defaults`.
        """
        if isinstance(given, Sweep):
            return given
        if hasattr(given, "columns") and hasattr(given, "to_dict"):
            given = given.to_dict("records")
        given = completed_points(given, defaults or {})
        if given is None or isinstance(given, Mapping):
            sweep = cls(
                {_canonical_name(name): _listed(name, v) for name, v in (given or {}).items()}
            )
        elif is_list(given) and len(given) and all(isinstance(p, Mapping) and p for p in given):
            for point in given:
                if point.keys() != given[0].keys():
                    raise InputError(
                        f"The point {shown(point)} names other parameters than the first, "
                        f"{shown(given[0])}. Give every point the same parameters."
                    )
            columns = {
                _canonical_name(name): _listed(name, [p[name] for p in given]) for name in given[0]
            }
            sweep = cls(columns, is_grid=False)
        else:
            raise InputError(
                f"`sweep` is {shown(given)}. Give a mapping from parameters to lists of values, "
                "or a list of points, each a mapping from parameters to values."
            )
        if (points := math.prod(sweep.shape)) > MOST_POINTS:
            raise InputError(f"The sweep has {points:,} points. Use at most {MOST_POINTS:,}.")
        return sweep

    def within(self, name: str, values: Sequence[Any]) -> "Sweep":
        """The sweep that runs this one at each value of another parameter."""
        return Sweep(
            {name: tuple(values), **self.values}, self.is_grid, None if self.is_grid else name
        )

    @property
    def axes(self) -> dict[str, list[str]]:
        """The parameters that lie along each dimension."""
        axes: dict[str, list[str]] = {}
        for name in self.values:
            dim = name if self.is_grid or name == self.outer else "point"
            axes.setdefault(dim, []).append(name)
        return axes

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.axes)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.values[names[0]]) for names in self.axes.values())

    def rows(self, dim: str) -> list[tuple]:
        """The values of the parameters at each place along a dimension."""
        return [*zip(*(self.values[name] for name in self.axes[dim]), strict=True)]

    def points(self) -> list[dict[str, Any]]:
        """The values of each point, in the order of `np.ndindex(self.shape)`."""
        rows = itertools.product(*map(self.rows, self.dims))
        return [dict(zip(self.values, itertools.chain(*row), strict=True)) for row in rows]

    def refuse_repeats(self) -> None:
        columns: dict[str, Sequence] = {
            f"`{n}`": self.values[n] for n in self.dims if n in self.values
        }
        if not self.is_grid:
            columns["the points"] = self.rows("point")
        for name, values in columns.items():
            seen = set()
            for value in values:
                if value in seen:
                    raise InputError(f"The sweep of {name} has {value!r} twice. Give it once.")
                seen.add(value)


def completed_points(points: Any, defaults: Mapping[str, Any]) -> Any:
    """Fills in, from `defaults`, the parameters that a point lacks and other points name.

    Anything but a list of points is returned unchanged.
    """
    if not is_list(points) or not all(isinstance(point, Mapping) for point in points):
        return points
    names = dict.fromkeys(name for point in points for name in point)
    return [
        {
            name: point.get(name, defaults.get(name))
            for name in names
            if name in point or name in defaults
        }
        for point in points
    ]


def _canonical_name(name: str) -> str:
    return "process_start" if name == "start" else name


def _listed(name: str, values: Any) -> tuple[Any, ...]:
    if not is_list(values) or not len(values):
        raise InputError(f"The sweep of `{name}` is {shown(values)}. Give a list of values.")
    items = items_of(values)
    if any(is_list(item) or isinstance(item, Mapping) or item is None for item in items):
        raise InputError(f"The sweep of `{name}` is {shown(values)}. Sweep single values only.")
    column = tuple(map(plain, items))
    return in_one_meaning(column) if name == "initial" else column
