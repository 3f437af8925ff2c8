"""A fitted model keeps its warm-up and its log's time, wherever it meets that log."""

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from tests.support import simulated_log

HOURS = np.repeat([0, 3, 1], 8)


@pytest.fixture(scope="module")
def log():
    """Ten days that begin at 08:00, with silent nights."""
    log = simulated_log(2480, 80, nodes=300, epsilon=0.01, rhythm=HOURS, rhythm_period=240)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(6 * (log.time - 1), "min")
    return adn.read_log(log.assign(time=times), quiet=True)


def fit_of(log, path, warm_up):
    options = {"search": "p_triangle", "rhythm": "day", "fixed": {"warm_up": warm_up}}
    return adn.fit(log, **options, seed=1, out=path / "fit.toml")


@pytest.mark.parametrize("warm_up", [0.03, 2])
def test_the_warm_up_and_the_dates_reach_the_store_a_process_and_the_figures(
    log, tmp_path, warm_up
):
    fit = fit_of(log, tmp_path, warm_up)
    arguments, unseen = adn.read_config(tmp_path / "fit.toml"), fit.attrs["warm_up_steps"]
    assert unseen == pytest.approx(warm_up * fit.attrs["steps"], rel=0.05)
    run = adn.simulate(**arguments, process=adn.SI(), realisations=2, seed=1, keep="events")
    assert (run.attrs["warm_up_steps"], run.attrs["log_step"]) == (unseen, 1)
    assert pd.Timestamp(run.attrs["origin"]) == log.time[0]
    assert run.process_time[-1] == fit.attrs["steps"]

    axes = {ax.get_xlabel(): ax for ax in adn.compare(log, run).axes}
    events = adn.read_events(run, 0).query("step > @unseen")
    weight = len(events) / len({*map(frozenset, events[["source", "target"]].to_numpy())})
    bars = [bar for bar in axes["mean weight"].patches if bar.get_height()]
    assert bars[0].get_x() - 0.1 < weight < bars[-1].get_x() + 0.1
    for figure_axes in axes, {ax.get_xlabel(): ax for ax in adn.plot(run).axes}:
        rates = figure_axes["hour of the day"].lines[0].get_ydata()
        np.testing.assert_allclose(rates, HOURS / HOURS.mean(), atol=0.35)

    made = adn.surrogate(fit, seed=1)
    assert len(made) == pytest.approx(len(log), rel=0.05)
    assert (made.time.dt.hour < 8).mean() < 0.005
    assert made.time.min() >= log.time[0]


def test_a_warm_up_that_has_to_be_rounded_is_told(log, tmp_path):
    verdict = fit_of(log, tmp_path, 0.001).attrs["verdict"]
    assert "A warm_up of 0.001 is rounded to 0.004" in verdict


def test_silent_nodes_stand_in_for_those_of_the_log_and_then_get_new_ids():
    log = simulated_log(300, nodes=3000)
    fit, ids = adn.fit(log, search="p_triangle", seed=1), {*log.source.cat.categories}
    assert fit.attrs["silent_nodes"] > 300
    made = [adn.surrogate(fit, seed=seed) for seed in range(6)]
    assert any(own.attrs["new_ids"] for own in made)
    for own in made:
        nodes, new = {*own.source.cat.categories}, {*own.attrs["new_ids"]}
        assert len(nodes) == pytest.approx(len(ids), rel=0.1)
        assert nodes - ids == new
        assert not new or ids <= nodes
    assert adn.spread(log, fit=fit, realisations=2).null.values.tolist() == ["none", "fit"]
