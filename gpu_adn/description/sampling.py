"""The steps at which a realisation is sampled. The defaults are part of the store's format."""

from typing import Any

import numpy as np

from gpu_adn.core.checks import MOST_STEPS, Whole, is_list, shown
from gpu_adn.errors import InputError

# Renard's preferred numbers: round, and evenly spaced on a logarithmic axis.
R20 = (100, 112, 125, 140, 160, 180, 200, 224, 250, 280)
R20 += (315, 355, 400, 450, 500, 560, 630, 710, 800, 900)  # type: ignore[assignment]
MOST_SAMPLES = 1_000_000


def _spread(steps: int, series: tuple[int, ...], first: int, shares: int) -> set[int]:
    early = {number * 10**power // 100 for power in range(10) for number in series}
    even = {steps * share // shares for share in range(1, shares + 1)}
    # The last share stays whole, so that the last sample covers exactly that share of the run.
    return {step for step in early if first <= step < steps * (shares - 1) // shares} | even


def network_times(steps: int, own: tuple[int, ...] | None) -> np.ndarray:
    """Ten samples a decade for the early peak of clustering, and every tenth of the run."""
    chosen = _spread(steps, R20[::2], 10, 10) - {0} if own is None else set(own)
    return np.array(sorted({step for step in chosen if step < steps} | {steps}))


def process_times(steps: int, own: tuple[int, ...] | None) -> np.ndarray:
    """Counted from the start: twenty samples a decade, and every hundredth of the `steps` left."""
    chosen = _spread(steps, R20, 1, 100) | {0} if own is None else set(own)
    return np.array(sorted({step for step in chosen if step < steps} | {steps}))


def checked_times(name: str, times: Any, last: int) -> tuple[int, ...]:
    if not is_list(times) or len(times) > MOST_SAMPLES:
        raise InputError(
            f"`{name}` is {shown(times)}. Give a list of up to {MOST_SAMPLES:,} steps."
        )
    steps = sorted({Whole(0, MOST_STEPS)(name, step) for step in np.asarray(times, object)})
    if steps and steps[-1] > last:
        raise InputError(
            f"`{name}` has step {steps[-1]:,}, after the last one, {last:,}. "
            "Leave it out, or raise `steps`."
        )
    return tuple(steps)
