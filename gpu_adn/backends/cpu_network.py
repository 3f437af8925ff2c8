"""Puts a network into the layout of kernels/cpu/rows.hpp, and reads it back."""

from collections.abc import Iterator

import numpy as np

from gpu_adn import _native
from gpu_adn.backends.checkpoint import LinkRows, piece_bounds
from gpu_adn.backends.sizing import BLOCK_BYTES, POOL_FACTOR, expected_degrees, row_blocks
from gpu_adn.backends.source_state import SourceState

FIRST, DEGREE, CAPACITY, REINFORCEMENTS = range(4)  # the words of a row's header
HUGE_PAGE = 1 << 21


class Pool:
    """Memory for blocks of slots, which a runner reuses from one realisation to the next."""

    def __init__(self) -> None:
        self._blocks = np.empty((0, 0), np.uint32)

    def with_zeros(self, used: int) -> np.ndarray:
        """The pool's blocks, with the first `used` of them zeroed.

        The spare ones that follow cost nothing until they are touched.
        """
        if len(self._blocks) < POOL_FACTOR * used:
            self._blocks = _new_blocks(POOL_FACTOR * used)
        self._blocks[:used] = 0
        return self._blocks


def add(state: SourceState, activities: np.ndarray, pool: Pool, capacity: int | None) -> None:
    """Gives a state the network of its task's checkpoint, or else one with no links.

    Each row has room for `capacity` links, or by default for the degree that its activity suggests.
    """
    rows, resumes = np.zeros((len(activities), 4), np.uint32), state.task.resumes
    if resumes:
        rows[:, DEGREE] = np.concatenate([piece.degrees for piece in resumes.network()])
    if capacity is None:
        expected = expected_degrees(state.task.point, state.parts, activities)
        rows[:, CAPACITY] = row_blocks(np.maximum(expected, rows[:, DEGREE])) * _native.BLOCK_SLOTS
    else:
        rows[:, CAPACITY] = np.maximum(capacity, rows[:, DEGREE])
    ends = np.cumsum((rows[:, CAPACITY] - 1) // _native.BLOCK_SLOTS + 1)
    rows[1:, FIRST], used = ends[:-1], int(ends[-1])
    del ends
    blocks, node = pool.with_zeros(used), 0
    held = len(blocks) if capacity is None else used
    state.update("network", rows=rows, blocks=blocks, blocks_used=used, blocks_held=held)
    for piece in resumes.network() if resumes else ():
        own = rows[node : (node := node + len(piece.degrees))]
        _native.write_slots(own, blocks, piece.neighbours, piece.reinforcements)


def enlarge(state: SourceState) -> None:
    """Doubles the network's blocks, after a run has stopped as OUT_OF_ROOM."""
    used, held = state["network.blocks_used"], 2 * state["network.blocks_held"]
    blocks = _new_blocks(held)
    blocks[:used] = state.arrays["network.blocks"][:used]
    state.update("network", blocks=blocks, blocks_held=held)


def links(state: SourceState) -> np.ndarray:
    return _native.list_links(state.arrays["network.rows"], state.arrays["network.blocks"])


def pieces(state: SourceState) -> Iterator[LinkRows]:
    """The network in pieces, as a checkpoint holds it."""
    rows = state.arrays["network.rows"]
    for nodes, slots in piece_bounds(rows[:, DEGREE]):
        neighbours, reinforcements = np.empty((2, slots.stop - slots.start), np.uint32)
        _native.read_slots(rows[nodes], state.arrays["network.blocks"], neighbours, reinforcements)
        yield LinkRows(rows[nodes, DEGREE].copy(), neighbours, reinforcements)


def _new_blocks(count: int) -> np.ndarray:
    """Allocates at least `count` blocks, aligned to a huge page.

    The array spans two huge pages or more, as NumPy asks the system for them only at that size.
    """
    size = max(count * BLOCK_BYTES, 2 * HUGE_PAGE)
    memory = np.empty(size + HUGE_PAGE, np.uint8)
    first = -memory.ctypes.data % HUGE_PAGE
    return memory[first : first + size].view(np.uint32).reshape(-1, BLOCK_BYTES // 4)
