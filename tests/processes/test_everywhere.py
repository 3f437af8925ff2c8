"""Every option of a process, through back ends, stores and the command line; and bad ones."""

import hashlib

import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.reference import ReferenceRunner
from tests.backends.cuda.emulation import EmulatedDevice
from tests.support import assert_same_bits, assert_same_results, open_update, point_of, recorded

pytestmark = open_update

MODEL = adn.CommunityModel(nodes=60, epsilon=0.1, p_delete=0.004)
BASE = {"recovery": 0.05, "initial": 9}
LOCKDOWN = {"schedule": {"transmission": {20: "transmission * lockdown", 50: 1}}, "lockdown": 0.2}
OWN = {
    "states": ["S", "I", "R"],
    "transitions": {
        "I + S -> I + I": "transmission * 0.9",
        "I -> R": {"wait": "weibull", "mean": "days * 2", "shape": 2},
        "I -> S": {"wait": "lognormal", "mean": 30, "shape": 1},
        "R -> S": {"wait": "table", "steps": [3, 40], "weights": [2, 1]},
    },
    "parameters": {"transmission": 1, "days": 12, "lockdown": 0.5},
    "schedule": LOCKDOWN["schedule"],
    "initial": "10% most active",
}
# Each case has a process, a sweep, and the checksum of its stream.
CASES = {
    "snapshot": (
        adn.SIS(**BASE, update="snapshot"),
        {"update": ["snapshot", "sequential"]},
        "92cf6b1fa64b",
    ),
    "shapes": (
        adn.SEIR(**BASE, incubation=0.2, recovery_shape=3),
        {"incubation_shape": [0.5, 9]},
        "70ede75854e3",
    ),
    "schedule": (adn.SIS(**BASE, **LOCKDOWN), {"lockdown": [0, 0.7]}, "dcbc5c0015d3"),
    "random": (adn.SIS(**BASE, immune=0.2), {"immune_by": ["random", "activity"]}, "567071b23307"),
    "acquaintance": (
        adn.SIS(**BASE, immune=0.2, immune_by="acquaintance"),
        {"immune": [0, 0.3]},
        "c7068ad6b398",
    ),
    "own": (
        adn.Process(**OWN, update="snapshot"),
        {"immune": [0, 0.1], "days": [3, 9]},
        "d7222711da9e",
    ),
    "voter": (adn.Voter(), {"transmission": [0.5, 1]}, "1cfd9c48c966"),
    "complex": (
        adn.ComplexContagion(exposures=3, forgetting=0.01),
        {"forgetting": [0, 0.05]},
        "3a9358735412",
    ),
}
JOB = {"steps": 150, "seed": 3, "realisations": 2}
every_case = pytest.mark.parametrize("case", CASES)


@every_case
def test_every_back_end_gives_the_released_stream(case):
    """If the checksum differs, released seeds no longer give their results: undo the change."""
    process, _, checksum = CASES[case]
    batch = [point_of(MODEL, process=process, steps=400)]
    found = recorded(CpuRunner(), batch)
    for runner in ReferenceRunner(), CudaRunner(EmulatedDevice(), threads=64):
        assert_same_bits(recorded(runner, batch), found)
    (bare,) = recorded(CpuRunner(), [point_of(MODEL, steps=400)])
    assert (bare["records"] == found[0]["records"]).all()
    outputs = (found[0][name].tobytes() for name in ("samples", "states", "carrier_steps"))
    assert hashlib.sha256(b"".join(outputs)).hexdigest()[:12] == checksum


