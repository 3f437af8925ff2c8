"""The plain fit: the paper's model with the log's activities, and on request with its timing."""

import dataclasses
import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gpu_adn.core.checks import OneOf
from gpu_adn.core.durations import NOTICEABLE
from gpu_adn.core.stream import Stream
from gpu_adn.errors import InputError
from gpu_adn.fitting.activities import expected_contacts
from gpu_adn.fitting.method import Best, Target
from gpu_adn.fitting.search import FEW_PARAMETERS, search, terms_for
from gpu_adn.fitting.simulator import Simulator
from gpu_adn.fitting.space import Space, most_deletions, rounded
from gpu_adn.fitting.statistics import Comparison, is_mutual
from gpu_adn.measures.rhythm import Calendar
from gpu_adn.reading.clock import Clock
from gpu_adn.surrogates.fitted import Fitted, simulated_contacts

PERIODS = {"day": 1, "week": 7}
MOST_FITTED_STEPS = 1_000_000  # so that the fitted model runs quickly
# For each round: the contacts to which a large log's model is thinned, and the nodes that it keeps
# for each unit of mean degree, as chance closes more triangles among fewer nodes.
ROUNDS = ((1e5, 50), (1e5, 100), (3e5, 150), (3e5, 200), (2e6, 500))
CONTACTS_PER_ROUND = 4e6  # small logs are noisy, and get more simulations


class PlainFit:
    outbreaks = 400

    def __init__(
        self,
        target: Target,
        searched: tuple[str, ...],
        held: dict,
        mutual: bool,
        rhythm: str | None,
        day: float | None,
    ) -> None:
        self.target, log, contacts, clock = target, target.log, target.contacts, target.clock
        # Who made the one-way contacts that reading left out is no longer known, so all share them.
        one_way = log.attrs["left_out"].get("one_way", 0)
        counts = expected_contacts(contacts) + one_way / contacts.nodes
        self.length, steps = _step(clock, counts)
        factors: dict[str, Any] = {}
        if rhythm is not None:
            self.length, factors = _rhythm(log, rhythm, day, self.length)
            steps = int(clock.span / self.length) + 1
        mean_degree = 2 * len(contacts.links[1][0]) / contacts.nodes
        self.space = Space(counts, steps, searched, held, factors, mean_degree)
        self.compare = Comparison(mutual, bool(is_mutual(contacts).any()), searched)
        self.rounds, self.work = _rounds(self.space), counts.sum()
        self.search_work = sum(count * thinned.counts.sum() for thinned, count in self.rounds)

    def search(self, simulate: Simulator, observed: np.ndarray) -> Best:
        def measure(space: Space, places: np.ndarray) -> list:
            def run(place: np.ndarray, stream: Stream) -> np.ndarray:
                model, unseen = space.model(place)
                return self.compare(*simulated_contacts(model, space.steps, stream, unseen))

            return simulate(run, places, space.counts.sum())

        space = self.space
        plan = [(partial(measure, thinned), count) for thinned, count in self.rounds]
        found = search(plan, observed, len(space.searched))
        model, unseen = space.model(found.place)
        placing = self.target.placing(self.length, unseen)
        activities = np.array(model.activities)
        kept = dataclasses.replace(model, activities=rounded(activities, 6), **placing)
        best = Best(
            found,
            Fitted(kept, unseen + space.steps, self.target.original),
            partial(simulated_contacts, model, space.steps, unseen=unseen),
            activities,
            "each node's number of contacts" + ", and the rate in each hour" * bool(space.rhythm),
        )
        wanted = (space.fixed | space.values(found.place)).get("warm_up", 0)
        warm_up = unseen / space.steps
        if not space.rhythm or abs(warm_up - wanted) <= NOTICEABLE * wanted:
            return best
        unit = "periods" if "warm_up" in space.searched else "hours"
        remark = f"A warm_up of {wanted:g} is rounded to {warm_up:.3g}, as it lasts whole {unit}."
        estimates = {"warm_up": float(f"{warm_up:.3g}")}
        return dataclasses.replace(best, estimates=estimates, remarks=(remark,))


def _step(clock: Clock, counts: np.ndarray) -> tuple[float, int]:
    """The length of a step, a power of ten that keeps every probability under 1, and the steps."""
    length = clock.usual_step(MOST_FITTED_STEPS)
    while (steps := int(clock.span / length) + 1) < max(counts.max(), most_deletions(counts)):
        length /= 10
    return length, steps


def _rhythm(
    log: pd.DataFrame, period: str, day: float | None, length: float
) -> tuple[float, dict[str, Any]]:
    """A length of a step that divides the period, and the model's arguments for the rhythm.

    The rhythm starts at the log's first contact.
    """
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
    terms = terms_for(len(space.searched))
    rounds = []
    repeats = 1 + (len(space.searched) > FEW_PARAMETERS)
    for contacts, per_degree in sorted(ROUNDS * repeats):
        thinned = space.quicker(int(max(contacts / space.counts.mean(), per_degree * space.degree)))
        count = np.clip(CONTACTS_PER_ROUND / thinned.counts.sum(), 3 * terms, 8 * terms)
        rounds.append((thinned, int(count)))
    return rounds
