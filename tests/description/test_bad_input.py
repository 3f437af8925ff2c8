"""Bad input is refused by name, before any work or any file."""

import os

import numpy as np
import pytest

import gpu_adn as adn
from tests.support import open_update


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ("--p-triangle 1.5", "--p-triangle is 1.5"),
        ("--p-delete nan", "--p-delete is nan"),
        ("--p-delete 1e-12", "too small to tell from 0"),
        ("--delta -1", "--delta is -1"),
        ("--delta inf", "--delta is inf"),
        ("--gamma steep", "--gamma is 'steep'"),
        ("--eta 2", "--eta is 2"),
        ("--epsilon 0", "--epsilon is 0"),
        ("--eta 1e-7", "--eta times --epsilon"),
        ("--nodes 1", "--nodes is 1"),
        ("--nodes 10.5", "--nodes is 10.5"),
        ("--nodes 10,000", "Write 10000"),
        ("--nodes 200000000 --model memoryless", "of memory"),
        ("--steps 0", "--steps is 0"),
        ("--realisations 0", "--realisations is 0"),
        ("--realisations 1,2", "--realisations is [1, 2]"),
        ("--seed -1", "--seed is -1"),
        ("--seed 18446744073709551616", "--seed is 18446744073709551616"),
        ("--contacts 0", "--contacts is 0"),
        ("--threads 0", "--threads is 0"),
        ("--backend gpu", "Unknown --backend 'gpu'"),
        ("--backend cpu --devices 0", "--devices chooses GPUs"),
        ("--model comunity", "Did you mean 'community'"),
        ("--focal-from neighbor", "Did you mean 'neighbour'"),
        ("--keep network", "Did you mean 'networks'"),
        ("--measures degree_dist", "Did you mean 'degree_distribution'"),
        ("--times 5,200000", "--times has step 200,000"),
        ("--p-triangle 0,0.5,2", "--p-triangle is 2"),
        ("--p-triangle 0,,1", "--p-triangle is ''"),
        ("--p-triangle 0.5,0.50", "--p-triangle has 0.5 twice"),
        ("--delta 1,1.0", "--delta has 1.0 twice"),
        ("--delta 1,2 --gamma 2,3,4 --zip", "--zip needs lists of one length"),
        ("--delta 1,1 --gamma 2,2 --zip", "twice"),
        ("--model memory --p-triangle 0.5", "memory model does not use --p-triangle"),
        ("--model memoryless --delta 0,1", "memoryless model does not use --delta"),
        ("--transmission 0.5", "--transmission has no effect without a process"),
        ("--process-start 5", "--process-start has no effect"),
        ("--process sirs", "Did you mean 'sis'|Did you mean 'sir'"),
        ("--process missing.toml", "Cannot read missing.toml"),
        ("--process si --recovery 0.1", "does not use --recovery"),
        ("--process si --transmission 0.5,1.1", "--transmission is 1.1"),
        ("--process si --steps 100 --process-start 101", "--process-start is 101"),
        ("--process si --steps 900,100 --process-start 500", "--process-start is 500"),
        ("--process si --nodes 50 --initial 51", "--initial asks for 51 nodes"),
        ("--process si --nodes 90,50 --initial 51", "--initial asks for 51 nodes"),
        ("--process si --initial 0.1", "Use --initial-fraction"),
        ("--process si --initial-fraction 2", "--initial-fraction is 2"),
        ("--process si --initial 2 --initial-nodes 3", "both choose initial nodes"),
        ("--process si --nodes 5 --initial-nodes 5", "lists node 5"),
        ("--process si --set beta=1", "Unknown key 'beta'"),
        ("--config missing.toml", "Cannot read missing.toml"),
    ],
)
def test_a_bad_flag_is_named_and_makes_no_file(cli, flags, told):
    result = cli(f"run --out run.zarr {flags}")
    assert result.exit_code == 2
    assert any(words in result.stderr for words in told.split("|")), result.stderr
    assert not os.listdir()  # noqa: PTH208


