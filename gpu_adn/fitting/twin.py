"""A twin: the community model with the log's presence and rate, and with conversations on top."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpu_adn.core.stream import Stream
from gpu_adn.errors import InputError
from gpu_adn.fitting.calibration import Calibration, Tallies
from gpu_adn.fitting.method import Best, Target
from gpu_adn.fitting.presence import estimated_presence
from gpu_adn.fitting.search import search, terms_for
from gpu_adn.fitting.simulator import Simulator
from gpu_adn.fitting.space import Space, rounded
from gpu_adn.fitting.statistics import NEAR_DEVIATIONS, Comparison, allowed_miss, is_mutual
from gpu_adn.models.activities import ACTIVITY
from gpu_adn.models.contact.community import CommunityModel
from gpu_adn.models.shuffles import Contacts
from gpu_adn.surrogates.conversations import Conversations, openings_of
from gpu_adn.surrogates.fitted import Fitted

SEARCHED = ("p_triangle", "delta", "p_delete", "memory_exponent", "warm_up")
GAP = 1e-3  # the gap that ends a conversation, as a share of the log's length
# The presence has a share for each node in each interval of the log.
MOST_INTERVALS, FEWEST_INTERVALS, MOST_SHARES = 256, 16, 2_000_000
RATES_IN_INTERVAL = 16  # the rhythm is so many times finer than the presence
FEWEST_STEPS, MOST_STEPS = 20_000, 2_000_000
FEWEST_TIMES, FEWEST_CONVERSATIONS, FEWEST_REPEATED = 20, 200, 10
ROUNDS, CALLS_IN_ROUND = 6, 4e6  # small logs are noisy, and get more simulations
# The simulations behind each correction of the calibration: before each round of the search, after
# the last round, and finally for the scale alone.
CORRECTIONS, LAST_CORRECTIONS, SCALINGS = (4, 4, 4), (4, 4, 4, 8, 8, 16), (8, 16)


class TwinFit:
    outbreaks = 2000

    def __init__(
        self,
        target: Target,
        searched: tuple[str, ...],
        held: dict,
        mutual: bool,
        modules: np.ndarray | None,
    ) -> None:
        self.target, contacts, original = target, target.contacts, target.original
        elapsed = target.clock.elapsed
        # Meetings that are noted at every tick count as one, unless a tick is a large share of all.
        self.gap = max(GAP * original.span, min(1.5 * original.tick, 10 * GAP * original.span))
        rows = openings_of(contacts, elapsed, self.gap)
        _check_size(contacts, elapsed, rows)
        self.conversations = Conversations.of(contacts, elapsed, self.gap)
        self.has_modules = modules is not None
        self.modules = np.zeros(contacts.nodes, int) if modules is None else modules
        self.directed = original.two_mode or bool(is_mutual(contacts).any())
        self.intervals = int(
            np.clip(MOST_SHARES // contacts.nodes, FEWEST_INTERVALS, MOST_INTERVALS)
        )

        # A contact may have come at any moment of its tick, so each tick's are spread over it.
        when = elapsed[rows] + original.tick * (np.arange(len(rows)) * (math.sqrt(5) - 1) / 2 % 1)
        rows, when = rows[np.argsort(when, kind="stable")], np.sort(when)
        openings = Contacts(contacts.source[rows], contacts.target[rows], contacts.nodes)
        self.length, steps = _step(original.span + original.tick, openings)
        # The intervals have whole steps, and so together span a little more than the log.
        self.horizon = self.length * self.intervals * math.ceil(steps / self.intervals)
        self.presence = estimated_presence(
            openings, self._bins(when, self.intervals), self.intervals
        )
        self.rates = self._counts(when, self.intervals * RATES_IN_INTERVAL)
        goal = self._tallies(openings, when, self.modules)
        self.calibration = Calibration.first_guess(goal, self.presence.means)

        # Above an exponent of 1, no memory is small enough to hold a busy node to its few links.
        self.space = Space(goal.started, steps, searched, held, highest_exponent=1)
        self.compare = Comparison(mutual, self.directed, ())
        self.work, terms = self.calibration.calls.sum(), terms_for(len(searched))
        self.places = int(np.clip(CALLS_IN_ROUND / self.work, 2 * terms, 6 * terms))
        runs = ROUNDS * (2 * self.places + sum(CORRECTIONS)) + sum(LAST_CORRECTIONS + SCALINGS)
        self.search_work = runs * self.work

    def search(self, simulate: Simulator, observed: np.ndarray) -> Best:
        def measure(places: np.ndarray) -> list:
            self._calibrate(simulate, places.mean(axis=0), CORRECTIONS, Calibration.improved)
            return simulate(self._statistics_at, places, self.work, each=2)

        tolerance = allowed_miss(observed) / NEAR_DEVIATIONS
        rounds = [(measure, self.places)] * ROUNDS
        found = search(rounds, observed, len(self.space.searched), tolerance)
        self._calibrate(simulate, found.place, LAST_CORRECTIONS, Calibration.improved)
        self._calibrate(simulate, found.place, SCALINGS, Calibration.scaled)
        own = dataclasses.replace(
            self.calibration,
            memory=rounded(self.calibration.memory, 4),
            attractiveness=rounded(self.calibration.attractiveness, 4),
            p_inside=round(float(self.calibration.p_inside), 4),
        )
        fitted = self._fitted(self._values(found.place), own, self.length, digits=4)

        def sample(stream: Stream) -> tuple[Contacts, np.ndarray]:
            contacts, elapsed = fitted.sample_of_known_nodes(stream)
            clock = dataclasses.replace(self.target.clock, elapsed=elapsed)
            return contacts, clock.steps(self.length)

        facts = {"presence_periods": self.presence.periods, "evenness": self.presence.evenness}
        return Best(
            found, fitted, sample, np.array(fitted.model.activities), self._taken(), facts=facts
        )

    def _taken(self) -> str:
        """What the twin takes from the log, in words."""
        periods = self.presence.periods
        when = f"how active it is in each of about {periods} periods"
        return (
            "each node's numbers of conversations and of links, and "
            f"{when if periods > 1 else 'when it comes and goes'}; the rate of conversations in "
            f"time; {'the share of them within modules; ' * self.has_modules}and the inner times "
            f"and directions of {len(self.conversations.sizes):,} of them, without their nodes"
        )

    def _values(self, place: np.ndarray) -> dict[str, Any]:
        return self.space.fixed | self.space.values(place)

    def _calibrate(
        self,
        simulate: Simulator,
        place: np.ndarray,
        corrections: tuple[int, ...],
        corrected: Callable,
    ) -> None:
        values = self._values(place)
        for runs in corrections:
            twins = [self._quick(values, self.calibration)] * runs
            found = Tallies.mean_of(simulate(self._tallies_of, twins, self.work))
            self.calibration = corrected(self.calibration, found, values.get("memory_exponent", 1))

    def _statistics_at(self, place: np.ndarray, trial: Stream, stream: Stream) -> np.ndarray:
        """The statistics at a place, after a trial run has scaled its model to the log's size."""
        values, own = self._values(place), self.calibration
        found = self._tallies_of(self._quick(values, own), trial)
        own = own.scaled(found, values.get("memory_exponent", 1))
        return self.compare(*self._quick(values, own).sample(stream))

    def _tallies_of(self, fitted: Fitted, stream: Stream) -> Tallies:
        openings, when, _ = fitted.openings(stream)
        return self._tallies(openings, when, fitted.model.module_labels)

    def _tallies(self, openings: Contacts, when: np.ndarray, modules: np.ndarray) -> Tallies:
        by_interval, nodes = self._counts(when, self.intervals), len(self.modules)
        return Tallies.of(openings, by_interval, modules, nodes, self.directed)

    def _bins(self, when: np.ndarray, count: int) -> np.ndarray:
        return np.minimum(when / self.horizon * count, count - 1).astype(int)

    def _counts(self, when: np.ndarray, count: int) -> np.ndarray:
        return np.bincount(self._bins(when, count), minlength=count)

    def _quick(self, values: Mapping[str, Any], own: Calibration) -> Fitted:
        """A coarser twin, with no more steps than its busiest node needs."""
        calls = own.calls.max() * (1 + values.get("warm_up", 0))
        steps = self.intervals * max(RATES_IN_INTERVAL, math.ceil(calls / self.intervals))
        return self._fitted(values, own, max(self.length, self.horizon / steps))

    def _fitted(
        self, values: Mapping[str, Any], own: Calibration, length: float, digits: int = 0
    ) -> Fitted:
        """The twin with steps of this length.

        Its warm-up is one more interval before the log, into which all earlier calls are packed.
        """
        values, steps, likes = dict(values), round(self.horizon / length), own.likes
        warm_up = values.pop("warm_up", 0)
        values["p_delete"] = min(1, values["p_delete"] * (length / self.length))
        rhythm, shares = self.rates * own.pace.repeat(RATES_IN_INTERVAL), self.presence.shares
        if unseen := steps // self.intervals * bool(warm_up):
            rhythm = np.append(
                [warm_up * rhythm.sum() / RATES_IN_INTERVAL] * RATES_IN_INTERVAL, rhythm
            )
            shares = np.column_stack([self.presence.before, shares])
        activities = (own.calls * (1 + warm_up) / (unseen + steps)).clip(ACTIVITY.finest, 1)
        if digits:
            activities, rhythm = rounded(activities, digits), rounded(rhythm, digits)
        if self.has_modules:
            values |= {"node_modules": self.modules[likes], "p_inside": float(own.p_inside)}
        model = CommunityModel(
            activities=activities[likes],
            node_memory=own.memory[likes],
            node_attractiveness=own.attractiveness[likes],
            rhythm=rhythm,
            rhythm_period=unseen + steps,
            presence=shares[likes],
            presence_period=unseen + steps,
            conversation_gap=self.gap,
            **self.target.placing(length, unseen) | values,
        )
        seen = min(steps, math.ceil(self.space.steps * self.length / length))
        return Fitted(model, unseen + seen, self.target.original, self.conversations)


def _step(span: float, openings: Contacts) -> tuple[float, int]:
    """A round length of a step that leaves the busiest node room for its calls, and the steps."""
    wanted = np.clip(100 * np.bincount(openings.source).max(), FEWEST_STEPS, MOST_STEPS)
    decade = math.floor(math.log10(span / wanted))
    length = max(
        n for n in (float(f"{k}e{decade}") for k in (1, 2, 5)) if n <= span / wanted * 1.001
    )
    return length, math.ceil(span / length)


def _check_size(contacts: Contacts, elapsed: np.ndarray, openings: np.ndarray) -> None:
    repeated = int(np.sum(np.bincount(contacts.links[0][openings]) > 1))
    counts = {
        "distinct times": (len(np.unique(elapsed)), FEWEST_TIMES),
        "conversations": (len(openings), FEWEST_CONVERSATIONS),
        "links with more than one conversation": (repeated, FEWEST_REPEATED),
    }
    lacks = [
        f"{count:,} {what} of the {fewest} that it needs"
        for what, (count, fewest) in counts.items()
        if count < fewest
    ]
    if lacks:
        raise InputError(
            f"The log has too little for a twin: {', and '.join(lacks)}. Give a longer one, or "
            "leave out `twin`."
        )
