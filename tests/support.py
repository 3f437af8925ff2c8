"""Markers, helpers and Hypothesis strategies that many tests share."""

import copy
import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st

import gpu_adn as adn
from gpu_adn.backends.runners import outcomes
from gpu_adn.backends.task import Calling, Outbreaks, Task, Wants
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from gpu_adn.models.model import MODELS
from gpu_adn.reading.values import read_values

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "gpu_adn"]

# A statistical test runs small, and at full precision with `-m long`.
quick_and_long = pytest.mark.parametrize(
    "long", [pytest.param(False, id="quick"), pytest.param(True, marks=pytest.mark.long, id="long")]
)

# Markers that let a test give a warning, which would otherwise fail it. `extremes` allows all of
# ours, because the jobs that Hypothesis draws have every extreme.
extremes = pytest.mark.filterwarnings("ignore::UserWarning")
open_update = pytest.mark.filterwarnings("ignore:With .* results depend on the update")
every_node = pytest.mark.filterwarnings("ignore:`initial` is 1.0")
no_activity = pytest.mark.filterwarnings("ignore:`activities` are all 0")
fresh_clocks = pytest.mark.filterwarnings("ignore:Every node begins a gap at step 0")
several_cases = pytest.mark.filterwarnings("ignore:.*initial.? names .* so all of them count")


def outside_file(name):
    """The path of a data file that is not part of the project. Skips the test if it is missing.

    GPU_ADN_TEST_DATA names the folder of such files.
    """
    path = Path(os.environ.get("GPU_ADN_TEST_DATA", ROOT.parent / "shared")) / name
    if not path.exists():
        pytest.skip(f"{name} is outside data, and is not present")
    return path


def command(*arguments, **options):
    """Runs gpu-adn in a process of its own."""
    line = [*COMMAND, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=600, **options)


def read_numbers(path):
    return read_values(str(path), "activities")


