"""Interventions through back ends, checkpoints, stores and the command line; and bad ones."""

import hashlib

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn.backends import history
from gpu_adn.backends.cpu import CpuRunner, first_state
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.reference import ReferenceRunner
from gpu_adn.core.stream import Stream
from tests.backends.cuda.emulation import EmulatedDevice
from tests.support import (
    assert_same_bits,
    assert_same_results,
    log_of,
    open_update,
    outbreaks_of,
    point_of,
    recorded,
    task_of,
)

pytestmark = open_update

NODES = np.arange(60)
MODEL = adn.CommunityModel(nodes=60, epsilon=0.1, p_delete=0.004, module_size=10)
TIMED = adn.MemoryModel(nodes=60, module_size=10, step_length="20s")
SIS = adn.SIS(recovery=0.05, initial=9)
BRANCHING = {
    "states": ["S", "E", "Is", "Ia"],
    "transitions": {
        "Is + S -> Is + E": 1,
        "E -> Is | Ia": {"wait": "gamma", "mean": 4, "shape": 5, "split": ["x", "1 - x"]},
        "Ia -> S": "1 / 30",
    },
    "parameters": {"x": 0.5},
    "initial": {"Is": 9},
}
# Each case has a process with the parameter x, and the checksum of its stream.
CASES = {
    "isolation": (
        SIS.varied(interventions=adn.Isolate("I", "x", 2, 9), x=0.5, leak=0.2),
        "d8c1d098b90f",
    ),
    "tracing": (
        SIS.varied(interventions=adn.Trace("I", "x", 12, 0.8, 1, 9), x=0.5),
        "f697a92ceeb5",
    ),
    "closure": (SIS.varied(interventions=adn.Close("I", 3, 0, "20 * x"), x=0.5), "81d5d59c647a"),
    "vaccination": (SIS.varied(interventions=adn.Vaccinate("x", 5, 0.7), x=0.5), "7a128835d210"),
    "factors": (
        SIS.varied(
            susceptibility=NODES % 4 / 2,
            infectivity=NODES / 60,
            schedule={"transmission": {0: "x / 2"}},
            transmission=0.5,
            x=0.5,
        ),
        "7aee83b67ffb",
    ),
    "split": (adn.Process(**BRANCHING), "755af89ac554"),
}
every_case = pytest.mark.parametrize("case", CASES)
JOB = {"steps": 150, "seed": 3, "realisations": 2, "sweep": {"x": [0, 0.5, 1]}}


@every_case
def test_every_back_end_gives_the_released_stream(case):
    """If the checksum differs, released seeds no longer give their results: undo the change."""
    process, checksum = CASES[case]
    batch = [point_of(MODEL, process=process, steps=300)]
    batch.append(outbreaks_of(MODEL, 2, process=process, sweep=JOB["sweep"], steps=90))
    found = recorded(CpuRunner(), batch)
    for runner in ReferenceRunner(), CudaRunner(EmulatedDevice(), threads=64):
        assert_same_bits(recorded(runner, batch), found)
    (bare,) = recorded(CpuRunner(), [point_of(MODEL, steps=300)])
    assert (bare["records"] == found[0]["records"]).all()
    outputs = (found[0].get(name, b"") for name in ("changes", "confined"))
    assert hashlib.sha256(b"".join(map(bytes, outputs))).hexdigest()[:12] == checksum


def test_mixing_gives_the_released_stream():
    model = adn.MemoryModel(nodes=30, epsilon=0.2, module_size=15, mixing=[[0.2, 0.8], [0.6, 0.4]])
    (found,) = recorded(CpuRunner(), [point_of(model, steps=100)])
    assert hashlib.sha256(found["records"].tobytes()).hexdigest()[:12] == "76c45464deba"


@every_case
def test_a_store_reruns_from_its_config_and_goes_on_for_more_steps(case, cli, tmp_path):
    job = JOB | {"process": CASES[case][0].varied(process_start=10), "process_only": True}
    job |= {"keep": ["changes", "checkpoints"], "outbreaks": 2, "process_times": [9, 70]}
    adn.simulate(MODEL, **job | {"steps": 80, "sweep": {"x": [0.5]}}, out="run.zarr")
    (tmp_path / "job.toml").write_text(cli("info run.zarr --print-config").output)
    line = "run --config job.toml --out run.zarr --set x=0,0.5,1"
    for command in (
        f"{line} --dry-run",
        line,
        f"{line} --steps 150",
        "verify run.zarr",
        "plot run.zarr",
    ):
        assert (result := cli(command)).exit_code == 0, result.output
    expected = adn.simulate(MODEL, **job | {"keep": "changes"})
    assert_same_results(adn.open_store("run.zarr"), expected)
    assert adn.transmissions("run.zarr").equals(adn.transmissions(expected))


