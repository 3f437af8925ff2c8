"""From a back end's outcome to the variables of a result."""

import numpy as np

from gpu_adn.backends.task import Outcome
from gpu_adn.core.records import NONE
from gpu_adn.core.tallies import network_values
from gpu_adn.description.job import Point
from gpu_adn.measures.network import simulated_network
from gpu_adn.measures.registry import MEASURES
from gpu_adn.processes.tables import Spread

Values = dict[str, np.ndarray | float]


def values_of(point: Point, outcome: Outcome, measures: tuple[str, ...]) -> Values:
    """Every variable of one realisation, along the point's own axes."""
    values = network_values(outcome.tallies, point.model.nodes, point.model.weight_step)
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


def process_values(point: Point, spread: Spread) -> Values:
    nodes, visited = point.model.nodes, spread.samples[:, -1].astype(np.float64)
    values: Values = {
        "state_fraction": spread.samples[:, :-2] / nodes,
        "visited": visited,
        "t50": np.nan if spread.half_step == NONE else float(spread.half_step - point.start),
        "peak": spread.peak / nodes,
        "peak_time": float(spread.peak_step - point.start),
        "final_size": visited[-1] / nodes,
    }
    if spread.states is not None and spread.carrier_steps is not None:
        steps = np.where(spread.carrier_steps == NONE, np.nan, spread.carrier_steps)
        values |= {"last_state": spread.states, "carrier_time": steps - point.start}
    return values
