"""The attack rate, and the outbreaks that are still running at the end."""

import numpy as np
import pytest

import gpu_adn as adn

MODEL = adn.MemorylessModel(nodes=200, epsilon=0.05)
JOB = {"steps": 90, "realisations": 6, "seed": 1}
SEIR = adn.SEIR(incubation=0.02, recovery=0.02, initial=10, process_start=0)


def last(found, state):
    return found.state_fraction.sel(state=state).isel(process_time=-1)


@pytest.mark.parametrize("outbreaks", [None, 3])
def test_the_attack_rate_has_the_exposed_and_the_final_size_does_not(outbreaks):
    found = adn.simulate(MODEL, process=SEIR, outbreaks=outbreaks, **JOB)
    assert (last(found, "E") > 0.02).all()
    np.testing.assert_allclose(found.attack_rate, 1 - last(found, "S"))
    np.testing.assert_allclose(found.final_size, found.attack_rate - last(found, "E"))


def test_the_attack_rate_counts_neither_the_immune_nor_those_who_start_recovered():
    process = adn.SIR(initial={"I": 4, "R": 50}, immune=0.25, transmission=0)
    assert (adn.simulate(MODEL, process=process, **JOB).attack_rate == 4 / 200).all()


def test_the_attack_rate_counts_a_node_once_however_often_it_is_caught_or_deleted():
    model = adn.MemorylessModel(nodes=200, epsilon=0.05, p_delete=0.02)
    found = adn.simulate(model, process=SEIR.varied(initial=[0, 1, 2]), keep="changes", **JOB)
    for realisation, rate in enumerate(found.attack_rate.values):
        caught = adn.read_changes(found, realisation).query("cause == 'contact'")
        assert rate == len({0, 1, 2, *caught["node"]}) / 200


def test_a_summary_counts_the_outbreaks_that_are_still_running():
    sweep = {"steps": [60, 3000], "transmission": [0.05, 1]}
    found = adn.simulate(MODEL, process=SEIR, sweep=sweep, outbreaks=2, realisations=6, seed=1)
    table = adn.summarise(found)
    cases = found.state_fraction.sel(state=["E", "I"], steps=60, process_time=60).sum("state")
    early = (cases > 0).sum(["realisation", "outbreak"]).values.tolist()
    assert min(early) > 6
    assert table.query("variable == 'attack_rate'")["still_running"].tolist() == [*early, 0, 0]
    assert not table.query("variable == 'mean_degree'")["still_running"].any()
    assert "still_running" not in adn.summarise(found.sel(process_time=slice(30)))


def test_an_si_outbreak_is_over_once_it_has_reached_everyone(cli):
    line = "run --model memoryless --nodes 30 --epsilon 0.5 --process si --realisations 4"
    assert "0 of 4" in cli(f"{line} --steps 300 --out long").stdout.split("still running")[1]
    assert "4 of 4" in cli(f"{line} --steps 2 --out short").stdout.split("still running")[1]


@pytest.mark.parametrize("name", ["mean", "error", "count", "variable", "undefined"])
def test_a_summary_keeps_a_parameter_that_has_the_name_of_a_column(name):
    process = adn.Process(
        states=[*"SI"], transitions={"I + S -> I + I": name}, parameters={name: 1}
    )
    found = adn.simulate(MODEL, process=process, sweep={name: [0.25, 0.5]}, **JOB)
    table = adn.summarise(found).query("variable == 'final_size'")
    assert table[f"{name} (swept)"].tolist() == [0.25, 0.5]
    np.testing.assert_allclose(table["mean"], found.final_size.mean("realisation"))
