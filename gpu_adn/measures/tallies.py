"""The one place where a back end's integers become the floats of a result."""

import numpy as np

from gpu_adn.backends.task import NONE, Outcome, Spread, Tally
from gpu_adn.description.job import Point
from gpu_adn.measures.network import simulated_network
from gpu_adn.measures.registry import MEASURES

Values = dict[str, np.ndarray | float]


def values_of(point: Point, outcome: Outcome, measures: tuple[str, ...]) -> Values:
    """Every variable of one realisation, along the point's own axes."""
    values = network_values(point, outcome.tallies)
    if outcome.spread is not None:
        values |= process_values(point, outcome.spread)
    if outcome.activities is not None:
        values["activity"] = outcome.activities
    if measures and outcome.links is not None:
        network = simulated_network(outcome.links, point.model.nodes, point.model.weight_step)
        for name in measures:
            found = MEASURES[name].function(network)
            values |= {variable: found[variable].values for variable in MEASURES[name].variables}
    return values


def network_values(point: Point, tallies: np.ndarray) -> Values:
    of, nodes = tallies.T.astype(np.float64), point.model.nodes
    ends = of[Tally.LINK_ENDS, -1] or np.nan
    since = of[[Tally.CREATED, Tally.REINFORCED]]
    since[:, 1:] -= of[[Tally.CREATED, Tally.REINFORCED], :-1]
    contacts = since[0] + since[1]
    return {
        "mean_degree": of[Tally.LINK_ENDS] / nodes,
        "clustering": (of[Tally.CLUSTERING_HIGH] * 2**32 + of[Tally.CLUSTERING_LOW])
        / 2**62
        / nodes,
        "created": of[Tally.CREATED],
        "reinforced": of[Tally.REINFORCED],
        "created_fraction": since[0] / np.where(contacts, contacts, np.nan),
        "mean_weight": 1 + point.model.weight_step * of[Tally.REINFORCEMENT_ENDS, -1] / ends,
        "zero_overlap": of[Tally.ZERO_OVERLAP_ENDS, -1] / ends,
    }


def process_values(point: Point, spread: Spread) -> Values:
    nodes, visited = point.model.nodes, spread.samples[:, -1].astype(np.float64)
    return {
        "state_fraction": spread.samples[:, :-2] / nodes,
        "visited": visited,
        "t50": np.nan if spread.half_step == NONE else float(spread.half_step - point.start),
        "peak": spread.peak / nodes,
        "peak_time": float(spread.peak_step - point.start),
        "final_size": visited[-1] / nodes,
    }
