"""A twin of a log, its surrogates, and outbreaks on them."""

import tomllib
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.fitting.presence import estimated_presence
from gpu_adn.models.shuffles import Contacts
from gpu_adn.surrogates.conversations import Conversations, openings_of
from tests.support import assert_same_results, log_of, outside_file, simulated_log

NODES = 120
CLASSES = {f"=p{node:03}": f"class {node // 30}" for node in range(NODES)}
QUICK = {"twin": True, "search": "p_triangle", "seed": 1}


@pytest.fixture(scope="module")
def log():
    """A log of pupils' calls, each answered 20 s later. The odd-numbered pupils leave halfway."""
    presence = np.column_stack([np.ones(NODES), np.arange(NODES) % 2 == 0])
    model = {"nodes": NODES, "epsilon": 0.004, "module_size": 30, "p_triangle": 0.3}
    calls = simulated_log(6000, **model, presence=presence, presence_period=6000)
    names, time = (
        np.array([*CLASSES]),
        pd.Timestamp("2024-03-04") + calls.time * pd.Timedelta("1min"),
    )
    source, target = (names[calls[end].to_numpy(int)] for end in ("source", "target"))
    answers = zip(time + pd.Timedelta("20s"), target, source, strict=True)
    return log_of([*zip(time, source, target, strict=True), *answers])


@pytest.fixture(scope="module")
def twin(log):
    return adn.fit(log, node_modules=CLASSES, **QUICK)


def links_of(log):
    return {frozenset(ends) for ends in zip(log.source, log.target, strict=True)}


def test_a_twin_spreads_as_its_log_does_and_is_no_copy(log, twin):
    assert twin.attrs["spreading_miss"] < 0.25
    np.testing.assert_allclose(twin.sir_size[:, 1], twin.sir_size[:, 0], rtol=0.3)
    made = [links_of(adn.surrogate(twin, seed=seed)) for seed in range(5)]
    shared = np.mean([len(own & links_of(log)) / len(own) for own in made])
    assert shared == pytest.approx(twin.attrs["shared_links"], abs=0.03)
    assert shared < 0.4


def test_a_surrogate_has_the_logs_ids_times_replies_presence_and_classes(log, twin):
    made = adn.surrogate(twin, seed=2)
    assert made.equals(adn.surrogate(twin, seed=2))
    assert not made.equals(adn.surrogate(twin, seed=2, realisation=1))
    assert len(made) == pytest.approx(len(log), rel=0.1)
    assert {*made.source.cat.categories} - {*made.attrs["new_ids"]} <= {*CLASSES}
    assert log.time.min() <= made.time.min() < made.time.max() <= log.time.max()
    assert (made.time.dt.second % 20 == 0).all()
    calls = {*made.itertuples(index=False)}
    answered = sum((t + pd.Timedelta("20s"), j, i) in calls for t, i, j in calls)
    assert answered == pytest.approx(len(made) / 2, rel=0.03)
    late = made[made.time > log.time.min() + 0.6 * np.ptp(log.time)]
    assert np.mean([int(name[-1]) % 2 for name in late.source]) < 0.02
    inside = [
        (own.source.map(CLASSES.get) == own.target.map(CLASSES.get)).mean()
        for own in (made.astype(str), log.astype(str))
    ]
    assert inside[0] == pytest.approx(inside[1], abs=0.06)


def test_spread_runs_on_the_surrogates_beside_the_null_models(log, twin, cli):
    Path("twin.toml").write_text(twin.attrs["config"])
    adn.export.write(log, "log.csv")
    line = "spread log.csv --null none,times --realisations 3 --seed 5 --initial-nodes =p000"
    cli(f"{line} --out run.zarr")
    assert "6 of them already stored" in cli(f"{line} --fit twin.toml --out run.zarr").output
    found = adn.open_store("run.zarr")
    assert found.null.values.tolist() == ["none", "times", "twin"]
    assert "Recomputed" in cli("verify run.zarr --sample 9").output.title()
    Path("job.toml").write_text(cli("info run.zarr --print-config").output)
    assert "9 of them already" in cli("spread log.csv --config job.toml --out run.zarr").output
    job = {"realisations": 3, "seed": 5, "initial_nodes": ["=p000"]}
    alone = adn.spread(log, fit=twin, null=["twin"], **job, backend="reference", step_length=600)
    assert_same_results(alone, adn.spread(log, fit=twin, null=["twin"], **job, step_length=600))

    cli("surrogate twin.toml --seed 5 --realisation 2 --out made.csv")
    reached, made = {"=p000"}, adn.read_log("made.csv", quiet=True)
    for _, *ends in made.itertuples(index=False):
        reached |= {*ends} if reached & {*ends} and {*ends} <= {*CLASSES} else set()
    size = found.final_size.sel(null="twin", realisation=2)
    assert size * found.attrs["nodes"] == pytest.approx(len(reached))
    assert "null = twin" in str([text.get_text() for text in adn.plot(found).legends[0].texts])

    Path("twin.toml").write_text(twin.attrs["config"].replace("contacts = 1", "contacts = 2"))
    assert cli(f"{line} --fit twin.toml --out run.zarr").exit_code
    with pytest.warns(UserWarning, match="is gone or has changed"):
        adn.verify("run.zarr")


