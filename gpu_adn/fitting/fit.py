"""From a contact log to the parameters of the community model."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import OneOf, chosen_seed
from gpu_adn.core.files import PathLike
from gpu_adn.core.stream import Stream
from gpu_adn.errors import InputError
from gpu_adn.fitting import report
from gpu_adn.fitting.activities import expected_contacts
from gpu_adn.fitting.search import FEW_PARAMETERS
from gpu_adn.fitting.search import search as searched_for
from gpu_adn.fitting.space import USUALLY_SEARCHED, Space, checked_choices, most_deletions
from gpu_adn.fitting.spreading import SpreadingTimes, outbreak_times
from gpu_adn.fitting.statistics import Comparison, simulated_contacts, two_way
from gpu_adn.measures.links import ends_of
from gpu_adn.measures.rhythm import Calendar
from gpu_adn.models.shuffles import Contacts
from gpu_adn.reading.clock import Clock
from gpu_adn.reading.log import LogLike, read_log
from gpu_adn.running.pool import on_threads, thread_count
from gpu_adn.running.progress import progress_bar

PERIODS = {"day": 1, "week": 7}
FEWEST_LINKS = 20
MOST_FITTED_STEPS = 1_000_000  # so that the fitted model runs quickly
BYTES_PER_CONTACT = 100
# For each round: the contacts to which a large log's model is thinned, and the nodes that it keeps
# for each unit of mean degree, as chance closes more triangles among fewer nodes.
ROUNDS = ((1e5, 50), (1e5, 100), (3e5, 150), (3e5, 200), (2e6, 500))
CONTACTS_PER_ROUND = 4e6  # small logs are noisy, and get more simulations


@takes_arguments
def fit(
    log: LogLike,
    *,
    mutual: bool = False,
    search: str | Iterable[str] = USUALLY_SEARCHED,
    fixed: Mapping[str, Any] | None = None,
    rhythm: str | None = None,
    day: float | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Fits the community model to a log. The nodes and their activities come from the log.

    The model's events are measured just as the log is: every link ever used counts, and no node
    that stayed silent.

    Args:
        log: A path, a DataFrame, or what `read_log` returned.
        mutual: Compare only the links used both ways, in the log and in the model alike. It is
            implied for a log that was read with `mutual`, but the whole log gives a better fit.
        search: Which of `p_triangle`, `delta`, `p_delete`, `memory`, `memory_exponent`, `gap_shape`
            and `warm_up` to fit, or "all". `gap_shape` gives the model gamma gaps. `warm_up` is
            how long the network has grown before the log begins, as a multiple of the log's length.
        fixed: Values for any of those, which are then not searched, and for `focal_from`. What is
            neither searched nor fixed has the paper's value, but `p_delete` and `warm_up` are 0.
        rhythm: "day" or "week", to give the model the log's rate in each hour of that period.
        day: As for `measure_log`.
        seed: From 0 to 2^64 - 1. By default a random one, which `attrs["seed"]` reports.
        out: Where to write the config file, for `read_config` and `gpu-adn run --config`.
        overwrite: Replace an earlier fit at `out`. Nothing else is ever replaced.
        threads: By default every usable core. Results do not depend on it.
        progress: Whether to show a bar. By default in a terminal or a notebook.

    Returns:
        Along `parameter`: the `estimate`, its interval from `low` to `high`, and `pinned_down`.
            Along `statistic`: `observed`, `modelled`, the model's `scatter`, and `matched`. Along
            `node`: `activity`. Along `network`, for the log and the model: `spreading_time`, its
            `spreading_error`, and `spreading_reached`. The attributes hold the `verdict` in words,
            the `spreading_share`, and the `config`.

    Raises:
        InputError: A value cannot be used, the log is too small, or `out` is taken.
        StoreError: The config file cannot be written.
    """
    searched, held = checked_choices(search, fixed)
    seed = chosen_seed(seed)
    output = None if out is None else report.config_file(out, overwrite)
    log = read_log(log)
    contacts, clock = Contacts.of(log), Clock.of(log)
    if log.attrs.get("undirected"):  # then no link counts as used both ways
        ends = contacts.source, contacts.target
        contacts = Contacts(np.minimum(*ends), np.maximum(*ends), contacts.nodes)
    mutual = bool(mutual) or "one_way" in log.attrs["left_out"]
    _check_size(contacts, mutual)
    # Who made the one-way contacts that reading left out is no longer known, so all share them.
    counts = expected_contacts(contacts) + log.attrs["left_out"].get("one_way", 0) / contacts.nodes
    length, steps = _step(clock, counts)
    factors: dict[str, Any] = {}
    if rhythm is not None:
        length, factors = _rhythm(log, rhythm, day, length)
        steps = int(clock.span / length) + 1
    elif day is not None:
        raise InputError("`day` has no effect without `rhythm`. Add that, or leave it out.")
    mean_degree = 2 * len(contacts.links[1][0]) / contacts.nodes
    space = Space(counts, steps, searched, held, factors, mean_degree)
    compare = Comparison(mutual, bool(two_way(contacts).any()), searched)
    when = clock.steps(length)
    observed = compare(contacts, when)
    rounds = _rounds(space)
    checks = int(np.clip(2e7 / len(log), 5, 20))
    outbreaks = int(np.clip(2e8 / len(log), 50, 400)) // checks
    work = sum(count * thinned.counts.sum() for thinned, count in [*rounds, (space, checks)])
    threads = thread_count(threads, BYTES_PER_CONTACT * len(log))

    def tested(contacts: Contacts, steps: np.ndarray, count: int, number: int) -> np.ndarray:
        return outbreak_times(*compare.compared(contacts, steps), count, (seed + number) % 2**64)

    def checked(contacts: Contacts, steps: np.ndarray, number: int) -> tuple:
        return compare(contacts, steps), tested(contacts, steps, outbreaks, number)

    with progress_bar(work, "Fitting", progress) as advance:
        simulate = _Simulator(seed, threads, advance)
        measure = partial(simulate, lambda contacts, steps, _: compare(contacts, steps))
        plan = [(partial(measure, thinned), count) for thinned, count in rounds]
        found = searched_for(plan, observed, len(searched))
        rows = simulate(checked, space, np.tile(found.place, (checks, 1)))
    modelled, on_model = map(np.array, zip(*rows, strict=True))
    on_log = tested(contacts, when, outbreaks * checks, 0)
    spreading = SpreadingTimes.of(on_log, on_model, seed)
    facts = {"seed": str(seed), "step": clock.told(length), "mutual": int(mutual)}
    compared = report.Compared(compare.names, observed, modelled, spreading)
    result = report.result_of(space, found, compared, ends_of(log)[2], facts)
    if output:
        output.write(result.attrs["config"].encode())
    return result


