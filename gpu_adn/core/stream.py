"""The random stream: Philox4x32-10 of (seed, realisation, index, purpose), in NumPy."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpu_adn.core import declared

# The version of the stream. Raise it with any change to which draw decides what. A store of another
# version cannot be resumed.
STREAM_VERSION = 1
WORD = 0xFFFFFFFF


Purpose = declared.enum("Purpose")


def philox(counter: tuple, key: tuple) -> tuple:
    """Philox4x32-10: four random 32-bit words, from a counter of four words and a key of two.

    The words may be Python integers or arrays of uint64.
    """
    (c0, c1, c2, c3), (k0, k1) = counter, key
    for _ in range(10):
        p0, p1 = 0xD2511F53 * c0, 0xCD9E8D57 * c2
        c0, c1, c2, c3 = (p1 >> 32) ^ c1 ^ k0, p1 & WORD, (p0 >> 32) ^ c3 ^ k1, p0 & WORD
        k0, k1 = (k0 + 0x9E3779B9) & WORD, (k1 + 0xBB67AE85) & WORD
    return c0, c1, c2, c3


@dataclass(frozen=True)
class Stream:
    """The random numbers of one realisation. A draw depends only on its index and its purpose."""

    seed: int
    realisation: int

    def draw(self, index: int, purpose: int) -> tuple[int, int]:
        """128 random bits, as their low and their high half."""
        return self._halves(index, purpose)

    def draws(self, indices: ArrayLike, purpose: int) -> tuple[np.ndarray, np.ndarray]:
        return self._halves(np.asarray(indices, np.uint64), purpose)

    def lows(self, first: int, count: int, purpose: int) -> np.ndarray:
        """The low halves of the draws of consecutive indices."""
        return self.draws(np.arange(first, first + count), purpose)[0]

    def sequence(self, purpose: int, first: int = 0) -> Iterator[tuple[int, int]]:
        """The draws of one index after another."""
        for start in itertools.count(first, 1024):
            low, high = self.draws(np.arange(start, start + 1024), purpose)
            yield from zip(low.tolist(), high.tolist(), strict=True)

    def _halves(self, index: int | np.ndarray, purpose: int) -> tuple:
        counter = (index & WORD, index >> 32, self.realisation, int(purpose))
        c0, c1, c2, c3 = philox(counter, (self.seed & WORD, self.seed >> 32))
        return c1 << 32 | c0, c3 << 32 | c2


@dataclass(frozen=True)
class Streams:
    """The streams of several outbreaks, as arrays of uint64 with an entry for each."""

    seeds: np.ndarray
    realisations: np.ndarray

    @classmethod
    def of(cls, stream: Stream, numbers: ArrayLike, are_realisations: bool = False) -> "Streams":
        """The streams of the outbreaks with these numbers, in the realisation of `stream`.

        Outbreak 0 has the realisation's own stream. With `are_realisations`, the numbers are those
        of realisations, and outbreak 0 of each is meant.
        """
        numbers = np.array(numbers, np.uint64)
        seeds = np.full(len(numbers), stream.seed, np.uint64)
        if are_realisations:
            return cls(seeds, numbers)
        if numbers.any():
            seeds = np.where(numbers, stream.draws(numbers, Purpose.OUTBREAK)[0], seeds)
        return cls(seeds, np.full(len(numbers), stream.realisation, np.uint64))

    def __iter__(self) -> Iterator[Stream]:
        return map(Stream, self.seeds.tolist(), self.realisations.tolist())

    def below(self, index: int, purpose: int, count: int) -> np.ndarray:
        """A number from each stream that is uniform on [0, count), as `below` gives it."""
        words = (np.full_like(self.seeds, word) for word in (index & WORD, index >> 32, purpose))
        c0, c1, c3 = words
        low, high, *_ = philox(
            (c0, c1, self.realisations, c3), (self.seeds & WORD, self.seeds >> 32)
        )
        return (high * count + (low * count >> 32) >> 32).astype(np.int64)


def below(bits: int, count: int, width: int = 64) -> int:
    """A whole number that is uniform on [0, count), from `width` random bits."""
    return bits * count >> width
