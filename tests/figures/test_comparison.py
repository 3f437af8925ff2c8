from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from tests.support import outside_file

pytestmark = pytest.mark.filterwarnings("error")

# A triangle with a tail, and one link used three times.
LOG = pd.DataFrame({"time": range(6), "source": [*"aaabca"], "target": [*"bbbcad"]})
SPARSE = adn.CommunityModel(nodes=60, epsilon=0.05, p_delete=0.04)


def sparse(delta, **job):
    sweep = {"p_triangle": [0.5, 1], "delta": [delta]}
    return adn.simulate(SPARSE, sweep=sweep, steps=80, realisations=2, seed=3, **job)


def drawn(ax):
    """The heights of an axes' last two curves: the model's last, and the log's."""
    return [np.asarray(line.get_ydata()) for line in ax.lines[-2:]]


def logged_means(delta):
    """Degree, clustering and contacts of the linked nodes at p_triangle = 1, by NetworkX."""
    kept, rows = sparse(delta, keep="networks"), []
    for realisation in range(2):
        links = adn.read_network(kept, realisation, p_triangle=1, delta=delta)
        graph = nx.Graph(list(zip(links["source"].values, links["target"].values, strict=True)))
        assert len(graph) < SPARSE.nodes
        degree = 2 * graph.number_of_edges() / len(graph)
        rows.append([degree, nx.average_clustering(graph), links["contacts"].values.mean()])
    return np.mean(rows, axis=0)


@pytest.mark.parametrize(("delta", "job"), [(3, {"keep": "networks"}), (1, {"measures": "all"})])
def test_the_model_is_drawn_without_silent_nodes_and_with_contacts_as_weights(delta, job):
    figure = adn.compare(LOG, sparse(delta, **job))
    model, log = zip(*(drawn(figure.axes[k]) for k in (0, 1, 3)), strict=True)
    assert [line[-1] for line in model] == pytest.approx(logged_means(delta))
    assert [line[0] for line in log] == pytest.approx([2, (1 + 1 + 1 / 3) / 4, 6 / 4])
    assert drawn(figure.axes[4])[1] == pytest.approx([1 / 4, 2 / 4, 1 / 4])
    assert len(figure.axes) == 8
    assert "\n" not in figure.get_suptitle()


def test_the_title_names_what_is_not_like_with_like():
    figure = adn.compare(LOG, sparse(3))
    title = figure.get_suptitle().replace("\n", " ")
    assert len(figure.axes) == 4
    for remark in ("not counts of contacts", "lacks degree_distribution", "nodes with no link"):
        assert remark in title


def test_the_command_draws_a_real_log_and_says_where(cli, small):
    small(out="run.zarr")
    result = cli("compare --mutual", outside_file("contact-logs/calls.csv"), "run.zarr")
    assert "keeps its networks" in result.stdout.replace("\n", " ")
    assert result.stdout.endswith("Wrote run-compared.png\n")
    assert Path("run-compared.png").read_bytes().startswith(b"\x89PNG")
