"""What a fit compares. The log and the model's events go through the same function."""

import itertools
from dataclasses import dataclass

import numpy as np

from gpu_adn.logs.measuring import new_contacts
from gpu_adn.measures import basics, weighted_network
from gpu_adn.measures.gaps import Gaps
from gpu_adn.measures.links import grouped, on_mutual_links
from gpu_adn.models.shuffles import Contacts

STATISTICS = {
    "mean_degree": "Links per node, times two.",
    "clustering": "Mean local clustering.",
    "cohort_clustering": "Clustering among links of about the same age, taken two for each node.",
    "zero_overlap": "Share of the links whose ends share no neighbour.",
    "single_contact": "Share of the links with one contact.",
    "weight_spread": "Standard deviation of the logarithm of a link's contacts.",
    "late_links": "Share of the links first used in the second half of the contacts.",
    "lasting_links": "Share of the repeated links of the first half that are used in the second.",
}
NEAR_DEVIATIONS, NEAR_SHARE, NEAR_ANYWAY = 3, 0.05, 0.005
FEWEST_GAPS = 5  # that a node needs for its gaps to be compared with their mean
# Further statistics, each compared only if the parameter that it tells about is searched. They are
# in per cent, so that the search compares them by ratio.
TELLING = {
    "memory_exponent": {
        "new_when_few": "Per cent that add a link, of the third of contacts from low degrees.",
        "new_when_some": "The same of the middle third.",
        "new_when_many": "The same of the third from high degrees.",
    },
    "gap_shape": {
        "short_gaps": "Per cent of the gaps under a third of their node's mean.",
        "shorter_gaps": "The same, under a thirtieth.",
    },
}


def allowed_miss(observed: np.ndarray, scatter: np.ndarray | float = 0) -> np.ndarray:
    """The amount by which the model may miss each statistic of the log, and still match it."""
    return np.maximum(NEAR_DEVIATIONS * scatter, NEAR_SHARE * observed).clip(NEAR_ANYWAY)


@dataclass(frozen=True)
class Comparison:
    """The statistics that one fit compares."""

    mutual: bool
    directed: bool  # whether the log says who starts a contact
    searched: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        more = [own for parameter, own in TELLING.items() if parameter in self.searched]
        return [*itertools.chain(STATISTICS, *more)]

    def __call__(self, contacts: Contacts, steps: np.ndarray) -> np.ndarray:
        """The statistics of some contacts, in the order of `names`."""
        found = [statistics_of(contacts, self.mutual)]
        if TELLING.keys() & {*self.searched}:
            contacts, steps = self.compared(contacts, steps)
            (source, target), nodes = _renumbered(np.stack([contacts.source, contacts.target]))
            first = first_contacts(contacts)
            if not self.directed:  # a contact then counts for both of its ends
                ends = np.column_stack([source, target])
                source, target = ends.ravel(), ends[:, ::-1].ravel()
                steps, first = steps.repeat(2), 2 * first
            started = np.bincount(source, minlength=nodes)
            if "memory_exponent" in self.searched:
                found.append(_new_by_degree(source, target, first, started))
            if "gap_shape" in self.searched:
                found.append(_short_gaps(Gaps.of(steps, grouped(source)[0], started)))
        return np.concatenate(found)

    def compared(self, contacts: Contacts, steps: np.ndarray) -> tuple[Contacts, np.ndarray]:
        """The contacts that count, and their steps.

        If none does, one is made up, so that any model can be measured.
        """
        if self.mutual and len(steps):
            kept = is_mutual(contacts)
            ends = contacts.source[kept], contacts.target[kept]
            contacts, steps = Contacts(*ends, contacts.nodes), steps[kept]
        one = np.ones(1, np.uint32)
        return (contacts, steps) if len(steps) else (Contacts(one - 1, one, 2), one)


def _new_by_degree(
    source: np.ndarray, target: np.ndarray, first: np.ndarray, started: np.ndarray
) -> np.ndarray:
    """The per cent of contacts that add a link, in each third of them by the source's degree."""
    found = new_contacts(source, target, first, started)
    tried, new = found["p_new_events"].values[1:], found["p_new"].fillna(0).values[1:]
    thirds = np.linspace(0, max(tried.sum(), 1), 4)
    added = np.interp(thirds, np.append(0, tried).cumsum(), np.append(0, new * tried).cumsum())
    return 100 * np.diff(added) / thirds[1]


def _short_gaps(gaps: Gaps) -> np.ndarray:
    means, counted = gaps.means.repeat(gaps.sizes), (gaps.sizes >= FEWEST_GAPS).repeat(gaps.sizes)
    short = [np.sum(counted & (gaps.lengths * divisor < means)) for divisor in (3, 30)]
    return 100 * np.array(short) / max(counted.sum(), 1)


def statistics_of(contacts: Contacts, mutual: bool) -> np.ndarray:
    """The STATISTICS of some contacts, in order.

    Every link ever used counts, and no node that has none.
    """
    link, (low, high) = contacts.links
    counts = np.bincount(link)
    kept = (np.bincount(link, is_mutual(contacts)) if mutual else counts) > 0
    if not kept.any():
        return np.zeros(len(STATISTICS))
    link = link[kept[link]] if mutual else link
    early = np.bincount(link[: len(link) // 2], minlength=len(counts))[kept]
    counts = counts[kept]
    ends = np.stack([low[kept], high[kept]])
    ends, nodes = _renumbered(ends)
    network = basics(weighted_network(*ends))
    # Links come in order of first use. Over many lifetimes, chance triangles hide the real ones.
    apart, _ = _renumbered(ends + np.arange(len(counts)) // (2 * nodes) * nodes)
    lasting = (counts > early)[early > 1]
    values = {
        "cohort_clustering": basics(weighted_network(*apart))["clustering"],
        "single_contact": np.mean(counts == 1),
        "weight_spread": np.log(counts).std(),
        "late_links": np.mean(early == 0),
        "lasting_links": lasting.sum() / max(len(lasting), 1),
    }
    return np.array([values[name] if name in values else network[name] for name in STATISTICS])


def _renumbered(ends: np.ndarray) -> tuple[np.ndarray, int]:
    """The ends numbered without the nodes that have no link, and how many nodes are left."""
    linked = np.cumsum(np.bincount(ends.ravel()) > 0)
    return linked[ends] - 1, int(linked[-1])


def first_contacts(contacts: Contacts) -> np.ndarray:
    """The row of each link's first contact. Links are numbered in order of first use."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(contacts.links[0]), prepend=-1))


def is_mutual(contacts: Contacts) -> np.ndarray:
    """Whether each contact is on a link that is used both ways."""
    return on_mutual_links(contacts.source, contacts.target, contacts.nodes)
