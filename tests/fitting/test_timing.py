"""A fit of bursts, a rhythm, the memory exponent and the past, and its test by spreading."""

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.fitting.activities import clock_times
from tests.support import simulated_log


@pytest.mark.long
def test_the_shape_of_the_gaps_and_the_memory_exponent_are_recovered():
    log = simulated_log(9000, gaps="gamma", gap_shape=0.25, memory_exponent=0.7, p_triangle=0.6)
    result = adn.fit(log, search="p_triangle,memory_exponent,gap_shape", seed=1)
    found = result.estimate.to_series()
    assert found["gap_shape"] == pytest.approx(0.25, rel=0.15)
    assert found["memory_exponent"] == pytest.approx(0.7, abs=0.2)
    assert found["p_triangle"] == pytest.approx(0.6, abs=0.05)
    assert result.matched.all()
    assert result.spreading_time[1] == pytest.approx(result.spreading_time[0], rel=0.25)


@pytest.mark.long
def test_the_past_of_a_log_that_opens_on_a_grown_network_is_found(tmp_path):
    log = simulated_log(12_000, after=8000)
    result = adn.fit(log, search="warm_up", seed=1, out=tmp_path / "fit.toml")
    assert 1 < result.estimate.item() < 4  # the truth is 2, and a log tells it only roughly
    steps = (1 + result.estimate.item()) * result.attrs["steps"]
    assert adn.read_config(tmp_path / "fit.toml")["steps"] == round(steps)
    assert not adn.fit(log, search="p_triangle", seed=1).matched.all()


def test_the_fitted_model_has_the_logs_rhythm_and_its_contacts(cli):
    factors = np.repeat([3, 0, 1], 8)
    log = simulated_log(2480, epsilon=0.004, rhythm=factors, rhythm_period=240)
    log.assign(time=pd.Timestamp("2024") + pd.to_timedelta(6 * log.time, "min")).to_csv("log.csv")
    printed = cli("fit log.csv --search p_triangle --rhythm day --seed 1").stdout
    assert printed.splitlines()[-8] == "A test that the search never saw:"
    arguments = adn.read_config("log-fit.toml")
    assert arguments["model"].rhythm_period == 86_400
    np.testing.assert_allclose(arguments["model"].rhythm, factors / factors.mean(), atol=0.2)
    run = adn.simulate(**arguments, realisations=2, seed=1).isel(time=-1)
    assert (run.created + run.reinforced).mean() == pytest.approx(len(log), rel=0.02)


@pytest.mark.parametrize(("shape", "unseen"), [(0.1, 0), (0.1, 1), (0.5, 0), (3, 0.5)])
def test_bursty_clocks_are_set_to_tick_as_often_as_the_log(shape, unseen):
    counts = np.array([0.5, 3, 40])
    ticks = np.random.default_rng(1).gamma(shape, 1 / shape, (8000, 300)).cumsum(axis=1)
    for count, time in zip(counts, clock_times(counts, shape, unseen), strict=True):
        within = (ticks > unseen * time) & (ticks <= (1 + unseen) * time)
        assert within.sum(axis=1).mean() == pytest.approx(count, rel=0.06)


def test_the_logs_spreading_time_is_the_median_of_its_outbreaks(monkeypatch):
    monkeypatch.setattr("gpu_adn.fitting.spreading.SAMPLES", 1000)
    log = simulated_log(6000, nodes=400)
    result = adn.fit(log, search="p_triangle", seed=1).sel(network="log")
    assert result.attrs["spreading_share"] == 0.5
    expected = adn.spread(log, realisations=400, seed=99).t50.fillna(np.inf).median()
    assert 0 < result.spreading_error < 0.05 * expected
    assert abs(result.spreading_time - expected) < 4 * result.spreading_error + 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rhythm": "day"}, "`rhythm` needs the length of a day.*`day`"),
        ({"rhythm": "month", "day": 5}, "Unknown `rhythm` 'month'"),
        ({"day": -5}, "`day` is -5"),
        ({"fixed": {"warm_up": -1}}, "`warm_up` is -1"),
    ],
)
def test_unusable_timing_is_refused(options, message):
    with pytest.raises(adn.InputError, match=message):
        adn.fit(simulated_log(300, nodes=200), **options)
