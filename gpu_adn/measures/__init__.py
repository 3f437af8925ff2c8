"""Measures of a weighted network. Simulations and real data go through the same functions.

Each takes a network from `weighted_network` or `read_network`, and returns a Dataset whose
variables have the names that they have in a store.
"""

from gpu_adn.measures.distributions import degree_distribution, weight_distribution
from gpu_adn.measures.modularity import communities
from gpu_adn.measures.network import weighted_network
from gpu_adn.measures.triangles import basics, clustering_under_removal, overlap_by_weight

__all__ = [
    "basics",
    "clustering_under_removal",
    "communities",
    "degree_distribution",
    "overlap_by_weight",
    "weight_distribution",
    "weighted_network",
]
