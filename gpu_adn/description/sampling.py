"""The steps at which a realisation is sampled. The defaults are part of the store's format."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gpu_adn.core.checks import MOST_STEPS, Whole, is_list, items_of, shown
from gpu_adn.core.durations import StepLength
from gpu_adn.errors import InputError

# Renard's preferred numbers: round, and evenly spaced on a logarithmic axis.
R20 = (100, 112, 125, 140, 160, 180, 200, 224, 250, 280)
R20 += (315, 355, 400, 450, 500, 560, 630, 710, 800, 900)  # type: ignore[assignment]
MOST_SAMPLES = 1_000_000


class Steps(tuple[int, ...]):
    """Steps that a user has chosen, in order. Their hash is cached, as there may be a million."""

    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash


def _default_steps(steps: int, series: tuple[int, ...], first: int, shares: int) -> set[int]:
    """The default sample steps: `series` in each decade from `first` on, and evenly spaced ones.

    The even ones cut the run into `shares` equal intervals.
    """
    early = {number * 10**power // 100 for power in range(10) for number in series}
    even = {steps * share // shares for share in range(1, shares + 1)}
    # The last interval is not cut further, so the last sample covers exactly that share of the run.
    return {step for step in early if first <= step < steps * (shares - 1) // shares} | even


@lru_cache(maxsize=64)
def network_times(steps: int, own: Steps | None) -> np.ndarray:
    """The steps at which the network is sampled: the user's `own` or the default, and the last.

    The default is ten samples a decade, for the early peak of clustering, and every tenth of the
    run.
    """
    return _ending_at(
        steps, _default_steps(steps, R20[::2], 10, 10) - {0} if own is None else {*own}
    )


@lru_cache(maxsize=64)
def process_times(steps: int, own: Steps | None) -> np.ndarray:
    """The steps at which a process is sampled, counted from its start. It lasts `steps`.

    They are the user's `own` or the default, and the last. The default is twenty samples a decade,
    and every hundredth of `steps`.
    """
    return _ending_at(steps, _default_steps(steps, R20, 1, 100) | {0} if own is None else {*own})


def _ending_at(last: int, chosen: set[int]) -> np.ndarray:
    times = np.array(sorted({step for step in chosen if step < last} | {last}))
    times.flags.writeable = False  # as all points of one length share it
    return times


def checked_times(name: str, times: Any, step: StepLength) -> Steps | None:
    if times is None:
        return None
    if not is_list(times) or len(times) > MOST_SAMPLES:
        raise InputError(
            f"`{name}` is {shown(times)}. Give a list of up to {MOST_SAMPLES:,} steps."
        )
    check = Whole(0, MOST_STEPS)
    return Steps(sorted({check(name, step.whole_steps(name, time)) for time in items_of(times)}))


def check_within(name: str, steps: Steps | None, last: int) -> None:
    if steps and steps[-1] > last:
        raise InputError(
            f"`{name}` has step {steps[-1]:,}, after the last one, {last:,}. "
            "Leave it out, or raise `steps`."
        )
