"""A setting that can never act is never silent, and neither is a flag that is given twice."""

import contextlib

import pytest

import gpu_adn as adn

JOB = {"steps": 300, "realisations": 1, "seed": 1, "backend": "cpu"}
RUN = "run --out run.zarr --nodes 20 --steps 100 --realisations 1 --backend cpu --process rumour"
TABLE = {"states": [*"SIR"], "transitions": {"I + S -> I + I": 1, "I -> R": 0.01}}
UNREACHED = TABLE | {"transitions": {"I + S -> I + I": 1, "R -> S": 0.01}}


def run(kind=adn.CommunityModel, model=None, **job):
    return adn.simulate(kind(nodes=50, **model or {}), **JOB | job)


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ({"process": adn.SIR(schedule={"transmission": {200: 0}})}, "after step 200 never acts"),
        (
            {"process": adn.SIR(schedule={"transmission": {9: 0, 250: 1, 260: 0}})},
            "2 changes from step 250 never act",
        ),
        ({"process": adn.SIR(immune=0.001)}, "`immune` 0.001 of 50 nodes rounds to none"),
        ({"process": adn.Process(**UNREACHED)}, "'R -> S' never happens"),
        (
            {"kind": adn.MemoryModel, "process": adn.Process(**TABLE, reinserted="R")},
            "`reinserted` has no effect",
        ),
        ({"model": {"p_triangle": 1, "focal_from": "neighbour"}}, "`focal_from` has no effect"),
        ({"model": {"epsilon": 1}, "sweep": {"gamma": [2, 3]}}, "`gamma` has no effect"),
        ({"model": {"memory_exponent": 0, "memory": 3}}, "`memory` has no effect"),
        ({"model": {"module_size": 50}}, "`module_size` has no effect"),
        ({"model": {"rhythm": [1, 2, 3, 4], "rhythm_period": 1000}}, "after 2 of the 4 factors"),
        ({"overwrite": True}, "`overwrite` has no effect"),
        ({"checkpoint_every": 5}, "`checkpoint_every` has no effect"),
    ],
)
def test_a_setting_that_never_acts_is_warned_of_once(job, words):
    with pytest.warns(UserWarning, match=words) as said:
        run(**job)
    assert len(said) == 1


@pytest.mark.parametrize(
    "job",
    [
        {"process": adn.SI(schedule={"transmission": {199: 0}})},
        {"process": adn.SI(schedule={"transmission": {200: 0}}), "sweep": {"steps": [300, 400]}},
        {"process": adn.Process(**UNREACHED, reinserted="R")},
        {"model": {"focal_from": "neighbour"}, "sweep": {"p_triangle": [0.5, 1]}},
    ],
)
def test_a_setting_that_acts_somewhere_is_not_warned_of(job, recwarn):
    run(**job)
    assert not recwarn.list


def test_the_last_change_that_is_not_warned_of_does_act():
    model = adn.MemorylessModel(nodes=1000, epsilon=1)
    process = adn.SI(transmission=0, initial=0.5, schedule={"transmission": {199: 1}})
    assert adn.simulate(model, process=process, **JOB).final_size > 0.5


@pytest.mark.parametrize(
    ("flags", "told", "counts"),
    [
        ("--delta 1 --delta 2", "--delta is given twice, as 1 and as 2", {"delta": 2}),
        ("--set recovery=0.1 --set recovery=0.2", "given twice, as 0.1 and", {"recovery": 0.2}),
        ("--delta 2 --delta 2", None, {"delta": 2}),
        ("--set recovery=0.2 --recovery 0.2", None, {"recovery": 0.2}),
        ("--zip", "--zip has no effect", {}),
    ],
)
def test_a_repeated_flag_is_told_and_the_last_counts(cli, flags, told, counts):
    with pytest.warns(UserWarning, match=told) if told else contextlib.nullcontext():
        cli(f"{RUN} {flags}")
    assert counts.items() <= adn.info("run.zarr")["job"].items()


def test_schedules_of_several_flags_are_merged(cli):
    cli(RUN, "--schedule", "transmission: 5=0.125", "--schedule", "recovery: 9=0.25")
    schedule = adn.info("run.zarr")["job"]["schedule"]
    assert schedule == {"transmission": {"5": 0.125}, "recovery": {"9": 0.25}}


@pytest.mark.parametrize("order", [1, -1])
def test_set_beside_its_own_flag_is_refused(cli, order):
    result = cli(" ".join([RUN, *["--set transmission=0.5", "--transmission 0.1"][::order]]))
    assert result.exit_code == 2
    assert "the value 0.5, and --transmission gives it 0.1" in result.stderr