@dataclass
class _Simulator:
    """Each simulation is the next realisation of the seed."""

    seed: int
    threads: int
    advance: Callable[[float], None]
    done: float = 0
    realisations: Iterable[int] = field(default_factory=itertools.count)

    def __call__(
        self, look: Callable[[Contacts, np.ndarray, int], Any], space: Space, places: np.ndarray
    ) -> list:
        def measure(run: tuple[np.ndarray, int]) -> Any:
            (model, unseen), stream = space.model(run[0]), Stream(self.seed, run[1])
            return look(*simulated_contacts(model, space.steps, stream, unseen), run[1])

        rows = []
        for row in on_threads(measure, zip(places, self.realisations, strict=False), self.threads):
            rows.append(row)
            self.done += space.counts.sum()
            self.advance(self.done)
        return rows


def _check_size(contacts: Contacts, mutual: bool) -> None:
    links = int(two_way(contacts).sum()) if mutual else len(contacts.links[1][0])
    if links < FEWEST_LINKS:
        raise InputError(
            f"The log has {links} links{' used both ways' * mutual}, too few to fit. Give one with "
            f"at least {FEWEST_LINKS}{', or leave out `mutual`' * mutual}."
        )


def _step(clock: Clock, counts: np.ndarray) -> tuple[float, int]:
    """The length of a step, a power of ten that keeps every probability under 1, and the steps."""
    if not clock.span:
        raise InputError("All contacts of the log share one time. Check its column `time`.")
    length = clock.usual_step(MOST_FITTED_STEPS)
    while (steps := int(clock.span / length) + 1) < max(counts.max(), most_deletions(counts)):
        length /= 10
    return length, steps


def _rhythm(
    log: pd.DataFrame, period: str, day: float | None, length: float
) -> tuple[float, dict[str, Any]]:
    """A step that divides the period, and the model's arguments. It starts at the first contact."""
    days = PERIODS[OneOf(tuple(PERIODS))("rhythm", period)]
    if not (calendar := Calendar.of(log, day)):
        raise InputError(
            "`rhythm` needs the length of a day, and the log's times are numbers of no known unit. "
            "Give `day`, such as 86400 for seconds."
        )
    rates = Calendar(calendar.time - calendar.time[0], calendar.day).rates(days)
    steps = math.ceil(days * calendar.day / length)
    factors = [float(f"{rate:.3g}") for rate in np.nan_to_num(rates, nan=1)]
    return days * calendar.day / steps, {"rhythm": factors, "rhythm_period": steps}


def _rounds(space: Space) -> list[tuple[Space, int]]:
    """The models that each round simulates, and how many of them."""
    terms = (len(space.searched) + 1) * (len(space.searched) + 2) // 2
    rounds = []
    repeats = 1 + (len(space.searched) > FEW_PARAMETERS)
    for contacts, per_degree in sorted(ROUNDS * repeats):
        thinned = space.quicker(int(max(contacts / space.counts.mean(), per_degree * space.degree)))
        count = np.clip(CONTACTS_PER_ROUND / thinned.counts.sum(), 3 * terms, 8 * terms)
        rounds.append((thinned, int(count)))
    return rounds
