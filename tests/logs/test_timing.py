"""The timing of a log: against counts on paper, closed forms, SI and Reticula."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.measures import reach

pytestmark = pytest.mark.filterwarnings("error")


def log_of(time, source=0, target=1):
    return adn.read_log(
        pd.DataFrame({"time": time, "source": source, "target": target}), quiet=True
    )


def random_log(nodes, contacts, ticks=None):
    random = np.random.default_rng(nodes)
    time = np.sort(random.integers(ticks, size=contacts)) if ticks else np.arange(contacts)
    return log_of(time, *random.integers(nodes, size=(2, contacts)))


def test_trains_are_those_counted_on_paper():
    log = log_of([0, 1, 1, 2, 9, 20, 22, 5, 30], source=[*"aaaaaaabc"], target=[*"zzzzzzzzz"])
    found = adn.measure_log(log, train_gap=2)  # a has trains of 4, 1 and 2
    assert found.train_distribution.to_series().to_dict() == {1: 3 / 5, 2: 1 / 5, 4: 1 / 5}
    assert found.mean_train_size == 9 / 5


def test_independent_gaps_have_geometric_trains_and_no_correlation():
    found = adn.measure_log(log_of(np.random.default_rng(1).exponential(5, 100_000).cumsum()))
    assert found.train_gap == pytest.approx(0.5, rel=0.02)
    assert found.mean_train_size == pytest.approx(np.exp(0.1), rel=0.005)
    assert abs(found.gap_correlation) < 0.01


def test_a_nodes_gap_correlation_is_pearsons():
    random = np.random.default_rng(2)
    gaps = {"a": np.repeat(random.random(30), 3), "b": np.tile([1, 9.0], 8), "c": random.random(9)}
    gaps["d"] = np.full(40, 0.1)
    frames = [
        pd.DataFrame({"time": [0, *g.cumsum()], "from": n, "to": "z"}) for n, g in gaps.items()
    ]
    found = adn.measure_log(pd.concat(frames))
    own = np.corrcoef(gaps["a"][:-1], gaps["a"][1:])[0, 1]
    np.testing.assert_allclose(found.node_gap_correlation, [own, -1, np.nan, np.nan, np.nan])
    assert found.gap_correlation == pytest.approx((89 * own - 15) / 104)


def test_a_rhythm_is_a_rate_whatever_part_of_a_week_the_log_covers():
    minutes = pd.date_range("2024-03-26 12:00", "2024-03-28 23:59", freq="min")  # from a Tuesday
    time = minutes.append(minutes[minutes.hour == 9].repeat(2))
    unix = (time - pd.Timestamp(0)) // pd.Timedelta("1ms")
    for log in log_of(time), log_of(unix):
        found = adn.measure_log(log)
        usual = len(minutes) / len(time)
        expected = np.where(np.arange(24) == 9, 3 * usual, usual)
        np.testing.assert_allclose(found.daily_rhythm, expected, rtol=0.02)
        assert list(found.weekly_rhythm.dropna("hour_of_week").hour_of_week) == [*range(36, 96)]
        assert found.weekly_rhythm.idxmax() in (48 + 9, 72 + 9)


def test_a_runs_events_give_back_its_rhythm():
    factors = np.arange(24) % 5
    model = adn.MemorylessModel(activities=np.full(500, 0.1), rhythm=factors, rhythm_period=48)
    events = adn.read_events(adn.simulate(model, steps=2400, realisations=1, seed=1, keep="events"))
    assert "daily_rhythm" not in adn.measure_log(events)
    found = adn.measure_log(events.assign(step=events.step - 1), day=48)
    np.testing.assert_allclose(found.daily_rhythm, factors / factors.mean(), atol=0.08)


def test_dates_with_no_clock_have_a_weekly_rhythm_only():
    days = pd.date_range("2024-01-01", periods=14)  # from a Monday
    found = adn.measure_log(log_of(days.append(days[::7])))
    assert found.daily_rhythm.isnull().all()
    np.testing.assert_allclose(found.weekly_rhythm, np.repeat([2, *[1] * 6], 24) * 7 / 8)


def test_a_day_is_refused_for_dates():
    with pytest.raises(adn.InputError, match="`day` is 24, but the log has dates"):
        adn.measure_log(log_of(pd.date_range("2024", periods=3)), day=24)


def test_reach_is_what_following_the_contacts_finds():
    log = random_log(700, 1500, ticks=40)
    known = {node: {node} for node in log["source"].cat.categories}  # who has reached each
    for source, target in zip(log["source"], log["target"], strict=True):
        known[source] = known[target] = known[source] | known[target]
    expected = pd.Series([node for held in known.values() for node in held]).value_counts()
    found = adn.measure_log(log)
    assert found.reach.to_series().to_dict() == expected.to_dict()
    assert found.reach_error == 0
    outbreak = adn.spread(log, initial_nodes=[expected.index[0]], realisations=1)
    assert outbreak.visited[0, -1] == found.reach.max()


def test_reach_equals_the_volume_of_reticulas_out_cluster():
    reticula = pytest.importorskip("reticula", reason="Reticula has wheels only for Linux")
    log = random_log(600, 1500)
    edge = reticula.undirected_temporal_edge[reticula.int64, reticula.int64]
    network = reticula.undirected_temporal_network[reticula.int64, reticula.int64](
        [edge(int(i), int(j), int(t)) for t, i, j in log.itertuples(index=False)]
    )
    adjacency = reticula.temporal_adjacency.simple[edge]()
    for node, count in adn.measure_log(log).reach.to_series().items():
        assert count == reticula.out_cluster(network, adjacency, node, -1).volume()


def test_a_sampled_reach_lies_within_its_stated_error(monkeypatch):
    log = random_log(20_000, 130_000)
    exact = adn.measure_log(log)
    monkeypatch.setattr(reach, "MOST_EXACT", 10_000)
    found = adn.measure_log(log)
    errors = abs(found.reach - exact.reach) / found.reach_error
    assert exact.reach_error == 0
    assert found.reach_error < 0.008 * 20_000
    assert 0.5 < errors.max() < 4.5


def test_the_timing_is_printed_and_drawn(cli):
    model = adn.CommunityModel(nodes=80, epsilon=0.05, rhythm=[1, 3], rhythm_period=48)
    sweep = {"p_triangle": [0, 1]}
    run = adn.simulate(model, sweep=sweep, steps=900, realisations=2, seed=1, keep="events")
    events = adn.read_events(run, p_triangle=1)
    adn.read_log(events.assign(step=events.step - 1)).to_csv("log.csv", index=False)
    printed = json.loads(cli("measure log.csv --day 48 --json --plot log.png").stdout)
    assert Path("log.png").read_bytes().startswith(b"\x89PNG")
    for figure, log_lines in (adn.plot(run), 0), (adn.compare("log.csv", run, day=48), 1):
        (ax,) = [ax for ax in figure.axes if ax.get_xlabel() == "hour of the day"]
        assert len(ax.lines) == 2 + log_lines
        for line in ax.lines[1:]:
            np.testing.assert_allclose(line.get_ydata(), printed["daily_rhythm"])
        assert "share of nodes reached" in [ax.get_ylabel() for ax in figure.axes]