@every_case
def test_every_back_end_gives_one_result_on_a_log(case, emulated):
    log = adn.read_events(adn.simulate(MODEL, **JOB, keep="events"))
    log = adn.read_log(log.assign(step=log.step + 900 * (log.step // 60)))
    process, sweep, _ = CASES[case]
    job = {
        "sweep": sweep,
        "null": ["none", "times"],
        "keep": "changes,states",
        "realisations": 1,
        "seed": 1,
    }
    process = process.varied(process_start=30)
    expected = adn.spread(log, process, **job)
    assert_same_results(adn.spread(log, process, **job, backend="reference"), expected)
    emulated()
    assert_same_results(adn.spread(log, process, **job), expected)


@every_case
def test_a_store_reruns_from_its_config_and_its_changes_lead_to_its_states(case, cli, tmp_path):
    process, sweep, _ = CASES[case]
    job = JOB | {"process": process, "sweep": sweep, "keep": ["events", "states"]}
    adn.simulate(MODEL, **job | {"realisations": 1}, out="run.zarr")
    (tmp_path / "job.toml").write_text(cli("info run.zarr --print-config").output)
    line = "run --config job.toml --realisations 2 --out run.zarr"
    for command in f"{line} --dry-run", line, "verify run.zarr --sample 2":
        assert (result := cli(command)).exit_code == 0, result.output
    found = adn.simulate(MODEL, **job, out="run.zarr")
    assert_same_results(found, adn.simulate(MODEL, **job))
    last = found.isel(dict.fromkeys([*sweep, "realisation"], -1))
    ends = adn.read_changes(last).groupby("node").after.last()
    assert len(ends) > 10
    assert (last.state.values[last.last_state.values.astype(int)[ends.index]] == ends).all()


def test_flags_give_the_process_of_the_arguments_in_a_run_and_on_a_log(cli):
    flags = "--process seir --recovery 0.05 --initial 9 --recovery-shape 3 --incubation-shape 2,4 "
    flags += "--update snapshot --immune 0.1 --immune-by activity --set lockdown=0.2 --keep states "
    flags += "--seed 3 --realisations 2 --schedule"
    schedule = "transmission: 20=transmission * lockdown, 50=1"
    options = {"recovery_shape": 3, "update": "snapshot", "immune": 0.1, "immune_by": "activity"}
    process = adn.SEIR(**BASE, **LOCKDOWN, **options)
    job = {"sweep": {"incubation_shape": [2, 4]}, "keep": "states", "seed": 3, "realisations": 2}
    adn.export.write(adn.simulate(MODEL, **JOB, keep="events"), "log.csv")
    run = "run --nodes 60 --epsilon 0.1 --p-delete 0.004 --steps 150"
    for line, expected in [
        (run, adn.simulate(MODEL, process=process, steps=150, **job)),
        ("spread log.csv", adn.spread("log.csv", process, **job)),
    ]:
        result = cli(f"{line} --out {line[0]}.zarr {flags}", schedule)
        assert result.exit_code == 0, result.output
        assert_same_results(adn.open_store(f"{line[0]}.zarr"), expected)
        assert cli(f"plot {line[0]}.zarr").exit_code == 0
    assert (
        cli(f"{run} --out c.zarr --process complex --exposures 3 --realisations 1").exit_code == 0
    )
    assert adn.open_store("c.zarr").sizes["state"] == 4


def test_names_that_were_free_in_the_first_release_still_name_parameters(cli, tmp_path):
    names = ["immune", "update", "schedule", "exposures", "recovery_shape", "last_state"]
    rules = {f"s{k} -> s{k + 1}": name for k, name in enumerate(names)}
    states = [f"s{k}" for k in range(7)]
    process = adn.Process(states=states, transitions=rules, parameters=dict.fromkeys(names, 0.05))
    found = adn.simulate(MODEL, process=process, sweep={"immune": [0, 0.1]}, **JOB, out="run.zarr")
    assert found.state.values.tolist() == states
    (tmp_path / "job.toml").write_text(cli("info run.zarr --print-config").output)
    assert "4 of them already stored" in cli("run --config job.toml --out run.zarr").output
    assert "last_state" not in adn.simulate(MODEL, process=adn.SI(), **JOB, keep="all")


def own(value, rule="I + S -> I + I", **parameters):
    return adn.Process(states=["S", "I"], transitions={rule: value}, parameters=parameters)


def run(process, model=MODEL, **job):
    adn.simulate(model, process=process, steps=50, out="run.zarr", **job)


BAD = {
    "Unknown parameter 'cation'. Did you mean 'caution'": lambda: own("b * cation", b=1, caution=1),
    "'b \\+' is not understood": lambda: own("b +", b=0),
    "__import__.* is not understood": lambda: own("__import__('os')"),
    "'b \\*\\* 2' is not understood": lambda: own("b ** 2", b=1),
    "add up to inf": lambda: own("1e999 * b", b=1),
    "add up to 1.5, with b 0.5, c 3": lambda: run(own("b * c", b=0.5, c=1), sweep={"c": [1, 3]}),
    "step 10 after step 20": lambda: adn.SI(schedule={"transmission": {20: 0, 10: 1}}),
    "step 20 after step 20": lambda: adn.SI(schedule="transmission: 20=0; transmission: 20=1"),
    "add up to 1.2 after step 7": lambda: adn.SI(schedule={"transmission": {7: 1.2}}),
    "`schedule` is -0.1": lambda: adn.SI(schedule={"transmission": {7: -0.1}}),
    "Unknown parameter 'lockdown'": lambda: adn.SI(schedule="transmission: 7=lockdown"),
    "Did you mean 'transmission'": lambda: adn.SI(schedule="transmision: 7=0"),
    "only the parameters of contacts": lambda: adn.SIS(schedule="recovery: 7=0.1"),
    "Name a parameter, and its value": lambda: adn.SI(schedule="7=0.1"),
    "`immune` is 30.* share of the nodes": lambda: adn.SI(immune=30),
    "60 nodes, and `initial` takes 1 more": lambda: run(adn.SI(), sweep={"immune": [0, 1]}),
    "no effect without `immune`": lambda: run(adn.SI(immune_by="activity")),
    "at `process_start` 0 there are none": lambda: run(
        adn.SI(immune=0.1, immune_by="acquaintance", process_start=0)
    ),
    "`immune_by` asks for the most active": lambda: run(
        adn.SI(immune=0.1, immune_by="activity"), adn.KumpulaModel()
    ),
    "Rename your own state": lambda: adn.Process(
        states=["S", "immune"], transitions={"S -> immune": 1}, immune=0
    ),
    "`initial` is 150.*per cent": lambda: adn.SI(initial="150% most active"),
    "`keep` states needs a process": lambda: run(None, keep="states"),
    "is a contact, which has no wait": lambda: own({"wait": "fixed", "mean": 3}),
    "Did you mean 'gamma'": lambda: own({"wait": "gama"}, "I -> S"),
    "and its 'shape'": lambda: own({"wait": "gamma", "mean": 3}, "I -> S"),
    "key of a fixed wait 'shape'": lambda: own({"wait": "fixed", "mean": 3, "shape": 1}, "I -> S"),
    "a step at least": lambda: own({"wait": "fixed", "mean": 0.5}, "I -> S"),
    "a weight above 0": lambda: own({"wait": "table", "weights": [0, 0]}, "I -> S"),
    "`recovery_shape` is 0": lambda: adn.SIR(recovery_shape=0),
    "`recovery` is 2": lambda: adn.SIR(recovery=2, recovery_shape=1),
    "does not use `recovery_shape`": lambda: adn.Rumour(recovery_shape=2),
    "Did you mean 'snapshot'": lambda: adn.SI(update="snapshots"),
    "`step_length`": lambda: adn.spread(
        pd.DataFrame({"source": [1, 2], "target": 3, "time": [0.1, 0.2]}), adn.SI(update="snapshot")
    ),
}


@pytest.mark.parametrize("words", BAD)
def test_a_bad_process_is_refused_before_any_work(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(adn.InputError, match=words):
        BAD[words]()
    assert not list(tmp_path.iterdir())
