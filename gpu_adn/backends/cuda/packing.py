"""Puts a network into the layout of kernels/cuda/packed.hpp, and reads it back."""

import numpy as np

from gpu_adn import _native
from gpu_adn.backends.checkpoint import LinkRows

CHUNK, HEAD = 16, 4  # the words of a chunk, and those of a node's head
DEGREE, REINFORCEMENTS, TAIL, TAIL_CHUNKS = range(HEAD)
WIDE = 32  # the bits for a count in a 64-bit slot; any fewer mean a 32-bit slot
FEWEST_COUNT_BITS = 12


def count_bits_for(nodes: int) -> int:
    """The bits for a slot's count: those of 32 that an id leaves, or WIDE if they are too few."""
    spare = 32 - nodes.bit_length()
    return spare if spare >= FEWEST_COUNT_BITS else WIDE


def word_of(count_bits: int) -> np.dtype:
    return np.dtype(np.uint64 if count_bits == WIDE else np.uint32)


def pack(rows: LinkRows, count_bits: int) -> np.ndarray:
    """A network as chunks, with no tail longer than its row needs."""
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


def unpack(chunks: np.ndarray, nodes: int, count_bits: int) -> LinkRows:
    slots = chunks.ravel()[_places(chunks, nodes)]
    columns = chunks[:nodes, DEGREE], (slots >> count_bits) - 1, slots & ((1 << count_bits) - 1)
    return LinkRows(*(column.astype(np.uint32) for column in columns))


def links(chunks: np.ndarray, nodes: int, count_bits: int) -> np.ndarray:
    """The links, as an outcome has them. They are listed by kernels/cpu/chunks.hpp."""
    return _native.list_packed_links(chunks, nodes, count_bits)


def _places(chunks: np.ndarray, nodes: int) -> np.ndarray:
    """The places of the slots in use, counted in words.

    Each row has two ranges of slots: one in the node's own chunk, and one in its tail.
    """
    degrees, tails = (chunks[:nodes, column].astype(np.int64) for column in (DEGREE, TAIL))
    at_home = np.minimum(degrees, CHUNK - HEAD)
    lengths = np.column_stack([at_home, degrees - at_home]).ravel()
    starts = np.column_stack([np.arange(nodes) * CHUNK + HEAD, tails * CHUNK]).ravel()
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
