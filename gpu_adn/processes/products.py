"""A value in a process's table: a number, or a product of parameters and numbers."""

import functools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpu_adn.core.checks import Number, refuse_quoted, shown
from gpu_adn.errors import InputError, unknown

Product = float | str
NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
FACTOR = Number(0, 1e15)


def checked_product(place: str, given: Any, check: Number = FACTOR) -> Product:
    """Text is only split at each "*", and never run."""
    if not isinstance(given, str):
        return check(place, given)
    refuse_quoted(place, given)
    for factor in _factors(given):
        if not (factor.isidentifier() or NUMBER.fullmatch(factor)):
            raise InputError(
                f"In {place!r}: {shown(given)} is not understood. Give a number, a parameter, or a "
                "product of those, as in 'transmission * caution * 0.5'."
            )
    return " * ".join(_factors(given))


def names_in(given: Any) -> list[str]:
    return [f for f in _factors(given) if f.isidentifier()] if isinstance(given, str) else []


def check_names(place: str, given: Any, parameters: Mapping[str, float]) -> None:
    for name in names_in(given):
        if name not in parameters:
            raise InputError(f"In {place!r}: {unknown('parameter', name, parameters)}")


def value_of(given: Product, parameters: Mapping[str, Any]) -> Any:
    """A number, or an array if some of the parameters that it uses are arrays."""
    if not isinstance(given, str):
        return given
    product = math.prod(parameters[f] if f.isidentifier() else float(f) for f in _factors(given))
    if isinstance(product, np.ndarray):
        return np.where(np.isnan(product), 0.0, product)
    return 0.0 if math.isnan(product) else product  # 0 times what has overflowed


@functools.lru_cache(maxsize=1024)
def _factors(text: str) -> tuple[str, ...]:
    return tuple(factor.strip() for factor in text.replace("×", "*").split("*"))
