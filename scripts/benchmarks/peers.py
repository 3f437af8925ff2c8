"""Speed over other tools, each on the nearest work that it can do."""

import bisect
import itertools
import random
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

import dynetx
import networkx as nx
import numpy as np
import reticula
from ndlib.models.dynamic import DynSIModel
from ndlib.models.ModelConfig import Configuration

import gpu_adn as adn
from scripts.benchmarks.common import Row, timed
from scripts.benchmarks.speed import ensemble

NODES, STEPS = 10_000, 150_000
NDLIB_STEPS = 1000


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        ours = timed(2, ours=partial(ensemble, folder, 10))["ours"] / 10
    if sys.version_info >= (3, 12):
        base = reticula.random_gnp_graph[reticula.int64](NODES, 5.86 / NODES, _generator())
        theirs = timed(1, reticula=partial(_reticula, base))["reticula"]
        yield Row("Reticula: 3 million events on a fixed network", theirs / ours, "×")
    else:
        yield Row("Runs of Reticula, whose version for Python 3.11 cannot activate nodes", 0)
    theirs = timed(1, networkx=_networkx)["networkx"]
    yield Row("NetworkX: the model, skipping idle picks", theirs / ours, "×")
    model = _ndlib_model()
    stepped = timed(1, ndlib=model.execute_snapshots)["ndlib"]
    scaled = stepped * (STEPS - 50_000) / NDLIB_STEPS
    yield Row(f"NDlib: SI on given events, scaled from {NDLIB_STEPS:,} steps", scaled / ours, "×")


def _generator() -> object:
    return reticula.mersenne_twister(1)


def _reticula(base: object) -> None:
    waits = reticula.exponential_distribution[reticula.double](3e6 / NODES / STEPS)
    reticula.random_node_activation_temporal_network(
        base, float(STEPS), waits, waits, _generator(), 3_000_000
    )


def _networkx() -> None:
    """Simulates the paper's point with NetworkX, with no process and no measures."""
    dice, graph, p_delete = random.Random(1), nx.empty_graph(NODES), 5e-5
    activities = [(1 - dice.random() * (1 - 1e-3**1.8)) ** (-1 / 1.8) / 1e3 for _ in range(NODES)]
    busy = [p_delete + a - p_delete * a for a in activities]
    sums = list(itertools.accumulate(busy))

    def by_weight(node: int, skipped: int | None = None) -> int | None:
        links = {
            other: link["weight"] for other, link in graph.adj[node].items() if other != skipped
        }
        return dice.choices(list(links), list(links.values()))[0] if links else None

    def partner(i: int) -> int | None:
        j, degree = by_weight(i), len(graph.adj[i])
        if dice.random() * (degree + 1) < degree:
            return j
        k = by_weight(j, i) if degree else None
        if k is not None and (graph.has_edge(i, k) or dice.random() < 0.5):
            return k
        while (v := dice.randrange(NODES)) in (i, k) or graph.has_edge(i, v):
            pass
        return v

    for _ in range(round(sums[-1] * STEPS)):
        i = bisect.bisect(sums, dice.random() * sums[-1])
        if deleted := dice.random() * busy[i] < p_delete:
            graph.remove_edges_from(list(graph.edges(i)))
        if not deleted or dice.random() < activities[i]:
            v = partner(i)
            graph.add_edge(i, v, weight=graph.get_edge_data(i, v, {"weight": 0})["weight"] + 1)


def _ndlib_model() -> DynSIModel:
    """NDlib's SI model, ready to run on the first steps of one of our realisations."""
    run = adn.simulate(
        adn.CommunityModel(), steps=NDLIB_STEPS, realisations=1, keep="events", seed=1
    )
    contacts = adn.read_events(run).query("kind != 'deleted'")
    graph = dynetx.DynGraph()
    for step, source, target in np.array(contacts[["step", "source", "target"]]).tolist():
        graph.add_interaction(source, target, t=step)
    settings = Configuration()
    settings.add_model_parameter("beta", 1)
    settings.add_model_parameter("fraction_infected", 0.001)
    model = DynSIModel(graph, seed=1)
    model.set_initial_status(settings)
    return model
