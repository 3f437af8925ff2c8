"""Calibrates a twin's values for each node and each interval against the log's tallies.

A *call* is an attempt to open a conversation. A call to an absent node is lost, so no formula gives
the values. Instead each is multiplied again and again by the ratio of the tally that it governs in
the log to that tally in the model.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpu_adn.fitting.statistics import first_contacts
from gpu_adn.models.shuffles import Contacts

MEMORIES = 1e-4, 1e4
MOST_RAISED = 10  # the largest factor by which a node's calls may exceed their first guess
NODE_PRIOR, INTERVAL_PRIOR = 2, 10  # added to both sides of a ratio, which steadies small counts
LINKS_BY_CALLS = 0.4  # a node's links grow about as its conversations to this power


@dataclass(frozen=True)
class Tallies:
    """Counts of a log's conversations, or of the model's. Those by node are of the log's nodes."""

    started: np.ndarray
    links_made: np.ndarray
    links_received: np.ndarray
    is_silent: np.ndarray
    by_interval: np.ndarray
    mean_degree: float  # of the nodes that have a link
    inside: float  # the share of the conversations that stay in a module

    @classmethod
    def of(
        cls,
        openings: Contacts,
        by_interval: np.ndarray,
        modules: np.ndarray,
        nodes: int,
        directed: bool,
    ) -> "Tallies":
        """Counts the openings of conversations. Without a direction, each end gets half of each."""
        first, (low, high) = first_contacts(openings), openings.links[1]
        source, target = openings.source, openings.target
        columns = source, target, source[first], target[first]
        started, called, made, received = (
            np.bincount(ends, minlength=nodes)[:nodes].astype(float) for ends in columns
        )
        if not directed:
            started = (started + called) / 2
            made = received = (made + received) / 2
        mean_degree = 2 * len(low) / max(1, len(np.union1d(low, high)))
        inside = np.sum(modules[source] == modules[target]) / max(1, len(source))
        return cls(started, made, received, made + received == 0, by_interval, mean_degree, inside)

    @classmethod
    def mean_of(cls, several: Sequence["Tallies"]) -> "Tallies":
        columns = zip(*(vars(each).values() for each in several), strict=True)
        return cls(*(np.mean(column, axis=0) for column in columns))


@dataclass(frozen=True)
class Calibration:
    """The values that are calibrated so far, and the log's tallies, which are their `goal`."""

    goal: Tallies
    most_calls: np.ndarray
    calls: np.ndarray  # how many each node makes during the log, the lost ones included
    memory: np.ndarray
    attractiveness: np.ndarray
    pace: np.ndarray  # a factor on the log's rate in each interval
    p_inside: float
    silence: np.ndarray | None = None  # the chance that each node has no contact

    @classmethod
    def first_guess(cls, goal: Tallies, presence: np.ndarray) -> "Calibration":
        """Starting values from the log's tallies and each node's mean `presence`."""
        calls = goal.started.clip(0.1) / presence / np.average(presence, weights=goal.started)
        memory = goal.links_made.clip(0.3) ** 2 / goal.started.clip(1)
        attractiveness = (goal.links_received + 0.1) / presence
        pace = np.ones(len(goal.by_interval))
        return cls(goal, MOST_RAISED * calls, calls, memory, attractiveness, pace, goal.inside)

    @property
    def likes(self) -> np.ndarray:
        """The log's node that each node of the model takes its values from.

        Some of the log's nodes stay silent in each realisation. So the model has further nodes that
        are like them, enough to make up for that.
        """
        own = np.arange(len(self.calls))
        if self.silence is None or (silent := self.silence.sum()) < 1:
            return own
        further = int(silent / (1 - min(0.6, self.silence @ self.silence / silent)))
        places = (np.arange(further) + 0.5) / further * silent
        return np.append(own, np.searchsorted(self.silence.cumsum(), places))

    def scaled(self, found: Tallies, memory_exponent: float) -> "Calibration":
        """Scales all nodes alike, towards the log's number of conversations and its mean degree."""
        busier = self.goal.by_interval.sum() / max(1, found.by_interval.sum())
        denser = self.goal.mean_degree / max(1, found.mean_degree) / busier**LINKS_BY_CALLS
        memory = self.memory * np.clip(denser ** (1 + 1 / max(memory_exponent, 0.2)), 0.2, 5)
        calls = self.calls * min(busier, MOST_RAISED)
        return dataclasses.replace(self, calls=calls, memory=memory.clip(*MEMORIES))

    def improved(self, found: Tallies, memory_exponent: float) -> "Calibration":
        """Scales all nodes alike, then corrects each node, each interval and `p_inside`."""
        scaled, goal = self.scaled(found, memory_exponent), self.goal
        started = _ratios(goal.started, found.started, NODE_PRIOR)
        made = _ratios(goal.links_made, found.links_made, NODE_PRIOR) / started**LINKS_BY_CALLS
        received = _ratios(goal.links_received, found.links_received, NODE_PRIOR)
        odds = _odds(self.p_inside) * _odds(goal.inside) / _odds(found.inside)
        earlier = found.is_silent if self.silence is None else self.silence
        return dataclasses.replace(
            self,
            calls=np.minimum(scaled.calls * started, self.most_calls),
            memory=(scaled.memory * made**1.3).clip(*MEMORIES),
            attractiveness=self.attractiveness * received,
            pace=self.pace * _ratios(goal.by_interval, found.by_interval, INTERVAL_PRIOR),
            p_inside=goal.inside if goal.inside in (0, 1) else odds / (1 + odds),
            silence=0.6 * earlier + 0.4 * found.is_silent,
        )


def _ratios(goal: np.ndarray, found: np.ndarray, prior: float) -> np.ndarray:
    """Each count of the log over the model's, if their sums were equal."""
    return ((goal + prior) / (found * goal.sum() / max(1, found.sum()) + prior)).clip(1 / 3, 3)


def _odds(share: float) -> float:
    return (share + 1e-3) / (1 - share + 1e-3)
