"""Turns a back end's outcome into the variables of a result."""

import numpy as np

from gpu_adn.backends.task import Outcome
from gpu_adn.core.records import NONE
from gpu_adn.core.tallies import network_values
from gpu_adn.description.point import Point
from gpu_adn.measures import compiled
from gpu_adn.measures.network import simulated_network
from gpu_adn.measures.registry import MEASURES
from gpu_adn.processes.tables import Spread

Values = dict[str, np.ndarray | float]


def network_values_of(point: Point, outcome: Outcome, measures: tuple[str, ...]) -> Values:
    """The variables that all the outbreaks on one source share, along the point's own axes."""
    values: Values = {}
    if outcome.tallies is not None:
        values |= network_values(outcome.tallies, point.model.nodes, point.model.weight_step)
    if outcome.activities is not None:
        values["activity"] = outcome.activities
    if measures and outcome.links is not None:
        network = outcome.links, point.model.nodes, point.model.weight_step
        if together := tuple(name for name in measures if name in compiled.NAMES):
            values |= compiled.of_simulated(together, *network)
        for name in (name for name in measures if name not in together):
            found = MEASURES[name].function(simulated_network(*network))
            values |= {variable: found[variable].values for variable in MEASURES[name].variables}
    return values


def process_values(point: Point, spread: Spread, starts: np.ndarray) -> dict[str, np.ndarray]:
    """The variables of some outbreaks of one point. The first axis of each is the outbreak."""

    def since_start(steps: np.ndarray) -> np.ndarray:
        return (np.where(steps == NONE, np.nan, steps).T - starts).T

    nodes, visited = point.model.nodes, spread.samples[..., -1].astype(np.float64)
    values = {
        "state_fraction": spread.samples[..., :-2] / nodes,
        "visited": visited,
        "t50": since_start(spread.half_step),
        "peak": spread.peak / nodes,
        "peak_time": since_start(spread.peak_step),
        "final_size": visited[:, -1] / nodes,
        "attack_rate": spread.attacked / nodes,
        "start_step": starts,
    }
    if spread.confined is not None and spread.confined_steps is not None:
        values["confined_fraction"] = spread.confined / nodes
        values["confined_steps"] = spread.confined_steps / nodes
    if spread.by_group is not None and point.process:
        sizes = np.bincount(point.process.groups.grouping[1])
        others = spread.by_group[..., :-2]  # the nodes in each state but the first
        visits, attacks = spread.by_group[..., -2], spread.by_group[..., -1]
        counts = np.concatenate([(sizes - others.sum(axis=-1, dtype=int))[..., None], others], -1)
        values["group_state_fraction"] = counts / sizes[:, None]
        values |= {"group_final_size": visits / sizes, "group_attack_rate": attacks / sizes}
    if spread.states is not None and spread.carrier_steps is not None:
        values |= {"last_state": spread.states, "carrier_time": since_start(spread.carrier_steps)}
    return values
