"""Estimates how many nodes lie behind a log, and how many contacts each is expected to make."""

import math

import numpy as np
from scipy.special import gammainc, gammaln, xlogy

from gpu_adn import _native
from gpu_adn.fitting.statistics import is_mutual
from gpu_adn.models.shuffles import Contacts

# The rates that are tried for small counts. A larger count is its own rate, to within a tenth.
RATES = np.linspace(0, 10, 101) ** 2
ITERATIONS = 200
MOST_SILENT = 4  # the most silent nodes that are added for each node of the log
LINKS_THAT_REACH_ALL = 10  # with more links per node than this, no node is taken to be unseen


def expected_contacts(contacts: Contacts) -> np.ndarray:
    """The contacts that each node is expected to make.

    The log's nodes come first. The silent ones, which the log does not show, follow them.
    """
    made = np.bincount(contacts.source, minlength=contacts.nodes)
    if not is_mutual(contacts).any():  # then its columns do not say who started a contact
        return (made + np.bincount(contacts.target, minlength=contacts.nodes)) / 2
    silent = _silent_nodes(contacts, passive=int(np.sum(made == 0)))
    return np.roll(_rates(np.append(np.zeros(silent, int), made)), -silent)


def clock_times(counts: np.ndarray, shape: float, unseen: float) -> np.ndarray:
    """The time in which a clock with gamma gaps of mean 1 is expected to tick `counts` times.

    Before the counting starts, the clock runs for `unseen` times as long. A bursty clock ticks more
    often at first. By time t it has ticked sum_n P(n gaps < t) times, which soon grows as t + (1 /
    shape - 1) / 2.
    """
    settled = 4 / min(shape, 1)
    early = np.append(np.geomspace(1e-12, 1e-2, 30), np.geomspace(0.015, 1, 20)) * settled
    gaps = np.arange(1, int(5 * settled) + 1)[:, None]
    excess = gammainc(shape * gaps, shape * early).sum(axis=0) - early

    def ticks(time: np.ndarray) -> np.ndarray:
        within = np.exp(
            np.interp(np.log(time + 1e-300), np.log(early), np.log(early + excess + 1e-300))
        )
        return np.where(time > settled, time + excess[-1], within * (time > 0))

    times = np.geomspace(early[0], max(settled, 2 * counts.max()), 400)
    seen = np.maximum.accumulate(ticks(times * (1 + unseen)) - ticks(times * unseen)) + 1e-300
    return np.exp(np.interp(np.log(counts + 1e-300), np.log(seen), np.log(times)))


def _silent_nodes(contacts: Contacts, passive: int) -> int:
    """Estimates the number of nodes that the log does not show.

    A node that makes no contact is seen only if a focal link falls on it. F such links miss it with
    probability exp(-F / N). So the `passive` nodes, which were seen in that way, stand for passive
    / (exp(F / N) - 1) that were not.
    """
    low, high = (end.astype(np.uint32) for end in contacts.links[1])
    if len(low) > LINKS_THAT_REACH_ALL * contacts.nodes:
        return 0
    # Links are numbered in order of first use, so the highest of a triangle's closed it.
    closing = np.unique(_native.list_triangles(low, high, contacts.nodes).max(axis=1))
    focal, silent = len(low) - len(closing), 0.0
    for _ in range(ITERATIONS):
        missed = passive / math.expm1(focal / (contacts.nodes + silent))
        silent = min(missed, MOST_SILENT * contacts.nodes)
    return round(silent)


def _rates(counts: np.ndarray) -> np.ndarray:
    """Rates whose Poisson counts are distributed as these, in their order and with their sum.

    The counts themselves would not do: a simulation would add its noise to theirs.
    """
    rates = counts.astype(np.float64)
    small = np.flatnonzero(counts <= RATES[-1])
    if total := counts[small].sum():
        ranked = small[np.argsort(counts[small], kind="stable")]
        quantiles = (np.arange(len(small)) + 0.5) / len(small)
        rates[ranked] = RATES[np.searchsorted(np.cumsum(_mixture(counts[small])), quantiles)]
        rates[small] *= total / rates[small].sum()
    return rates


def _mixture(counts: np.ndarray) -> np.ndarray:
    """The share of the nodes at each of RATES, by expectation maximisation."""
    values, nodes = np.unique(counts, return_counts=True)
    chances = np.exp(xlogy(values[:, None], RATES) - RATES - gammaln(values[:, None] + 1))
    shares = np.full(len(RATES), 1 / len(RATES))
    for _ in range(ITERATIONS):
        shares *= (nodes / (chances @ shares)) @ chances / len(counts)
    return shares
