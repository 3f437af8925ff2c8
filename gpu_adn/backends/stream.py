"""The random stream: Philox4x32-10 of (seed, realisation, index, purpose), in NumPy."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

# Raise it with any change to which draw decides what. Stores of another version cannot be resumed.
STREAM_VERSION = 1
WORD = 0xFFFFFFFF


class Purpose(IntEnum):
    """Mirrors kernels/rules/random.hpp, and goes on with draws that only Python makes."""

    ACTIVITY = 0
    COUNT = 1
    PICK = 2
    CLOSURE = 3
    DELETION = 4
    INITIAL = 5
    CONTACT = 6
    WAIT = 7
    SHUFFLE = 8
    REWIRE = 9


def philox(counter: tuple, key: tuple[int, int]) -> tuple:
    """Four 32-bit words from four. They may be Python integers or arrays of uint64."""
    (c0, c1, c2, c3), (k0, k1) = counter, key
    for _ in range(10):
        p0, p1 = 0xD2511F53 * c0, 0xCD9E8D57 * c2
        c0, c1, c2, c3 = (p1 >> 32) ^ c1 ^ k0, p1 & WORD, (p0 >> 32) ^ c3 ^ k1, p0 & WORD
        k0, k1 = (k0 + 0x9E3779B9) & WORD, (k1 + 0xBB67AE85) & WORD
    return c0, c1, c2, c3


@dataclass(frozen=True)
class Stream:
    seed: int
    realisation: int

    def draw(self, index: int, purpose: Purpose) -> tuple[int, int]:
        """128 random bits, as their low and their high half."""
        return self._halves(index, purpose)

    def draws(self, indices: ArrayLike, purpose: Purpose) -> tuple[np.ndarray, np.ndarray]:
        return self._halves(np.asarray(indices, np.uint64), purpose)

    def _halves(self, index: int | np.ndarray, purpose: Purpose) -> tuple:
        counter = (index & WORD, index >> 32, self.realisation, int(purpose))
        c0, c1, c2, c3 = philox(counter, (self.seed & WORD, self.seed >> 32))
        return c1 << 32 | c0, c3 << 32 | c2


def below(bits: int, count: int, width: int = 64) -> int:
    """Uniform on [0, count), from `width` random bits."""
    return bits * count >> width
