import csv
import sys
from collections import Counter
from xml.etree import ElementTree

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.export import replay, sources
from gpu_adn.store.realisation import StoredRealisation

export = adn.export
MODEL = adn.CommunityModel(nodes=60, epsilon=0.05, p_delete=0.02, delta=0.5)
AWKWARD = [
    *["=SUM(A1:A9)", "+4512345", "-2+3", "@all", "'=quoted", '="007"', "'", "007", "NA", "#ops"],
    *["<b>&amp;</b>", "]]>", 'say "hi", twice;', "a\tb", "Zoë 李", "%"],
]
TIMES = {
    "whole": np.arange(len(AWKWARD)) // 2,
    "floats": np.arange(len(AWKWARD)) * 0.1,
    "like thousands": 1.125 + np.arange(len(AWKWARD)),
    "dates": pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(len(AWKWARD)) * 1_000_001),
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "run.zarr"
    sweep = {"p_triangle": [0, 1]}
    adn.simulate(MODEL, sweep=sweep, steps=200, realisations=2, seed=3, keep="events", out=path)
    return path


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    """Makes every export read and replay its events in several small pieces."""
    whole = StoredRealisation.pieces

    def pieces(self, table):
        for piece in whole(self, table):
            yield from np.array_split(piece, 5)

    monkeypatch.setattr(StoredRealisation, "pieces", pieces)
    monkeypatch.setattr(sources, "PIECE", 5)
    monkeypatch.setattr(replay, "BATCH", 20)


def ring(ids, time=None):
    time = np.arange(len(ids)) if time is None else time
    return pd.DataFrame({"time": time, "source": ids, "target": [*ids[1:], ids[0]]})


def replayed(events, until):
    links = Counter()
    for step, source, target, kind in events.itertuples(index=False):
        if step <= until and kind == "deleted":
            links = Counter({link: n for link, n in links.items() if source not in link})
        elif step <= until:
            links[frozenset((source, target))] += 1
    return links


def edges(graph, name):
    return {frozenset((u, v)): value for u, v, value in graph.edges(data=name)}


@pytest.mark.parametrize("step", [0, 1, 77, None])
def test_the_network_at_a_step_honours_deletions_in_every_library(store, step):
    which = {"realisation": 1, "p_triangle": 1}
    contacts = replayed(adn.read_events(store, **which), 200 if step is None else step)
    weights = {link: 1 + 0.5 * (n - 1) for link, n in contacts.items()}
    graph = export.to_networkx(store, step=step, **which)
    assert list(graph) == list(range(60))
    assert (edges(graph, "contacts"), edges(graph, "weight")) == (contacts, weights)
    other = export.to_igraph(store, step=step, **which)
    assert other.vcount() == 60
    assert {frozenset(edge.tuple): edge["weight"] for edge in other.es} == weights
    matrix = export.to_scipy(store, step=step, **which)
    np.testing.assert_array_equal(matrix.toarray(), nx.to_numpy_array(graph))


def test_the_replayed_network_is_the_one_that_a_run_of_that_length_keeps(store):
    model = adn.CommunityModel(nodes=60, epsilon=0.05, p_delete=0.02, delta=0.5, p_triangle=0)
    short = adn.simulate(model, steps=90, realisations=1, seed=3, keep="networks")
    assert export.to_network(store, step=90, p_triangle=0).equals(export.to_network(short))
    with pytest.raises(adn.InputError, match="`keep` events"):
        export.to_network(short, step=89)


@pytest.mark.parametrize("name", ["e.csv", "e.csv.gz", "e.parquet", "e.edges"])
def test_a_simulations_events_read_back_equal(store, tmp_path, name):
    path, events = tmp_path / name, adn.read_events(store, p_triangle=1)
    export.write(store, path, p_triangle=1)
    contacts = events[events["kind"] != "deleted"]
    assert len(contacts) < len(events)
    np.testing.assert_array_equal(adn.read_log(path), contacts[["step", "source", "target"]])
    if name == "e.parquet":
        pd.testing.assert_frame_equal(pd.read_parquet(path), events)
    elif name != "e.edges":
        pd.testing.assert_frame_equal(
            pd.read_csv(path, dtype={"kind": events["kind"].dtype}), events
        )
    pd.testing.assert_frame_equal(export.to_pandas(store, p_triangle=1), events)


@pytest.mark.parametrize("name", ["log.csv", "log.parquet"])
@pytest.mark.parametrize("times", TIMES)
def test_a_log_with_awkward_ids_reads_back_equal(tmp_path, name, times):
    log = adn.read_log(ring(AWKWARD, TIMES[times]))
    assert list(log["source"]) == AWKWARD
    export.write(log, tmp_path / name)
    pd.testing.assert_frame_equal(adn.read_log(tmp_path / name), log, check_exact=True)


@pytest.mark.parametrize(
    "time", [[1, 2, 2], ["2024-01-01", "2024-01-02 10:00:00.25", "2024-03-01"]]
)
def test_an_edge_list_reads_back_equal(tmp_path, time):
    log = adn.read_log(ring(["=a", "'=b", "007"], time))
    export.write(log, tmp_path / "log.edges")
    dated = {"date_format": "unix"} if isinstance(time[0], str) else {}
    found = adn.read_log(tmp_path / "log.edges", source=1, target=2, time=3, **dated)
    pd.testing.assert_frame_equal(found, log)