def examples(count):
    """Gives a property test `count` examples if GPU_ADN_TEST_THOROUGH is set, or else a third."""
    return settings(max_examples=count if os.environ.get("GPU_ADN_TEST_THOROUGH") else count // 3)


def log_of(rows):
    """A log from rows of (time, source, target)."""
    return adn.read_log(pd.DataFrame(rows, columns=["time", "source", "target"]), quiet=True)


def notes_of(log):
    """All that the reader has noted about a log, as one text."""
    return " ".join(log.attrs["notes"])


def simulated_log(steps, after=0, **parameters):
    """The community model's contacts after the step `after`. By default no node is deleted."""
    model = adn.CommunityModel(**{"nodes": 1000, "p_delete": 0} | parameters)
    run = adn.simulate(model, steps=steps, realisations=1, seed=7, keep="events")
    return adn.read_log(adn.read_events(run).query("step > @after"), quiet=True)


def point_of(model, **options):
    """The one point of a job with no sweep."""
    (point,) = describe(model, **options).points
    return point


def outbreaks_of(model, count=1, **options):
    """The outbreaks of one task: `count` at each point of a sweep over the process."""
    return tuple(Outbreaks(point, range(count)) for point in describe(model, **options).points)


def task_of(what, stream, process_only=False, **more):
    """A task that keeps every output. `what` is a point, or what `outbreaks_of` gives."""
    point, outbreaks = (what[0].point, what) if isinstance(what, tuple) else (what, ())
    of_network = dict.fromkeys(["samples", "links", "records"], not process_only)
    wants = Wants(**of_network, changes=point.process is not None, states=True)
    return Task(point, stream, wants, outbreaks=outbreaks, **more)


def logging_to(log):
    return Calling(lambda done: log.append(copy.deepcopy(done)))


def recorded(runner, points, seed=1, realisations=(0,), **options):
    """Runs each point and realisation, and returns all the outputs of each as `flat` gives them."""
    logs = {}
    for point in points:
        for realisation in realisations:
            log, stream = [], Stream(seed, realisation)
            logs[task_of(point, stream, observer=logging_to(log), **options)] = log
    return list(map(flat, outcomes(runner, list(logs)), logs.values()))


def flat(outcome, log):
    """A task's outcome and its logged slices as one dict of arrays, for `assert_same_bits`.

    The arrays of several outbreaks are flattened and joined. A lone outbreak's keep their shape.
    """
    values = dataclasses.asdict(outcome)
    spreads = values.pop("spreads")
    for name in ("records", "changes"):
        if pieces := [getattr(done, name) for done in log if getattr(done, name) is not None]:
            values[name] = np.concatenate(pieces)
    for name in (n for n, array in spreads[0].items() if array is not None) if spreads else ():
        rows = [row for spread in spreads for row in spread[name]]
        values[name] = rows[0] if len(rows) == 1 else np.concatenate([*map(np.ravel, rows)])
    return values


def assert_same_bits(found, expected):
    assert len(found) == len(expected) > 0
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.keys() == theirs.keys()
        for name in theirs:
            np.testing.assert_array_equal(ours[name], theirs[name], err_msg=name)


def assert_same_results(found, expected):
    """Asserts equal variables and coordinates. Attributes such as the date may differ."""
    assert set(found.variables) == set(expected.variables)
    for name in expected.variables:
        assert found[name].variable.equals(expected[name].variable), name


def assert_same_outbreaks(found, expected):
    """Asserts equal results, and equal trees of infection."""
    assert_same_results(found, expected)
    assert adn.transmissions(found).equals(adn.transmissions(expected))


def assert_same_tables(found, expected, realisation, **point):
    """Asserts that two runs kept the same network, events and changes of one realisation."""
    for read in (adn.read_network, adn.read_events, adn.read_changes):
        assert read(found, realisation, **point).equals(read(expected, realisation, **point))


chances = st.sampled_from([0.0, 1.0, 0.5, 0.05]) | st.floats(0.001, 1)
labels = st.sampled_from(["b", "a", "=c"])


@st.composite
def models(draw):
    """Small, busy models, with the extreme values of every parameter."""
    nodes = draw(st.sampled_from([2, 3, 5, 17, 40]) | st.integers(2, 70))
    kind = draw(st.sampled_from([adn.CommunityModel] * 3 + list(MODELS.values())))
    strengths = st.sampled_from([1, 0, 0.3, 20, 1e6])

    def each(values):
        return st.lists(values, min_size=nodes, max_size=nodes)

    values = {
        "contacts": st.sampled_from([1, 1, 2, 5]),
        "p_delete": st.sampled_from([0.003, 0, 0.02, 0.3, 1]),
        "p_triangle": chances,
        "delta": st.sampled_from([1, 0, 0.125, 0.5, 2, 0.3, 2.5, 1e-4, 1000]),
        "memory": strengths | each(strengths),
        "focal_from": st.sampled_from(["active", "neighbour"]),
    }
    if draw(st.integers(0, 4)):
        values["gamma"] = st.sampled_from([2.8, 1, 0, 0.5, 100])
        values["epsilon"] = st.sampled_from([0.3, 0.05, 1])
        values["eta"] = st.sampled_from([1, 0.6])
    else:
        values["activities"] = each(chances)
    values |= {"p_random": chances, "p_link_delete": st.sampled_from([0, 0.02, 0.4, 1])}
    exponents = st.sampled_from([0.5, 0, 1, 2, 0.01, 100])
    shapes = st.sampled_from([None, 0.01, 0.2, 1, 2.5])
    powers = st.sampled_from([1, 0.3, 10] + [-2] * ("activities" not in values))
    additions = [
        {"memory_exponent": exponents | each(exponents)},
        {"attractiveness": powers | each(st.sampled_from([1, 0, 1e-30, 50])).filter(any)},
        {"p_inside": st.none() | chances}
        | draw(st.sampled_from([{"module_size": st.integers(1, 20)}, {"modules": each(labels)}])),
        {"gaps": st.sampled_from(["gamma", "pareto"]), "gap_shape": shapes},
        {"gaps": st.just("gamma"), "gap_shape": shapes, "gap_start": st.just("stationary")},
        {"rhythm": st.lists(chances, max_size=9).filter(any), "rhythm_period": st.integers(1, 50)},
        {
            "presence": each(st.tuples(chances, chances, chances)),
            "presence_period": st.integers(1, 50),
        },
    ]
    for addition in additions:
        values |= addition if draw(st.integers(0, 2)) == 2 else {}
    if nodes > 4 and draw(st.integers(0, 5)) == 5:
        values = {n: v for n, v in values.items() if n not in ("p_inside", "module_size")}
        values["modules"] = st.permutations([*np.resize(["b", "a", "=c"], nodes).tolist()])
        values["mixing"] = st.permutations([[0.2, 0.3, 0.5], [0, 1, 0], [0.5, 0, 0.5]])
    names = kind.field_names()
    return kind(nodes=nodes, **{name: draw(v) for name, v in values.items() if name in names})


@st.composite
def tables(draw, ranks_nodes=True):
    """Processes with arbitrary transitions."""
    states = list("ABCDE")[: draw(st.integers(2, 5))]
    state = st.sampled_from(states)
    forms = st.sampled_from(["{} + {} -> {} + {}", "{} > {} -> {} > {}", "{} -> {}"])
    rules = st.builds(str.format, forms, state, state, state, state)
    listed = draw(st.lists(rules, min_size=1, max_size=8))
    scale = draw(st.sampled_from([1, 0.2]))
    table = {
        "states": states,
        "initial": {
            states[1]: draw(st.sampled_from([1, 0.4, (0,)])),
            states[-1]: "1 most active" if ranks_nodes else 1,
        },
        "reinserted": draw(state | st.dictionaries(state, state)),
        "carriers": draw(st.lists(state, max_size=3, unique=True)),
    }
    timed = {rule: draw(waits) for rule in listed if rule.count(" ") == 2 and draw(st.booleans())}
    if draw(st.integers(0, 3)) == 3:
        shares = draw(st.sampled_from([[0.3, 0.3, "1 - 0.6"], [0, 1, 0], [0.5, 0, 0.5]]))
        law = draw(waits | st.just({"wait": "geometric", "mean": 40}))
        timed["{} -> {} | {} | {}".format(*(draw(state) for _ in range(4)))] = law | {
            "split": shares
        }
    try:
        return adn.Process(transitions=dict.fromkeys(listed, scale) | timed, **table)
    except adn.InputError:
        return adn.Process(
            transitions=dict.fromkeys(listed, 0.9 * scale / len(listed)) | timed, **table
        )


waits = st.sampled_from(
    [
        {"wait": "gamma", "mean": 6, "shape": 0.3},
        {"wait": "weibull", "rate": 0.2, "shape": 2},
        {"wait": "lognormal", "mean": 1e15, "shape": 3},
        {"wait": "fixed", "mean": 2},
        {"wait": "fixed", "rate": 0},
        {"wait": "table", "steps": [2, 1.5, 30], "weights": [5, 1, 0]},
    ]
)


@st.composite
def interventions(draw, states, nodes):
    """Arguments that give a process interventions, with the extreme values of every number."""
    on = st.sampled_from(states) | st.lists(st.sampled_from(states), min_size=1, unique=True)
    delay, duration = st.sampled_from([0, 0, 1, 5, 70]), st.sampled_from([3, 1, 20, None, 0])
    window = st.sampled_from([4, 1, 30, 1000])
    confining = (
        st.builds(adn.Isolate, on, chances, delay, duration)
        | st.builds(adn.Trace, on, chances, window, st.sampled_from([1, 0.7]), delay, duration)
        | st.builds(adn.Close, on, st.sampled_from([1, 2, 4]), delay, duration)
    )
    factors = st.lists(st.sampled_from([1, 0.5, 0]), min_size=nodes, max_size=nodes)
    listed = draw(st.lists(confining, max_size=3))
    values = {"leak": draw(st.sampled_from([None, 0.4]))} if listed else {}
    if draw(st.booleans()):
        doses, order = st.sampled_from([0.3, 1, 7, 0]), st.just("random") | factors
        listed.append(draw(st.builds(adn.Vaccinate, doses, st.integers(0, 9), chances, order)))
    values |= {name: draw(st.none() | factors) for name in ("susceptibility", "infectivity")}
    groups = np.arange(nodes) % draw(st.sampled_from([3, 1, 11]))
    return values | {"interventions": listed, "groups": groups}


@st.composite
def with_options(draw, process, model, start):
    """The process with a drawn update, and perhaps a schedule, immune nodes and interventions."""
    values = {"process_start": start, "update": draw(st.sampled_from(["sequential", "snapshot"]))}
    if "transmission" in process.parameters and draw(st.booleans()):
        values["schedule"] = {"transmission": {0: 0, 2: "transmission * 0.5", 11: 1}}
    if model.nodes >= 5 and draw(st.booleans()):
        ways = ["random"] + ["activity"] * model.ranks_nodes + ["acquaintance"] * 2 * bool(start)
        values |= {"immune": 0.2, "immune_by": draw(st.sampled_from(ways))}
    if draw(st.booleans()):
        values |= draw(interventions(process.states, model.nodes))
    return process.varied(**values)


PRESETS = [
    adn.SI(transmission=0.4),
    adn.SIS(transmission=0.7, recovery=0.1),
    adn.SIR(recovery=0.05),
    adn.SEIR(incubation=0.3, recovery=0.04, initial=0.3),
    adn.Rumour(recovery=0.2),
    adn.Walk(),
    adn.Voter(),
    adn.ComplexContagion(forgetting=0.002),
]


def with_seeds(process):
    """The process with initial nodes from which it is sure to spread."""
    return process.varied(initial=5 if process.initial == 1 else process.initial)


@st.composite
def points(draw):
    """Points of any model, with or without a process, small enough for the reference back end."""
    steps = draw(st.sampled_from([40, 1, 7, 90, 300]))
    model = draw(models())
    steps = min(steps, 1 + 6000 // (model.nodes * getattr(model, "contacts", 4)))
    process = draw(st.none() | st.sampled_from(PRESETS) | tables(model.ranks_nodes))
    process = process and draw(with_options(process, model, draw(st.integers(0, steps - 1))))
    return point_of(model, process=process, steps=steps)


@st.composite
def sweeps(draw):
    """Outbreaks of several points that share a source, as `outbreaks_of` gives them."""
    point = draw(points().filter(lambda point: point.process and point.model.nodes >= 5))
    process, steps = point.process, min(point.steps, 90)
    if not process.parameters:  # two of its probabilities become parameters, to be swept
        plain = [rule for rule, value in process.transitions.items() if isinstance(value, float)]
        names = dict(zip(plain, "pq", strict=False))
        process = dataclasses.replace(
            process,
            transitions=dict(process.transitions) | names,
            parameters={name: process.transitions[rule] for rule, name in names.items()},
        )
    choices = {name: [value, value / 3, 0] for name, value in process.parameters.items() if value}
    choices |= {"update": ["sequential", "snapshot"]}
    choices |= (
        {"process_start": sorted({min(point.start, steps - 1), steps - 1})} if steps > 1 else {}
    )
    choices |= {"immune": [0, 0.2]} if process.immune else {}
    if process.interventions:  # the first one's delay or start becomes a parameter, to be swept
        first, *rest = process.interventions
        first = dataclasses.replace(first, **{"delay" if hasattr(first, "on") else "start": "late"})
        process = process.varied(interventions=[first, *rest], late=0)
        choices |= {"late": [0, 2, 9]}
    names = draw(st.lists(st.sampled_from([*choices]), min_size=1, max_size=2, unique=True))
    count = draw(st.sampled_from([1, 1, 2, 3, 9]))
    process = process.varied(process_start=min(point.start, steps - 1))
    sweep = {name: choices[name] for name in names}
    return outbreaks_of(point.model, count, process=process, sweep=sweep, steps=steps)
