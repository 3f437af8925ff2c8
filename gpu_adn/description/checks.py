"""Checks of single values. Each returns the value in its plain Python form, or refuses it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gpu_adn.errors import InputError, unknown


@dataclass(frozen=True)
class Number:
    """A real number in a closed range. Positive values below `finest` would round to nothing."""

    low: float
    high: float
    finest: float = 0.0
    why: str = ""

    def __call__(self, name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"`{name}` is {shown(value)}, which is not a number. {self.remedy}")
        if not self.low <= value <= self.high:  # type: ignore[operator]
            cause = "not a number" if value != value else "out of range"
            raise InputError(f"`{name}` is {value}, which is {cause}. {self.remedy}")
        if 0 < float(value) < self.finest:
            raise InputError(
                f"`{name}` is {value}, which is too small to tell from 0. "
                f"Use 0, or at least {self.finest:g}."
            )
        return float(value) + 0.0  # turns -0.0 into 0.0

    @property
    def remedy(self) -> str:
        return f"Use a number from {self.low:g} to {self.high:g}{self.why}."

    def each(self, name: str, values: Any) -> np.ndarray:
        """One value for each node, as a read-only copy."""
        try:
            array = np.array(values, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"`{name}` holds something that is not a number.") from None
        if array.ndim != 1:
            raise InputError(f"`{name}` has shape {array.shape}. Give one number for each node.")
        good = (array >= max(self.low, self.finest)) & (array <= self.high)
        for node in np.flatnonzero(~good & ((array != 0) | (self.low > 0)))[:1]:
            try:
                self(name, float(array[node]))
            except InputError as error:
                raise InputError(f"For node {node}, {error}") from None
        array.flags.writeable = False
        return array


@dataclass(frozen=True)
class Whole:
    """A whole number in a closed range. 1e4 counts as one."""

    low: int
    high: int

    def __call__(self, name: str, value: Any) -> int:
        number: Any = value
        real = isinstance(value, Real) and not isinstance(value, bool)
        if real and self.low <= number <= self.high and number == math.floor(number):
            return int(number)
        raise InputError(
            f"`{name}` is {shown(value)}. Use a whole number from {self.low:,} to {self.high:,}."
        )


@dataclass(frozen=True)
class OneOf:
    options: tuple[str, ...]

    def __call__(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in self.options:
            raise unknown(f"`{name}`", value, self.options)
        return str(value)

    def several(self, name: str, values: str | Iterable[str]) -> tuple[str, ...]:
        """A selection, given as a collection or a comma list, in the order of the options."""
        if isinstance(values, str):
            values = [word.strip() for word in values.split(",") if word.strip()]
        if not isinstance(values, Iterable):
            values = [values]
        chosen = {OneOf((*self.options, "all"))(name, value) for value in values}
        return tuple(option for option in self.options if {option, "all"} & chosen)


PROBABILITY = Number(0, 1, finest=1e-9)
MOST_NODES = 200_000_000
MOST_STEPS = 2_000_000_000


def is_list(value: Any) -> bool:
    """Whether a value is a list, a tuple, a range or an array, and so not a single value."""
    if hasattr(value, "__array__"):
        return bool(np.ndim(value))
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def shown(value: Any) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."
