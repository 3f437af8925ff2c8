"""How many threads a block has. No result depends on it, so a run times each size on its card."""

from collections import Counter, defaultdict

BLOCK_SIZES = (512, 256, 128)
MOST_BLOCKS = 4  # the smallest blocks that a multiprocessor holds, at 128 registers a thread
# The sizes are timed in both orders, so that a run which slows down or speeds up favours none.
TRIALS = (*BLOCK_SIZES, *reversed(BLOCK_SIZES))


class BlockSizeTuner:
    """Times the sizes for one number of realisations to a multiprocessor."""

    def __init__(self) -> None:
        self._trials = list(TRIALS)
        self._work: dict[int, float] = defaultdict(float)
        self._nanoseconds = Counter[int]()

    def next_trial(self) -> int | None:
        return self._trials.pop() if self._trials else None

    def note_trial(self, threads: int, work: float, nanoseconds: int) -> None:
        self._work[threads] += work
        self._nanoseconds[threads] += nanoseconds

    def fastest(self) -> int:
        return max(BLOCK_SIZES, key=lambda size: self._work[size] / (self._nanoseconds[size] or 1))
