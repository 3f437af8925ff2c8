import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.fitting import plain
from tests.support import outside_file, simulated_log

ONLY_TRIANGLES = {"search": "p_triangle", "seed": 1}


def estimates(result):
    return result.estimate.to_series().to_dict()


@pytest.fixture(scope="module")
def log():
    return simulated_log(8000, nodes=1000, p_triangle=0.6, p_delete=0)


@pytest.mark.parametrize(("p_triangle", "p_delete"), [(0.1, 0), (0.5, 1e-3), (0.85, 1e-4)])
def test_the_parameters_of_a_generated_log_are_recovered(p_triangle, p_delete):
    result = adn.fit(
        simulated_log(8000, nodes=2000, p_triangle=p_triangle, p_delete=p_delete), seed=1
    )
    assert estimates(result)["p_triangle"] == pytest.approx(p_triangle, abs=0.05)
    assert estimates(result)["delta"] == pytest.approx(1, abs=0.4)
    assert estimates(result)["p_delete"] == pytest.approx(p_delete, rel=0.2, abs=1e-5)
    assert result.matched.all()
    assert result.pinned_down.all()


def test_a_large_log_is_fitted_with_fewer_nodes(log, monkeypatch):
    monkeypatch.setattr(plain, "ROUNDS", [(8000, 30)] * 4)
    result = adn.fit(log, **ONLY_TRIANGLES)
    assert estimates(result)["p_triangle"] == pytest.approx(0.6, abs=0.07)
    assert result.attrs["nodes"] == 1000


@pytest.mark.long
def test_mutual_links_are_compared_with_the_mutual_links_of_the_model(log):
    mutual = adn.read_log(log, mutual=True, quiet=True)
    degree = float(adn.measure_log(mutual).mean_degree)
    for result in (adn.fit(log, mutual=True, **ONLY_TRIANGLES), adn.fit(mutual, **ONLY_TRIANGLES)):
        assert result.observed.sel(statistic="mean_degree") == pytest.approx(degree)
        assert result.modelled.sel(statistic="mean_degree") == pytest.approx(degree, rel=0.1)
        assert estimates(result)["p_triangle"] == pytest.approx(0.6, abs=0.1)


def test_a_log_with_few_repeated_contacts_does_not_pin_down_delta(monkeypatch):
    monkeypatch.undo()  # so noisy a log needs all the simulations that it usually gets
    result = adn.fit(simulated_log(300, nodes=3000, p_delete=0), search="p_triangle,delta", seed=1)
    assert not result.pinned_down.sel(parameter="delta")
    assert "delta" in result.attrs["verdict"].partition("does not pin down")[2]


@pytest.mark.long
def test_the_seed_decides_the_fit_on_any_number_of_threads(log):
    first = adn.fit(log, search="p_triangle", threads=1)
    again = adn.fit(log, search="p_triangle", threads=3, seed=int(first.attrs["seed"]))
    assert first.identical(again)


def test_the_config_makes_as_many_contacts_as_the_log_in_steps_of_its_time(log, tmp_path):
    dated = log.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(log.time, unit="h"))
    fixed = {"delta": 2, "focal_from": "neighbour"}
    result = adn.fit(dated, out=tmp_path / "fit.toml", fixed=fixed, **ONLY_TRIANGLES)
    arguments = adn.read_config(tmp_path / "fit.toml")
    model = arguments["model"]
    assert (model.delta, model.focal_from, model.p_delete) == (2, "neighbour", 0)
    assert model.p_triangle == estimates(result)["p_triangle"]
    assert result.attrs["step"] == "100 s"
    assert arguments["steps"] == 36 * (log.time.max() - log.time.min()) + 1
    assert model.activities.sum() * arguments["steps"] == pytest.approx(len(log), rel=1e-4)
    made = log.source.value_counts().sort_index()
    assert np.corrcoef(result.activity.sel(node=made.index.tolist()), made)[0, 1] > 0.99


def test_a_node_busier_than_once_a_unit_of_time_gets_shorter_steps(log):
    result = adn.fit(log.assign(time=log.time // 1000), **ONLY_TRIANGLES)
    assert 0.1 < result.activity.max() <= 1
    assert estimates(result)["p_triangle"] == pytest.approx(0.6, abs=0.05)


def test_the_command_says_that_real_messages_do_not_match_and_writes_a_config_that_runs(cli):
    result = cli("fit", outside_file("contact-logs/sms.csv"))
    assert result.exit_code == 0
    assert "cannot match this log: the best fit misses mean_degree" in result.stdout
    assert ["mean_degree", "2.454"] in [line.split()[:2] for line in result.stdout.splitlines()]
    assert cli("run --config sms-fit.toml --realisations 1 --out run.zarr").exit_code == 0


def test_the_command_replaces_only_an_earlier_fit_and_only_when_asked(cli, log):
    log.to_csv("log.csv", index=False)
    line = "fit log.csv --p-delete 0 --delta"
    assert cli(f"{line} 1").exit_code == 0
    assert "replace it with --overwrite" in cli(f"{line} 3").stderr
    assert tomllib.loads(Path("log-fit.toml").read_text())["delta"] == 1
    assert cli(f"{line} 3 --overwrite").exit_code == 0
    assert tomllib.loads(Path("log-fit.toml").read_text())["delta"] == 3
    assert "is not a fit" in cli(f"{line} 1 --out log.csv --overwrite").stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"search": "gamma"}, "Unknown `search` 'gamma'"),
        ({"fixed": {"detla": 1}}, "Did you mean 'delta'"),
        ({"fixed": {"delta": -1}}, "`delta` is -1"),
        ({"search": "delta", "fixed": {"delta": 1}}, "No parameter is left"),
        ({"out": f"{__file__}/fit.toml"}, "not a folder that you may write to"),
    ],
)
def test_unusable_values_are_refused(log, options, message):
    with pytest.raises(adn.InputError, match=message):
        adn.fit(log, **options)


def test_a_log_with_too_little_in_it_is_refused(log):
    with pytest.raises(adn.InputError, match="too few to fit"):
        adn.fit(log[:10])
    with pytest.raises(adn.InputError, match="share one time"):
        adn.fit(log.assign(time=1))
