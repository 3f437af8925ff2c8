"""A job has one canonical form: the same job resumes, and only the same job does."""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.description.identity import point_forms
from gpu_adn.description.job import describe
from tests.running.jobs import files_of
from tests.support import (
    assert_same_bits,
    assert_same_results,
    every_node,
    extremes,
    points,
    recorded,
)

MODEL = adn.CommunityModel(nodes=40, epsilon=0.1)
JOB = {"steps": 60, "realisations": 2, "seed": 1, "backend": "cpu"}


@st.composite
def jobs(draw):
    point = draw(points())
    model, process = point.model, point.process
    choices = {"p_delete": [0.1, 0, 1 / 3], "steps": [point.steps + 2, point.steps]}
    if process:
        values = process.parameters.items()
        choices |= {name: [value, value / 3] for name, value in values if value}
        choices |= {"update": ["snapshot", "sequential"]}
        choices |= (
            {"initial": draw(st.sampled_from([[1, 2], [0.2, 0.1]]))} if model.nodes > 9 else {}
        )
    names = draw(st.lists(st.sampled_from([*choices]), max_size=2, unique=True))
    sweep = {name: choices[name] for name in names}
    if names and draw(st.booleans()):
        sweep = [dict(zip(sweep, row, strict=False)) for row in zip(*sweep.values(), strict=False)]
    more = {
        "keep": draw(st.sampled_from([(), "networks"])),
        "times": draw(st.none() | st.just([1])),
    }
    more |= {"outbreaks": draw(st.none() | st.just(2))} if process else {}
    return {"model": model, "process": process, "steps": point.steps, "sweep": sweep} | more


@extremes
@settings(max_examples=25)
@given(jobs())
def test_any_job_resumes_as_it_was_given_and_through_its_config(job):
    with tempfile.TemporaryDirectory() as folder:
        out, config = Path(folder, "run"), Path(folder, "job.toml")
        found = adn.simulate(**job, realisations=1, backend="cpu", out=out)
        config.write_text(adn.info(out)["config"])
        files = files_of(out)
        for again in job, adn.read_config(config):
            adn.simulate(**again | {"realisations": 1}, out=out)
            assert files_of(out) == files
        assert_same_results(adn.simulate(**adn.read_config(config), backend="cpu"), found)


@st.composite
def respelt(draw, process):
    """The process with its tables in any order, and with any of its defaults written out."""

    def shuffled(table):
        return dict(draw(st.permutations([*table.items()])))

    def either_way_round(rule):
        sides = [side.split(" + ")[::-1] for side in rule.split(" -> ")]
        return " -> ".join(map(" + ".join, sides)) if draw(st.booleans()) else rule

    return dataclasses.replace(
        process,
        transitions={either_way_round(r): v for r, v in shuffled(process.transitions).items()},
        initial=shuffled(process.selections),
        carriers=draw(st.permutations(process.carriers)),
        reinserted={state: process.after_deletion(state) for state in process.states},
        update=draw(st.sampled_from([process.update, None])),
        immune_by=process.immune and draw(st.sampled_from([process.immune_by, None])),
    )


@extremes
def test_two_jobs_that_are_taken_for_the_same_give_the_same_bits():
    verdicts = []

    @settings(max_examples=150)
    @given(st.data())
    def check(data):
        point = data.draw(points().filter(lambda point: point.process))
        pair = point.process, data.draw(respelt(point.process))
        one, other = (describe(point.model, process=each, steps=point.steps) for each in pair)
        verdicts.append(point_forms(one) == point_forms(other))
        if verdicts[-1]:
            assert_same_bits(recorded(CpuRunner(), one.points), recorded(CpuRunner(), other.points))

    check()
    assert 0.2 < np.mean(verdicts) < 0.9


@every_node
def test_one_node_is_not_every_node(tmp_path):
    def run(initial):
        sweep = [{"initial": initial, "delta": delta} for delta in (0, 1)]
        return adn.simulate(MODEL, process=adn.SI(), sweep=sweep, **JOB, out=tmp_path)

    run(1.0)
    with pytest.raises(adn.InputError, match=r"'a share of 1.0 in I' there and '1 in I' here"):
        run(1)


def test_a_table_with_a_wait_before_a_probability_resumes(tmp_path):
    rules = {"I + S -> I + E": 0.5, "E -> I": {"wait": "gamma", "mean": 50, "shape": 3}}
    process = adn.Process(states=[*"SEIR"], transitions=rules | {"I -> R": 0.01}, initial={"I": 5})
    adn.simulate(MODEL, process=process, **JOB, out=tmp_path)
    found = adn.simulate(MODEL, process=process, **JOB | {"realisations": 4}, out=tmp_path)
    assert_same_results(found, adn.simulate(MODEL, process=process, **JOB | {"realisations": 4}))


@pytest.mark.parametrize(
    ("unsaid", "said"),
    [
        ({"process": adn.SI(immune=0.2)}, {"process": adn.SI(immune=0.2, immune_by="random")}),
        ({"process": adn.SI()}, {"process": adn.SI(process_start=20, update="sequential")}),
        ({"process": adn.SI(transmission=0.1 + 0.2)}, {"process": adn.SI(transmission=0.3)}),
        ({}, {"times": [10, 12, 16, 18, 20, 24, 25, 30, 31, 36, 40, 42, 48, 50, 54, 6]}),
        ({"module_size": 5}, {"module_size": 5, "p_inside": 0.9}),
        ({"gaps": "gamma"}, {"gaps": "gamma", "gap_shape": 0.5, "gap_start": "fresh"}),
    ],
)
def test_a_default_that_is_written_out_is_the_same_job(tmp_path, unsaid, said):
    def run(process=None, times=None, **values):
        model = dataclasses.replace(MODEL, **values)
        adn.simulate(model, process=process, times=times, **JOB, out=tmp_path)
        return files_of(tmp_path)

    assert run(**unsaid) == run(**said)


def test_one_value_is_not_a_value_for_each_node(tmp_path):
    adn.simulate(dataclasses.replace(MODEL, memory=[1, 2] * 20), **JOB, out=tmp_path)
    with pytest.raises(adn.InputError, match=r"memory is \[1.0, 2.0, .* there and 1.0 here"):
        adn.simulate(MODEL, **JOB, out=tmp_path)


def test_a_point_is_found_by_any_spelling_of_its_words():
    sweep = {"initial": ["2 most active", "10% most active"]}
    job = describe(MODEL, process=adn.SI(), sweep=sweep)
    assert job.point_at({"initial": "10.0 % most_active"}) is job.points[1]
