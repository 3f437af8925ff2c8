"""The one way in which public functions take their arguments.

NumPy's and xarray's single values become Python's, and any collection becomes a list. The checks in
`checks.py` then see only plain values, sequences and arrays.
"""

import functools
import io
import math
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from gpu_adn.errors import both_given

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
ROUNDING = 1e-13  # the relative error that counts as rounding; far above linspace's or geomspace's
PACKAGE = str(Path(__file__).parents[1]) + os.sep


def plain(value: Any) -> Any:
    """Turns NumPy's and xarray's single values into Python's, also within collections.

    Sets become sorted lists, and other collections lists, except tuples and mappings. Arrays,
    tables and Datasets stay as they are, with their labels.
    """
    if type(value) in (int, float, str, bool, type(None)) or isinstance(value, type):
        return value
    if hasattr(value, "data_vars") or isinstance(value, bytes | range | io.IOBase):
        return value
    if hasattr(value, "__array__"):
        if getattr(value, "ndim", None) != 0:
            return value
        single = np.asarray(value)
        return single[()] if single.dtype.kind in "mM" else single.item()
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=lambda item: (isinstance(item, str), _sort_key(item)))
    if isinstance(value, Collection | Iterator) and not isinstance(value, str):
        return (tuple if isinstance(value, tuple) else list)(map(plain, value))
    return value


def takes_arguments(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorates a public function, so that it gets its arguments as plain values."""

    @functools.wraps(function)
    def converting(*positional: Any, **named: Any) -> Any:
        return function(*map(plain, positional), **plain(named))

    return converting


def formerly(
    **new_names: str,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Lets a function take the earlier names of its arguments, as in formerly(kind="null")."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(function)
        def renaming(*positional: Any, **named: Any) -> Any:
            for old in new_names.keys() & named.keys():
                if new_names[old] in named:
                    raise both_given(old, new_names[old])
                named[new_names[old]] = named.pop(old)
            return function(*positional, **named)

        return renaming

    return decorate


def take_fields(instance: Any) -> None:
    """Turns the fields of a public class into plain values, before the class checks them."""
    for name in instance.__dataclass_fields__.keys() & vars(instance).keys():
        object.__setattr__(instance, name, plain(getattr(instance, name)))


def is_same(a: Any, b: Any) -> bool:
    """Whether two values are equal, or are numbers that differ only by rounding.

    For example, 0.3 is the same as the 0.30000000000000004 of a grid.
    """
    if not all(isinstance(value, int | float) for value in (a, b)):
        return bool(np.ndim(b) == 0 and a == b)
    if a == b or float not in (type(a), type(b)):
        return a == b
    return abs(a - b) < 1e-3 and math.isclose(a, b, rel_tol=ROUNDING)


def warn(message: str) -> None:
    """Issues a warning that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith((PACKAGE, "<string>")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _sort_key(item: Any) -> Any:
    return item if isinstance(item, int | float | str) else 0