@pytest.mark.parametrize(
    ("values", "told"),
    [
        ({"activities": [0.1, 1.2]}, "node 1, `activities` is 1.2"),
        ({"activities": [np.nan, 0.2]}, "node 0, `activities` is nan"),
        ({"activities": [0.1, 0.2], "nodes": 3}, "2 values for 3 nodes"),
        (
            {"activities": [0.1, 0.2], "gamma": 2},
            "`gamma` has no effect, as `activities` are given",
        ),
        ({"activities": [[0.1, 0.2]]}, "shape"),
        ({"memory": [1, -1]}, "node 1, `memory` is -1"),
        ({"p_triangel": 0.5}, "Did you mean 'p_triangle'"),
        ({"nodes": True}, "`nodes` is True"),
        ({"delta": "1"}, "`delta` is '1'"),
        ({"delta": [1, 2]}, "`delta` is"),
    ],
)
def test_a_bad_model_is_refused(values, told):
    with pytest.raises(adn.InputError, match=told):
        adn.CommunityModel(**values)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"sweep": {"p_triangl": [0]}}, "Did you mean 'p_triangle'"),
        ({"sweep": {"delta": []}}, "sweep of `delta`"),
        ({"sweep": {"delta": 1}}, "sweep of `delta`"),
        ({"sweep": [{"delta": 1}, {"gamma": 2}]}, "same parameters"),
        ({"sweep": {"recovery": [0.1]}}, "without a process"),
        ({"sweep": {"initial": [1, 0.5]}, "process": adn.SI()}, "mixes kinds"),
        ({"process": "si"}, "`process` is 'si'"),
        ({"realisations": 10**8, "keep": "events"}, "Give `out`"),
        ({"out": 5}, "not a store's address"),
    ],
)
def test_a_bad_job_is_refused(options, told):
    with pytest.raises(adn.InputError, match=told):
        adn.simulate(adn.CommunityModel(), **options)


@pytest.mark.parametrize(
    ("table", "told"),
    [
        ({"transitions": {"I + X -> I + I": 1}}, "Unknown state 'X'"),
        ({"transitions": {"I -> S": 0.6, "I -> R": 0.5}}, "out of 'I' add up to 1.1"),
        ({"transitions": {"I + S -> I + I": 0.6, "S > I -> R > I": 0.6}}, "out of 'S > I'"),
        ({"transitions": {"I + S -> I": 1}}, "not understood"),
        ({"transitions": {"I + S => I + I": 1}}, "not understood"),
        ({"transitions": {"I -> S": -0.1}}, "`I -> S` is -0.1"),
        ({"transitions": {"I -> S": "mu"}}, "Unknown parameter 'mu'"),
        ({"parameters": {"mu": 0.1}}, "No transition uses the parameter `mu`"),
        ({"states": ["I", "S", *map(str, range(63))]}, "65 names. Use from 2 to 64"),
        ({"states": ["S", "I", "S"]}, "twice"),
        ({"states": "SIR"}, "list of names"),
        ({"initial": {"X": 1}}, "Unknown state 'X'"),
        ({"initial": 0}, "`initial` is 0"),
        ({"initial": [1, 1]}, "each once"),
        ({"reinserted": "X"}, "Unknown state 'X'"),
        ({"carriers": ["X"]}, "Unknown state 'X'"),
    ],
)
def test_a_bad_table_is_refused(table, told):
    with pytest.raises(adn.InputError, match=told):
        adn.Process(**{"states": ["S", "I", "R"], "transitions": {"I -> S": 0.1}} | table)


def test_one_point_whose_probabilities_pass_1_stops_the_sweep():
    rules = {"I -> S": 0.5, "I -> R": "mu"}
    process = adn.Process(states=["S", "I", "R"], transitions=rules, parameters={"mu": 0.1})
    with pytest.raises(adn.InputError, match=r"add up to 1\.2"):
        adn.simulate(adn.CommunityModel(), process=process, sweep={"mu": [0.1, 0.7]})


@pytest.mark.parametrize("name", ["delta", "time", "clustering"])
def test_a_parameter_may_not_take_a_name_in_use(name):
    process = adn.Process(states=["S", "I"], transitions={"I -> S": name}, parameters={name: 0.1})
    with pytest.raises(adn.InputError, match="name in use"):
        adn.simulate(adn.CommunityModel(), process=process)


@open_update
def test_a_process_with_the_maximum_of_64_states_runs():
    states = [f"s{k}" for k in range(64)]
    rules = {f"s{k} -> s{k + 1}": 1 for k in range(1, 63)}
    process = adn.Process(states=states, transitions=rules, initial={"s1": 1}, carriers="s63")
    found = adn.simulate(adn.MemoryModel(nodes=4), process=process, steps=99, realisations=1)
    assert (found.peak.item(), found.peak_time.item()) == (0.25, 62)
