"""Checks of single values. Each returns the value in its plain Python form, or refuses it."""

import math
import re
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gpu_adn.core.arguments import ROUNDING, is_same, plain
from gpu_adn.errors import InputError, unknown


@dataclass(frozen=True)
class Number:
    """A check for a real number in a closed range.

    Positive values below `finest` are refused, as fixed point would round them to 0. `why` is added
    to the range in an error message.
    """

    low: float
    high: float
    finest: float = 0.0
    why: str = ""

    def __call__(self, name: str, value: Any) -> float:
        value = _unquoted(name, value)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"`{name}` is {shown(value)}, which is not a number. {self.remedy}")
        value = self._snapped(value)
        if not self.low <= value <= self.high:
            cause = "not a number" if value != value else "out of range"
            raise InputError(f"`{name}` is {value}, which is {cause}. {self.remedy}")
        if 0 < float(value) < self.finest:
            raise InputError(
                f"`{name}` is {value}, which is too small to tell from 0. "
                f"Use 0, or at least {self.finest:g}."
            )
        return float(value) + 0.0  # turns -0.0 into 0.0

    def _snapped(self, value: Any) -> Any:
        """Moves a float onto a bound of the range, or onto 0, if it misses that only by rounding.

        A grid's last value may miss its bound. A grid that passes 0 may leave a tiny remainder
        there, which is told from a small number that was meant by having few binary digits.
        """
        if isinstance(value, float) and abs(value) < 1e-14 and (value * 2**64).is_integer():
            return value if value >= self.finest or self.low > 0 else 0.0
        nearest = min(max(value, self.low), self.high)
        return nearest if isinstance(value, float) and is_same(nearest, value) else value

    @property
    def remedy(self) -> str:
        return f"Use a number from {self.low:g} to {self.high:g}{self.why}."

    def each(self, name: str, values: Any, thing: str = "node") -> np.ndarray:
        """Checks a value for each node, and returns them in order as a read-only copy."""
        try:
            array = np.array(values, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"`{name}` holds something that is not a number.") from None
        if array.ndim != 1:
            raise InputError(f"`{name}` has shape {array.shape}. Give one number for each {thing}.")
        for bound in (self.low, self.high):
            array[np.isclose(array, bound, rtol=ROUNDING, atol=0)] = bound
        good = (array >= max(self.low, self.finest)) & (array <= self.high)
        bad = np.flatnonzero(~good & ((array != 0) | (self.low > 0)))
        if len(bad):
            try:
                self(name, float(array[bad[0]]))
            except InputError as error:
                raise InputError(f"For {thing} {bad[0]}, {error}") from None
        array.flags.writeable = False
        return array


@dataclass(frozen=True)
class Whole:
    """A check for a whole number in a closed range. It takes 1e4, and 99.99999999999999 too."""

    low: int
    high: int

    def __call__(self, name: str, value: Any) -> int:
        number = _unquoted(name, value)
        real = isinstance(number, Real) and not isinstance(number, bool)
        if real and abs(number) < math.inf:
            whole = round(number)
            if is_same(whole, number) and self.low <= whole <= self.high:
                return int(whole)
        raise InputError(
            f"`{name}` is {shown(value)}. Use a whole number from {self.low:,} to {self.high:,}."
        )


@dataclass(frozen=True)
class OneOf:
    """A check for a word that must be among some options."""

    options: tuple[str, ...]
    # What "all" selects, if not every option. It keeps its released meaning as options are added.
    all_means: tuple[str, ...] = ()

    def __call__(self, name: str, value: Any) -> str:
        if not isinstance(value := plain(value), str) or value not in self.options:
            raise unknown(f"`{name}`", value, self.options)
        return str(value)

    def several(self, name: str, values: Any) -> tuple[str, ...]:
        """Checks a collection or a comma list of options, and returns them in `options` order."""
        if isinstance(values := plain(values), str):
            values = [word.strip() for word in values.split(",") if word.strip()]
        if not isinstance(values, Iterable):
            values = [values] if values else []
        chosen = {OneOf((*self.options, "all"))(name, value) for value in values}
        if "all" in chosen:
            chosen.update(self.all_means or self.options)
        return tuple(option for option in self.options if option in chosen)


PROBABILITY = Number(0, 1, finest=1e-9)
MOST_NODES = 200_000_000
MOST_STEPS = 2_000_000_000


def checked_seed(seed: Any) -> int:
    """A seed as a whole number.

    It may be given as text, which is how a result's attributes hold it.
    """
    digits = isinstance(seed, str) and seed.isdecimal() and len(seed) < 30
    return Whole(0, 2**64 - 1)("seed", int(seed) if digits else seed)


def chosen_seed(seed: Any) -> int:
    """The user's seed, checked, or a random one if none is given."""
    return secrets.randbits(48) if seed is None else checked_seed(seed)


def is_list(value: Any) -> bool:
    """Whether a value is a list, a tuple, a range or an array, and so not a single value."""
    if hasattr(value, "__array__"):
        return bool(np.ndim(value))
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def items_of(values: Any) -> list:
    """The items of a list or an array. NumPy's own `tolist` would turn durations into numbers."""
    if not hasattr(values, "__array__"):
        return [*values]
    array = np.asarray(values)
    return [*array] if array.dtype.kind == "m" else array.tolist()


def shown(value: Any) -> str:
    """A value as an error message quotes it, cut to 60 characters."""
    is_numpys = isinstance(value, np.generic) and not isinstance(value, np.timedelta64)
    text = repr(value.item() if is_numpys else value)
    return text if len(text) <= 60 else text[:57] + "..."


def refuse_quoted(name: str, value: Any) -> None:
    """Refuses text that spells a number, such as "0.5" in a config file."""
    if isinstance(value, str) and re.fullmatch(
        r"\s*[+-]?(\d[\d_]*\.?\d*|\.\d+)(e[+-]?\d+)?\s*", value
    ):
        raise InputError(
            f"`{name}` is {shown(value)}, which its quotes make text. Write it without the quotes."
        )


def _unquoted(name: str, value: Any) -> Any:
    refuse_quoted(name, value := plain(value))
    return value
