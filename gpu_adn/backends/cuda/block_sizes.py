"""How many threads a block has. No result depends on it, so a run times each size on its card."""

from collections import defaultdict

BLOCK_SIZES = (512, 256, 128)
MOST_BLOCKS = 4  # that a multiprocessor holds: of the smallest size, at 128 registers a thread
# There and back, so that a run which gets slower or faster as it goes favours none.
TRIALS = (*BLOCK_SIZES, *reversed(BLOCK_SIZES))


class BlockSizeTuner:
    """The best size depends on how many blocks share a multiprocessor, so each number is tried."""

    def __init__(self, multiprocessors: int) -> None:
        self._multiprocessors = multiprocessors
        self._speeds: dict[int, list[float]] = defaultdict(list)

    def is_trying(self, blocks: int) -> bool:
        return len(self._timed(blocks)) < len(TRIALS)

    def threads(self, blocks: int) -> int:
        speeds = self._timed(blocks)
        if self.is_trying(blocks):
            return TRIALS[len(speeds)]
        trials = list(zip(TRIALS, speeds, strict=True))
        return max(BLOCK_SIZES, key=lambda size: sum(s for tried, s in trials if tried == size))

    def note(self, blocks: int, work: float, nanoseconds: float) -> None:
        """Of a launch with the size that `threads` gave."""
        if self.is_trying(blocks):
            self._timed(blocks).append(work / blocks / max(nanoseconds, 1))

    def _timed(self, blocks: int) -> list[float]:
        return self._speeds[-(-blocks // self._multiprocessors)]
