"""Following only the cases' contacts gives the bits of a pass over all of them."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_adn as adn
from gpu_adn import _native
from gpu_adn.backends import case_by_case
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.reference import ReferenceRunner
from gpu_adn.backends.runners import Backend
from gpu_adn.running.spread import plan_on_log
from tests.support import (
    PRESETS,
    assert_same_outbreaks,
    assert_same_results,
    examples,
    extremes,
    log_of,
    tables,
    with_options,
)


class Passing(CpuRunner):
    """A CPU runner that always makes a pass, and never goes case by case."""

    def run(self, queue):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(case_by_case, "outcome_of", lambda *_: None)
            super().run(queue)


def on(runner, log, process, **job):
    plan = plan_on_log(log, process, seed=2**63 + 5, keep="changes,states", **job)
    return dataclasses.replace(plan, backend=Backend("test", "", (runner,))).run()


def random_log(nodes, contacts, span, seed=1):
    """A random log in which every node has a contact, and the busiest more than fit in a window."""
    random = np.random.default_rng(seed)
    source = np.append(np.arange(nodes), random.geometric(0.2, contacts) % nodes)
    target = (source + random.integers(1, nodes, len(source))) % nodes
    return log_of(np.column_stack([random.integers(0, span, len(source)), source, target]))


@st.composite
def jobs(draw):
    nodes, span = draw(st.sampled_from([5, 12, 40])), draw(st.sampled_from([3, 25, 60]))
    log = random_log(nodes, draw(st.sampled_from([4, 150, 400])), span, draw(st.integers(0, 9)))
    length = int(np.ptp(log.time)) + 1
    job = {"repeat": draw(st.sampled_from([None, length, length + 7]))}
    job["steps"] = draw(st.sampled_from([length, 1 + length // 2, 3 * length + 1]))
    job["random_start"] = draw(st.booleans())
    job |= draw(st.sampled_from([{"realisations": 3}, {"realisations": 1, "outbreaks": 3}]))
    job["null"] = draw(st.sampled_from(["none", "none", "times"]))
    process = draw(st.sampled_from(PRESETS) | tables())
    if "transmission" in process.parameters:
        job["sweep"] = {"transmission": draw(st.sampled_from([[0.1], [0, 0.45, 1]]))}
    model = adn.MemoryModel(nodes=nodes)
    return log, draw(with_options(process, model, draw(st.integers(0, job["steps"] - 1)))), job


@extremes
@examples(120)
@given(jobs(), st.sampled_from(_native.vector_paths()))
def test_any_job_on_a_log_has_the_references_bits_either_way(drawn, path):
    log, process, job = drawn
    expected = on(ReferenceRunner(), log, process, **job)
    for runner in CpuRunner(path, pass_work=math.inf), Passing(path):
        assert_same_outbreaks(on(runner, log, process, **job), expected)


@pytest.fixture
def choices(monkeypatch):
    """A list that notes, for each task, whether it was taken case by case."""
    taken, real = [], case_by_case.outcome_of

    def noting(*arguments):
        taken.append((outcome := real(*arguments)) is not None)
        return outcome

    monkeypatch.setattr(case_by_case, "outcome_of", noting)
    return taken


@pytest.mark.parametrize(
    ("process", "is_taken"),
    [
        (adn.SIR(transmission=0.002, recovery=0.01), True),
        (adn.SEIR(transmission=0.002, recovery=0.01, initial=3), True),
        (adn.SIS(transmission=0.5, recovery=0.01, initial=0.5), False),
    ],
)
def test_small_outbreaks_are_taken_case_by_case_and_large_ones_in_a_pass(
    choices, process, is_taken
):
    log = random_log(300, 20_000, 3000)
    found = on(CpuRunner(), log, process, realisations=130)
    assert set(choices) == {is_taken}
    other = Passing() if is_taken else CpuRunner(pass_work=math.inf)
    assert_same_results(found, on(other, log, process, realisations=130))


def test_an_outbreak_that_has_reached_everyone_ends_however_often_the_log_repeats(choices):
    log = log_of([(1, "a", "b"), (2, "b", "c")])
    found = adn.spread(log, initial_nodes="c", repeat=2, steps=2_000_000_000, realisations=2)
    assert (found.peak_time.values.tolist(), set(choices)) == ([3, 3], {True})


@extremes
@pytest.mark.parametrize("random_start", [False, True])
def test_realisations_side_by_side_on_a_gpu_have_the_bits_of_the_cpu(emulated, random_start):
    log, process = random_log(30, 200, 40), adn.SEIR(transmission=0.3, incubation=0.2, recovery=0.1)
    job = {"repeat": 50, "steps": 120, "random_start": random_start, "keep": "changes,states"}
    job |= {"realisations": 9 if random_start else 70, "seed": 1}
    expected = adn.spread(log, process, **job)
    emulated()
    found = adn.spread(log, process, **job, backend="cuda")
    assert "cuda" in found.attrs["provenance"]
    assert_same_outbreaks(found, expected)