def test_the_seed_decides_a_twin_on_any_number_of_threads(log, twin):
    assert twin.identical(adn.fit(log, node_modules=CLASSES, threads=1, **QUICK))


def test_a_twin_of_a_two_mode_log_joins_only_its_modes():
    random = np.random.default_rng(1)
    users, items = random.integers(40, size=1500), random.zipf(1.5, 1500) % 25
    log = log_of([(0.37 * k, f"u{users[k]}", f"i{items[k]}") for k in range(1500)])
    made = adn.surrogate(adn.fit(log, twin=True, search="delta", seed=1), seed=1)
    assert made.attrs["two_mode"]
    assert made.time.dtype == float
    assert nx.is_bipartite(nx.Graph(map(tuple, links_of(made))))


def test_conversations_keep_their_delays_and_directions():
    source, target = np.array([[0, 2, 1, 0, 3, 0], [1, 3, 0, 1, 2, 1]])
    contacts, times = Contacts(source, target, 4), np.array([0.0, 1, 2, 5, 4.5, 30])
    assert openings_of(contacts, times, 4).tolist() == [0, 1, 5]
    shapes = Conversations.of(contacts, times, 4)
    openings = Contacts(np.array([5, 7, 7]), np.array([6, 8, 8]), 9)
    made, when = shapes.laid_over(openings, np.array([0.0, 50, 90]), np.array([0, 0, 2**32 - 1]))
    rows = [*zip(when.tolist(), made.source.tolist(), strict=True)]
    assert rows == [(0, 5), (3.5, 6), (50, 7), (52, 8), (55, 7), (90, 7)]


@pytest.mark.parametrize("together", [True, False])
def test_presence_varies_only_where_a_nodes_links_burst_together(together):
    random = np.random.default_rng(1)
    source, target = np.repeat(np.arange(60), 20), random.integers(60, 400, 1200)
    shifts = random.integers(0, 8, 1200)
    centres = (source * 5 + 32 * (shifts % 2)) % 64 if together else random.integers(0, 64, 1200)
    part = np.sort(np.repeat(centres, 3), kind="stable")
    order = np.argsort(np.repeat(centres, 3), kind="stable")
    openings = Contacts(np.repeat(source, 3)[order], np.repeat(target, 3)[order], 400)
    used = np.unique([openings.source, openings.target], return_inverse=True)[1].reshape(2, -1)
    found = estimated_presence(Contacts(*used, used.max() + 1), part, 64)
    assert (found.periods >= 32 and found.evenness < 0.7) == together


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (150, {}, "conversations of the 200 that it needs"),
        (None, {"rhythm": "day"}, "no use for `rhythm`"),
        (None, {"fixed": {"memory": 2}}, "no use for `memory`"),
        (None, {"node_modules": {"=p000": 1}}, "has no value for node =p001"),
        (None, {"node_modules": [1, 2]}, "has 2 labels for"),
        (None, {"node_modules": CLASSES, "twin": False}, "no effect without `twin`"),
    ],
)
def test_what_a_twin_cannot_use_is_refused(log, rows, options, words):
    with pytest.raises(adn.InputError, match=words):
        adn.fit(log[:rows], **QUICK | options)


def test_a_short_or_sparse_log_is_told_what_it_lacks(log):
    with pytest.raises(adn.InputError, match="5 distinct times of the 20"):
        adn.fit(log.assign(time=log.time.dt.floor("D")), twin=True)
    with pytest.raises(adn.InputError, match="0 links with more than one conversation"):
        adn.fit(log_of([(k, k, k + 1) for k in range(300)]), twin=True)


def test_a_config_that_is_no_whole_fit_is_refused(log, twin, cli):
    text = twin.attrs["config"]
    inline = text[text.index("presence = [") : text.index("[fit]")]
    configs = {
        "is no fit": "nodes = 50",
        "Fit the log again with the seed at its top": text[: text.index("[fit]")],
        "is incomplete or has been changed": text[: text.index("replies = [")],
        "gone.csv": text.replace(inline, "presence = 'gone.csv'\n"),
        "has a sweep": text.replace("contacts = 1", "contacts = [1, 2]"),
    }
    for words, config in configs.items():
        Path("fit.toml").write_text(config)
        assert words in cli("surrogate fit.toml --out made.csv").stderr
        assert not Path("made.csv").exists()
    assert tomllib.loads(text)["fit"]["ids"] == log.source.cat.categories.tolist()
    with pytest.raises(adn.InputError, match="which are not the"):
        adn.spread(simulated_log(99, nodes=200), fit=twin)
    with pytest.raises(adn.InputError, match="no `fit` is given"):
        adn.spread(log, null="twin")


@pytest.mark.long
def test_the_command_makes_a_twin_of_real_calls_that_spreads_as_they_do(cli):
    result = cli(
        "fit --twin --search p_triangle,warm_up --seed 1", outside_file("contact-logs/calls.csv")
    )
    assert int(result.stdout.split("median miss is ")[1][:-3]) < 25
    assert "It is given no link" in " ".join(result.stdout.split())
    assert cli("run --config calls-twin.toml --realisations 1 --out run.zarr").exit_code == 0
    title = adn.compare(outside_file("contact-logs/calls.csv"), "run.zarr").get_suptitle()
    assert "conversations" in title