POLICY = """
states = ["S", "I", "R"]
groups = "people.csv:class"
immune = ["n3"]
leak = 0.1

[parameters]
found = 0.5
stay = "5min"

[transitions]
"I + S -> I + I" = 0.5
"I -> R" = "1 / 10min"

[[interventions]]
kind = "trace"
on = "I"
probability = "found"
window = "3min"
duration = "stay"

[[interventions]]
kind = "close"
on = ["I", "R"]
cases = 4
delay = "1min"
duration = "2 * stay"

[[interventions]]
kind = "vaccinate"
doses = "30 / 1h"
by = "people.csv:age"
"""


def test_a_file_in_real_time_on_a_log_is_the_process_in_steps(cli, tmp_path):
    random, ids = np.random.default_rng(1), [f"n{node}" for node in range(20)]
    log = log_of([(20 * (k // 4), *random.choice(ids, 2, replace=False)) for k in range(600)])
    log.to_csv("log.csv", index=False)
    (folder := tmp_path / "study").mkdir()
    (folder / "policy.toml").write_text(POLICY)
    rows = [f"{name},c{node % 2},{node}" for node, name in enumerate(ids)]
    (folder / "people.csv").write_text("\n".join(["id,class,age", *rows]))
    line = "spread log.csv --process study/policy.toml --step-length 20s --day 86400 --seed 1"
    for command in (
        f"{line} --set found=0,1 --random-start --repeat 1h --steps 1h --out run.zarr",
        ("verify run.zarr"),
    ):
        assert (result := cli(command)).exit_code == 0, result.output
    (tmp_path / "job.toml").write_text(cli("info run.zarr --print-config").output)
    assert (
        "200 of them already stored"
        in cli("spread log.csv --config job.toml --out run.zarr").output
    )
    process = adn.SIR(
        transmission=0.5,
        recovery=1 / 30,
        groups={name: f"c{node % 2}" for node, name in enumerate(ids)},
        immune=["n3"],
        leak=0.1,
        interventions=[
            adn.Trace("I", "found", window=9, duration=15),
            adn.Close(["I", "R"], 4, 3, 30),
            adn.Vaccinate(1 / 6, by={name: node for node, name in enumerate(ids)}),
        ],
        found=0,
    )
    job = {"step_length": 20, "day": 86_400, "repeat": 180, "steps": 180, "random_start": True}
    expected = adn.spread(log, process, sweep={"found": [0, 1]}, **job, seed=1)
    assert_same_results(adn.open_store("run.zarr"), expected)
    assert expected.attack_rate[0].mean() > expected.attack_rate[1].mean()


@pytest.mark.parametrize("runner", [CpuRunner, lambda: CudaRunner(EmulatedDevice(), threads=64)])
def test_a_history_that_is_too_short_grows(runner, monkeypatch):
    process = SIS.varied(
        interventions=adn.Trace("I", 0.02, 300, delay=9, duration=9), process_start=0
    )
    batch = [point_of(adn.MemorylessModel(activities=np.full(60, 0.5)), process=process, steps=700)]
    expected = recorded(CpuRunner(), batch, process_only=True)
    monkeypatch.setattr(history, "length_for", lambda events: history.SHORTEST)
    assert_same_bits(recorded(runner(), batch, process_only=True), expected)


def test_tracings_memory_grows_with_its_window_and_not_with_the_run():
    def held(window, steps):
        process = SIS.varied(interventions=adn.Trace("I", window=window, duration=10_000))
        point = point_of(adn.MemorylessModel(nodes=1000), process=process, steps=steps)
        arrays = first_state(task_of(point, Stream(1, 0), process_only=True)).arrays
        return sum(array.nbytes for name, array in arrays.items() if "history" in name)

    assert held(10_000, 10**5) == held(10_000, 10**8) < held(100_000, 10**8) / 4


def test_names_that_were_free_still_name_parameters(cli, tmp_path):
    names = [
        "leak",
        "groups",
        "susceptibility",
        "interventions",
        "mixing",
        "group",
        "confined_steps",
    ]
    rules = {f"s{k} -> s{k + 1}": name for k, name in enumerate(names)}
    states = [f"s{k}" for k in range(8)]
    process = adn.Process(states=states, transitions=rules, parameters=dict.fromkeys(names, 0.05))
    job = JOB | {"sweep": {"group": [0, 0.1], "confined_steps": [0.1], "leak": [0.1]}}
    found = adn.simulate(MODEL, process=process, **job, out="run.zarr")
    assert len(adn.summarise(found).group.unique()) == 2
    (tmp_path / "job.toml").write_text(cli("info run.zarr --print-config").output)
    assert "4 of them already stored" in cli("run --config job.toml --out run.zarr").output
    scheduled = adn.SI(schedule="transmission: 5=leak * infectivity", leak=0.5, infectivity=0.1)
    assert scheduled.parameters == {"transmission": 1, "leak": 0.5, "infectivity": 0.1}


def run(process, model=MODEL, steps=50, **job):
    adn.simulate(model, process=process, steps=steps, out="run.zarr", **job)


def intervening(*interventions, **options):
    return adn.SIR(interventions=interventions, **options)


def splitting(*shares, **parameters):
    wait = {"wait": "fixed", "mean": 3, "split": shares}
    return adn.Process(states=[*"SAB"], transitions={"S -> A | B": wait}, parameters=parameters)


def mixed(mixing, **values):
    run(None, adn.MemorylessModel(nodes=60, mixing=mixing, **{"module_size": 30} | values))


LOG = log_of([(1, "a", "b"), (2, "b", "c")])
BAD = {
    "In Isolate: Unknown state 'i'": lambda: intervening(adn.Isolate("i")),
    "In Trace: `window` is missing": lambda: adn.Trace("I"),
    "In Isolate: `probability` is 60": lambda: adn.Isolate("I", 60),
    "`delay` is -1": lambda: adn.Isolate("I", delay=-1),
    "Unknown parameter 'p'": lambda: intervening(adn.Isolate("I", "p")),
    "In Isolate: `p` is 2": lambda: run(
        intervening(adn.Isolate("I", "p"), p=1), sweep={"p": [1, 2]}
    ),
    "`duration` is '2d', a duration": lambda: run(intervening(adn.Isolate("I", duration="2d"))),
    "`interventions` has 'isolate'": lambda: adn.SIR(interventions="isolate"),
    "Did you mean 'trace'": lambda: intervening({"kind": "trac"}),
    "Did you mean 'duration'": lambda: intervening({"kind": "close", "on": "I", "durations": 3}),
    "Vaccinate twice": lambda: intervening(adn.Vaccinate(1), adn.Vaccinate(2)),
    "Did you mean 'activity'": lambda: adn.Vaccinate(1, by="activty"),
    "`by` asks for the most active": lambda: run(
        intervening(adn.Vaccinate(1, by="activity")), adn.KumpulaModel()
    ),
    "Close has no groups.*`module_size`": lambda: run(
        intervening(adn.Close("I")), adn.MemoryModel()
    ),
    "Close has no groups.*`groups`\\.": lambda: adn.spread(LOG, intervening(adn.Close("I"))),
    "'x \\* 1d' multiplies a duration by a duration": lambda: run(
        intervening(adn.Isolate("I", duration="x * 1d"), x=0), TIMED, sweep={"x": ["2d", "5d"]}
    ),
    "write '1 / 3d'": lambda: adn.Process(states=[*"SI"], transitions={"I -> S": "3d"}),
    "`immune` has True and False": lambda: adn.SI(immune=NODES > 5),
    "`leak`. Give it beside `parameters`": lambda: adn.Process(
        states=[*"SI"], transitions={"I -> S": 0.1}, parameters={"leak": 0.1}
    ),
    "`leak` has no effect": lambda: run(adn.SIR(leak=0.1)),
    "`groups` has 3 values for 60 nodes": lambda: run(adn.SIR(groups=[1, 1, 2])),
    "has no value for node c": lambda: adn.spread(LOG, adn.SI(groups={"a": 1, "b": 1})),
    "For node 1, `infectivity` is -1": lambda: adn.SI(infectivity=[1, -1]),
    "add up to 2 at the highest `susceptibility`": lambda: adn.SI(susceptibility=[1, 2]),
    "nobody.csv": lambda: run(adn.SI(groups="nobody.csv")),
    "`immune` lists node 60": lambda: run(adn.SI(immune=[60])),
    "immune node 'd' is not in the log": lambda: adn.spread(LOG, adn.SI(immune=["d"])),
    "`immune` and `initial` list the same": lambda: run(adn.SI(immune=[4], initial=[4])),
    "`initial` is 0, and no case": lambda: adn.SIR(initial=0),
    "`mixing` has shape \\(1, 2\\)": lambda: mixed([[0.5, 0.5]]),
    "`mixing` has 3 rows, and the model has 2 modules": lambda: mixed(np.eye(3)),
    "Row 2 of `mixing` adds up to 0.9": lambda: mixed([[1, 0], [0.5, 0.4]]),
    "Row 1 of `mixing` has -1": lambda: mixed([[2, -1], [0, 1]]),
    "`mixing` has no effect without": lambda: mixed(np.eye(2), module_size=None),
    "`p_inside` has no effect": lambda: mixed(np.eye(2), p_inside=0.5),
    "adds up to 0.9, with p 0.4": lambda: run(splitting("p", 0.5, p=0.5), sweep={"p": [0.5, 0.4]}),
    "a share for each of its states": lambda: splitting(1),
    "'1 / x' divides by zero, with x 0": lambda: run(
        intervening(adn.Isolate("I", delay="1 / x"), x=1), sweep={"x": [1, 0]}
    ),
    "The probability of 'S -> I' is -1, with p 2": lambda: adn.Process(
        states=[*"SI"], transitions={"S -> I": "1 - p"}, parameters={"p": 2}
    ),
    "`window` of 1,000,000,000 steps, whose contacts need": lambda: run(
        intervening(adn.Trace("I", window=10**9)), adn.MemoryModel(nodes=10**5), 2 * 10**9
    ),
    "confinements within the longest `window`": lambda: run(
        intervening(adn.Isolate("I", 1, 10**8, 1)), adn.MemoryModel(nodes=10**5), 10**9
    ),
}


@pytest.mark.parametrize("words", BAD)
def test_a_bad_policy_is_refused_before_any_work(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(adn.InputError, match=words):
        BAD[words]()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("intervention", "words"),
    [
        (adn.Isolate("S"), "no node can enter 'S'"),
        (adn.Vaccinate(0.1, 99), "`start` outlasts"),
        (adn.Close("I", cases=11), "the largest has 10 nodes"),
        (adn.Isolate("I", duration=7), "is 7 steps of 20s. Give it one, as in '7d'"),
        (adn.Vaccinate(50), "write '50 / 1d'"),
    ],
)
def test_an_intervention_that_cannot_be_meant_is_warned_of(intervention, words):
    with pytest.warns(UserWarning, match=words):
        adn.simulate(TIMED, process=intervening(intervention, infectious_time="1d"), steps=50)


def test_a_run_that_is_mostly_after_its_log_is_warned_of():
    with pytest.warns(UserWarning, match="The log ends after 20% of the `steps`"):
        silent = adn.spread(LOG, steps=10, seed=1)
    assert (adn.spread(LOG, steps=10, repeat=10, seed=1).final_size == silent.final_size).all()


def test_a_point_takes_the_processs_value_of_what_it_leaves_out(cli, tmp_path):
    process = adn.SIR(transmission=0.9, recovery=0.02, initial=5)
    points = [{"transmission": 0.3}, {}, {"recovery": 0.05}]
    found = adn.simulate(MODEL, process=process, **JOB | {"sweep": points})
    assert found.transmission.values.tolist() == [0.3, 0.9, 0.9]
    assert found.recovery.values.tolist() == [0.02, 0.02, 0.05]
    (tmp_path / "job.toml").write_text(
        "process = 'sir'\ntransmission = 0.9\npoints = [{transmission = 0.3}, {recovery = 0.05}]"
    )
    (tmp_path / "log.csv").write_text("time,source,target\n1,a,b\n2,b,c\n")
    cli("spread log.csv --config job.toml --out points.zarr")
    cli(
        "spread log.csv --process sir --zip --transmission 0.3,0.9 --recovery 0,0.05 --out zip.zarr"
    )
    for store in "points.zarr", "zip.zarr":
        assert adn.open_store(tmp_path / store).transmission.values.tolist() == [0.3, 0.9]


def test_a_file_may_give_a_factor_for_each_group(tmp_path):
    (file := tmp_path / "factors.csv").write_text("age,factor\nyoung,0\nold,1\n")
    process = adn.SI(groups={"a": "old", "b": "old", "c": "young"}, susceptibility=file)
    assert adn.spread(LOG, process, initial_nodes=["a"]).final_size.mean() == pytest.approx(2 / 3)
    file.write_text("module,factor\n" + "".join(f"{k},{int(k == 0)}\n" for k in range(6)))
    process = adn.SI(susceptibility=file, initial=[0], process_start=0)
    found = adn.simulate(MODEL, process=process, steps=300, realisations=5, seed=1, keep="states")
    assert (found.state_fraction.sel(state="I").max() * 60).round() in range(2, 11)
