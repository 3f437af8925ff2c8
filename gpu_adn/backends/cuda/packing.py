"""A network in the layout of kernels/cuda/packed.hpp, and back."""

from dataclasses import dataclass

import numpy as np

CHUNK, HEAD = 16, 4  # words
DEGREE, REINFORCEMENTS, TAIL, TAIL_CHUNKS = range(HEAD)
WIDE = 32  # count bits of a 64-bit word; with fewer, a word has 32 bits
FEWEST_COUNT_BITS = 12


@dataclass(frozen=True)
class Rows:
    """Every node's links in turn, each node's in order of age."""

    degrees: np.ndarray
    neighbours: np.ndarray
    reinforcements: np.ndarray

    def totals(self) -> np.ndarray:
        """Each row's reinforcements."""
        sums = np.append(0, np.cumsum(self.reinforcements, dtype=np.int64))
        return np.diff(sums[np.cumsum(self.degrees, dtype=np.int64)], prepend=0)

    def links(self) -> np.ndarray:
        """As an outcome has them."""
        owners = np.repeat(np.arange(len(self.degrees), dtype=np.uint32), self.degrees)
        links = np.column_stack([owners, self.neighbours, self.reinforcements + 1])
        links = links[owners < self.neighbours]
        return links[np.argsort(links[:, 0].astype(np.uint64) << 32 | links[:, 1])]


def count_bits_for(nodes: int) -> int:
    spare = 32 - nodes.bit_length()
    return spare if spare >= FEWEST_COUNT_BITS else WIDE


def word_of(count_bits: int) -> np.dtype:
    return np.dtype(np.uint64 if count_bits == WIDE else np.uint32)


def pack(rows: Rows, count_bits: int) -> np.ndarray:
    """The chunks, with no tail longer than its row needs."""
    nodes, degrees, word = len(rows.degrees), rows.degrees.astype(np.int64), word_of(count_bits)
    tails = (degrees + HEAD - 1) // CHUNK
    chunks = np.zeros((nodes + tails.sum(), CHUNK), word)
    chunks[:nodes, DEGREE] = degrees
    chunks[:nodes, REINFORCEMENTS] = rows.totals()
    chunks[:nodes, TAIL] = nodes + np.cumsum(tails) - tails
    chunks[:nodes, TAIL_CHUNKS] = tails
    slots = (rows.neighbours.astype(word) + 1) << count_bits | rows.reinforcements
    chunks.ravel()[_places(chunks, nodes)] = slots
    return chunks


def unpack(chunks: np.ndarray, nodes: int, count_bits: int) -> Rows:
    slots = chunks.ravel()[_places(chunks, nodes)]
    columns = chunks[:nodes, DEGREE], (slots >> count_bits) - 1, slots & ((1 << count_bits) - 1)
    return Rows(*(column.astype(np.uint32) for column in columns))


def _places(chunks: np.ndarray, nodes: int) -> np.ndarray:
    """Of the slots in use, counted in words. Each row is two runs: at home, and in its tail."""
    degrees, tails = (chunks[:nodes, column].astype(np.int64) for column in (DEGREE, TAIL))
    at_home = np.minimum(degrees, CHUNK - HEAD)
    lengths = np.column_stack([at_home, degrees - at_home]).ravel()
    starts = np.column_stack([np.arange(nodes) * CHUNK + HEAD, tails * CHUNK]).ravel()
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
