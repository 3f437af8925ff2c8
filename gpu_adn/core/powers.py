"""Logarithms and powers of 2 in fixed point, as in kernels/rules/powers.hpp."""

import functools

import numpy as np

from gpu_adn.core import declared, exact
from gpu_adn.core.fixed import scaled
from gpu_adn.core.stream import WORD

LOG_BITS, LOG_OFFSET = declared.constant("LOG_BITS"), declared.constant("LOG_OFFSET")


@functools.cache
def tables() -> dict[str, np.ndarray]:
    """The tables of logarithms and powers, by the names of their members in a part's struct."""
    size = 2 ** declared.constant("POWER_INDEX")
    places = np.arange(size + 1) / size
    return {
        "powers.logs": fixed_logs(exact.log(1 + places)),
        "powers.powers": scaled(exact.exp(places * exact.LN2), 2**30).astype(np.uint32),
    }


def fixed_logs(natural: np.ndarray, offset: int = 0) -> np.ndarray:
    """Turns natural logarithms into fixed-point ones to the base 2, with `offset` added.

    The sums are clipped to the range from 0 to twice `LOG_OFFSET`.
    """
    logs = np.clip(natural / exact.LN2 + offset, 0, 2 * LOG_OFFSET)
    return scaled(logs, 2**LOG_BITS).astype(np.uint32)


def interpolated(table: np.ndarray, place: int) -> int:
    """The value of a rising table at a place from 0 to 2^32."""
    index, rest = divmod(place * (len(table) - 1), 2**32)
    low, high = table[index : index + 2].tolist()
    return low + ((high - low) * rest >> 32)


def log(number: int) -> int:
    """The fixed-point logarithm to the base 2 of a positive 32-bit number."""
    whole = number.bit_length() - 1
    return (whole << LOG_BITS) + interpolated(tables()["powers.logs"], number << 32 - whole & WORD)


def power(logarithm: int) -> int:
    """2 to the power of a fixed-point logarithm that has `LOG_OFFSET` added.

    The result is rounded down, and is under 2^63.
    """
    leading = interpolated(tables()["powers.powers"], logarithm << 32 - LOG_BITS & WORD)
    return leading << min(logarithm >> LOG_BITS, LOG_OFFSET + 62) >> LOG_OFFSET + 30