def test_no_cell_of_a_csv_file_starts_as_a_formula_does(tmp_path):
    export.write(ring(AWKWARD), tmp_path / "log.csv")
    with (tmp_path / "log.csv").open(encoding="utf-8") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert "'=SUM(A1:A9)" in cells
    assert not [cell for cell in cells if cell[0] in "=+-@\t\r"]


def test_markup_stays_text_in_graphml(tmp_path):
    path = tmp_path / "log.graphml"
    export.write(ring(AWKWARD), path)
    nodes = ElementTree.parse(path).findall(".//{*}node")
    assert [node.get("id") for node in nodes] == sorted(AWKWARD)
    assert nx.utils.graphs_equal(
        nx.Graph(nx.read_graphml(path).edges(data=True)), export.to_networkx(ring(AWKWARD))
    )
    assert igraph.Graph.Read_GraphML(str(path)).es["weight"] == [1] * len(AWKWARD)


def test_reticula_reads_the_edge_list(store, tmp_path):
    ret = pytest.importorskip("reticula", reason="Reticula has wheels only for Linux")
    export.write(store, tmp_path / "run.edges", p_triangle=0)
    export.write(ring(["007", "Zoë", "=a,b"], [0.5, 1, 2]), tmp_path / "log.edges")

    def read(name, *types):
        network = ret.read_edgelist[ret.directed_temporal_edge[types]](str(tmp_path / name))
        return {(edge.cause_time(), edge.tail(), edge.head()) for edge in network.edges()}

    events = adn.read_events(store, p_triangle=0).itertuples(index=False)
    assert read("run.edges", ret.int64, ret.int64) == {e[:3] for e in events if e.kind != "deleted"}
    expected = {(0.5, "007", "Zoë"), (1, "Zoë", "=a,b"), (2, "=a,b", "007")}
    assert read("log.edges", ret.string, ret.double) == expected


@pytest.mark.parametrize(
    ("time", "step"), [([1, 2, 3], 2), (["2024-01-01", "2024-01-02", "2024-01-03"], "2024-01-02")]
)
def test_a_logs_network_holds_the_contacts_up_to_a_time(time, step):
    log = pd.DataFrame({"time": time, "source": ["b", "a", "a"], "target": ["a", "b", "c"]})
    assert edges(export.to_networkx(log, step=step), "weight") == {frozenset("ab"): 2}
    assert export.to_igraph(log, step=step).vs["name"] == ["a", "b", "c"]
    assert export.to_scipy(log).toarray().tolist() == [[0, 2, 1], [2, 0, 0], [1, 0, 0]]
    with pytest.raises(adn.InputError, match="`step`"):
        export.to_network(log, step="01/02/2024")


def test_a_file_is_replaced_only_on_request_and_only_by_a_whole_one(tmp_path):
    path = tmp_path / "log.edges"
    path.write_text("mine")
    with pytest.raises(adn.InputError, match="`overwrite`"):
        export.write(ring(["a", "b"]), path)
    with pytest.raises(adn.InputError, match="cannot hold the id 'a b'"):
        export.write(ring(["a b", "c"]), path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    export.write(ring(["a", "b"]), path, overwrite=True)
    assert path.read_text() == "a b 0\nb a 1\n"


def test_an_interruption_leaves_no_file(store, tmp_path, monkeypatch):
    def pieces(self, table):
        yield np.array([[1, 2, 3, 1]], np.uint32)
        raise KeyboardInterrupt

    monkeypatch.setattr(StoredRealisation, "pieces", pieces)
    with pytest.raises(KeyboardInterrupt):
        export.write(store, tmp_path / "e.csv", p_triangle=0)
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(store, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(adn.InputError, match=r"networkx.*\[export\]"):
        export.write(store, tmp_path / "e.graphml", p_triangle=0)


def test_the_command_exports_a_chosen_run_and_a_log(cli, store, tmp_path):
    line = "export --out n.graphml --point p-triangle=1 --realisation 1 --step 50"
    assert cli(line, store).exit_code == 0
    graph = nx.read_graphml(tmp_path / "n.graphml", node_type=int)
    assert edges(graph, "contacts") == replayed(adn.read_events(store, 1, p_triangle=1), 50)
    (tmp_path / "calls").write_text("t;from;to\n2;a;b\n1;b;a\n3;a;c\n")
    assert cli("export calls --mutual --out pairs --format edgelist").exit_code == 0
    assert (tmp_path / "pairs").read_text() == "b a 1\na b 2\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--out e.csv", "p_triangle"),
        ("--out e.csv --point p_triangle", "--point"),
        ("--out e.xlsx --point p_triangle=0", "--format"),
        ("--out e.csv --point p_triangle=0 --step 3", "GraphML"),
        ("--out e.graphml --point p_triangle=0 --step 201", "from 0 to 200"),
        ("--out e.csv --point p_triangle=0 --realisation 2", "from 0 to 1"),
        ("--out e.csv --point p_triangle=0 --mutual", "is a store"),
        ("--out /dev/null/e.csv --point p_triangle=0", "Cannot write"),
    ],
)
def test_the_command_refuses_with_the_cause_and_writes_nothing(
    cli, store, tmp_path, words, message
):
    result = cli(f"export {words}", store)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not list(tmp_path.iterdir())
