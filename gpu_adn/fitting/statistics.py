"""What a fit compares. The log and the model's events go through the same function."""

import numpy as np

from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.lanes import outcomes
from gpu_adn.backends.task import Task
from gpu_adn.core.records import CREATED, REINFORCED
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from gpu_adn.logs.nulls import Contacts
from gpu_adn.measures import basics, weighted_network
from gpu_adn.models.model import Model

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


def statistics_of(contacts: Contacts, mutual: bool) -> np.ndarray:
    """In the order of STATISTICS. Every link ever used counts, and no node that has none."""
    link, (low, high) = contacts.links
    counts = np.bincount(link)
    kept = two_way(contacts) if mutual else counts > 0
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
    """Without the nodes that have no link, and how many are left."""
    linked = np.cumsum(np.bincount(ends.ravel()) > 0)
    return linked[ends] - 1, int(linked[-1])


def two_way(contacts: Contacts) -> np.ndarray:
    """Whether each link is used in both directions."""
    link, _ = contacts.links
    upward = np.bincount(link, contacts.source < contacts.target)
    return (upward > 0) & (upward < np.bincount(link))


def simulated_contacts(model: Model, steps: int, stream: Stream) -> Contacts:
    """One realisation as a log would show it: deletions leave no trace."""
    pieces = [np.empty((2, 0), np.uint32)]

    def watch(step: int, records: np.ndarray | None) -> None:
        if records is not None:
            made = records[:, 3] & (CREATED | REINFORCED) > 0
            pieces.append(np.stack([records[:, 1][made], records[:, 2][made]]))

    (point,) = describe(model, steps=steps, times=[]).points
    outcomes(CpuLane(), [Task(point, stream, wants_records=True, watch=watch)])
    source, target = np.concatenate(pieces, axis=1)
    return Contacts(source, target, model.nodes)
