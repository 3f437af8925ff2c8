"""Estimates of a store's size on disk. The benchmark measures those of time and memory."""

import pytest

import gpu_adn as adn

ENDEMIC = adn.SIS(recovery=0.002, initial=0.5)


@pytest.mark.parametrize(
    ("nodes", "job"),
    [
        (200, {"steps": 2000, "realisations": 300, "process": adn.SIR()}),
        (300, {"steps": 20_000, "realisations": 2, "times": range(5, 20_000, 5)}),
        (2000, {"steps": 100_000, "realisations": 1, "process": ENDEMIC, "keep": "changes"}),
        (200, {"steps": 2000, "realisations": 2, "process": adn.SIR(), "outbreaks": 3000}),
    ],
    ids=["realisations", "times", "changes", "outbreaks"],
)
def test_the_disk_is_within_a_factor_of_two_and_nothing_is_written(
    tmp_path, nodes, job, monkeypatch
):
    monkeypatch.setattr("gpu_adn.running.probe.PROBE_SECONDS", 0.01)  # so that it has to scale up
    job = job | {"model": adn.CommunityModel(nodes=nodes), "seed": 1, "out": tmp_path / "run"}
    told = adn.estimate(**job)["disk"]
    assert not [*tmp_path.iterdir()]
    assert 0.5 < told / adn.info(adn.simulate(**job))["bytes"] < 2
