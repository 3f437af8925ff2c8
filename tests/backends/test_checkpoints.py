"""A realisation that is saved by one executor goes on with the same bits on another."""

import copy
import dataclasses
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_adn as adn
from gpu_adn.backends.checkpoint import LinkRows
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda import packing
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.reference import ReferenceRunner
from gpu_adn.backends.runners import outcomes
from gpu_adn.backends.task import Observer, Slice
from gpu_adn.core.fixed import UNIT
from gpu_adn.core.stream import Stream
from gpu_adn.models.weights import BINARY
from tests.backends.cuda.emulation import EmulatedDevice
from tests.support import (
    PRESETS,
    assert_same_bits,
    examples,
    extremes,
    flat,
    point_of,
    points,
    recorded,
    sweeps,
    task_of,
    with_seeds,
)


class Collector(Observer):
    def __init__(self):
        self.checkpoints, self.log = {}, []

    def watch(self, done):
        self.log.append(copy.deepcopy(done))

    def is_due(self):
        return True

    def wants_last(self):
        return True

    def save(self, checkpoint):
        pieces = [*checkpoint.network()]
        self.checkpoints[checkpoint.step] = dataclasses.replace(checkpoint, network=pieces.__iter__)


def ran(runner, point, resumes=None, before=None, **options):
    """Runs a point, and returns its outputs as `recorded` gives them and its checkpoints by step.

    To go on from the checkpoint `resumes`, give as `before` the outputs of the run that saved it.
    Its records and changes up to the checkpoint then come before the new ones.
    """
    saver = Collector()
    if resumes:
        records, changes = before.get("records"), before.get("changes")
        records = None if records is None else records[: resumes.events]
        changes = None if changes is None else changes[changes[:, 0] <= resumes.step]
        saver.log.append(Slice(resumes.step, records, changes))
    task = task_of(point, Stream(1, 0), observer=saver, resumes=resumes, **options)
    with mock.patch("gpu_adn.backends.sizing.STRETCH_EVENTS", 300):
        (outcome,) = outcomes(runner, [task])
    return flat(outcome, saver.log), saver.checkpoints


def gpu():
    return CudaRunner(EmulatedDevice(), threads=32, budget=20)


@examples(80)
@given(points(), st.randoms(), st.sampled_from([None, 1]))
@extremes
def test_any_point_goes_on_from_any_of_its_checkpoints(point, random, capacity):
    expected = recorded(ReferenceRunner(), [point])
    found, checkpoints = ran(CpuRunner(capacity=capacity), point)
    assert_same_bits([found], expected)
    for step in {point.steps, *random.choices([*checkpoints], k=3)}:
        resumed, _ = ran(CpuRunner(capacity=capacity), point, checkpoints[step], found)
        assert_same_bits([resumed], expected)
    resumed, _ = ran(ReferenceRunner(), point, checkpoints[step], found)
    assert_same_bits([resumed], expected)


@examples(50)
@given(sweeps(), st.randoms(), st.booleans())
@extremes
def test_outbreaks_that_share_a_source_go_on_from_any_checkpoint(outbreaks, random, process_only):
    found, checkpoints = ran(CpuRunner(), outbreaks, process_only=process_only)
    for step in random.choices([*checkpoints], k=3):
        resumed, _ = ran(
            CpuRunner(), outbreaks, checkpoints[step], found, process_only=process_only
        )
        assert_same_bits([resumed], [found])


@examples(60)
@given(points(), st.integers(1, 40))
@extremes
def test_a_final_state_goes_on_to_a_longer_runs_results(point, more):
    samples = {"own_times": (point.steps,), "own_process_times": (point.steps - point.start,)}
    short = dataclasses.replace(point, **samples)
    longer = dataclasses.replace(short, steps=point.steps + more)
    found, checkpoints = ran(CpuRunner(), short)
    resumed, _ = ran(CpuRunner(), longer, checkpoints[point.steps], found)
    assert_same_bits([resumed], recorded(ReferenceRunner(), [longer]))


BUSY = {"nodes": 60, "epsilon": 0.2, "p_delete": 0.01}
INTERVENING = adn.SIS(
    recovery=0.1,
    initial=9,
    interventions=[
        adn.Trace("I", 0.3, 9, delay=3, duration=2),
        adn.Close("I", 4, 1, 5),
        adn.Vaccinate(0.5),
    ],
)
IMMUNISED = adn.SIR(recovery=0.02, update="snapshot", immune=0.2, immune_by="acquaintance")


@pytest.mark.parametrize(
    ("model", "process"),
    [
        (adn.CommunityModel(**BUSY), with_seeds(PRESETS[3])),
        (adn.CommunityModel(**BUSY), IMMUNISED),
        (adn.CommunityModel(**BUSY, gaps="gamma", gap_shape=0.3), adn.SI()),
        (adn.KumpulaModel(nodes=40), adn.SIS(recovery=0.05, initial=5)),
        (adn.CommunityModel(**BUSY, module_size=6), INTERVENING),
    ],
)
def test_the_cpu_and_the_emulated_gpu_save_the_same_and_resume_each_other(model, process):
    point = point_of(model, process=process, steps=90)
    expected, theirs = ran(CpuRunner(), point)
    found, ours = ran(gpu(), point)
    assert_same_bits([found], [expected])
    shared = sorted(ours.keys() & theirs.keys())
    assert shared[0] < point.start < shared[-2]
    for step in shared:
        assert ours[step].numbers == theirs[step].numbers
        for mine, other in zip(ours[step].outbreaks, theirs[step].outbreaks, strict=True):
            assert_same_bits([{**mine, "next": 0}], [{**other, "next": 0}])
        for mine, other in zip(ours[step].network(), theirs[step].network(), strict=True):
            assert_same_bits([vars(mine)], [vars(other)])
    for step in (shared[0], shared[-2], shared[-1]):
        assert_same_bits([ran(gpu(), point, theirs[step], found)[0]], [expected])
        assert_same_bits([ran(CpuRunner(), point, ours[step], found)[0]], [expected])


def test_a_network_is_saved_in_pieces(monkeypatch):
    monkeypatch.setattr("gpu_adn.backends.checkpoint.PIECE_SLOTS", 50)
    point = point_of(adn.MemorylessModel(nodes=70, epsilon=0.3), steps=200)
    found, checkpoints = ran(CpuRunner(), point)
    last = checkpoints[200]
    assert len([*last.network()]) > 20
    chunks = packing.pack(LinkRows.joined(last.network()), packing.WIDE)
    np.testing.assert_array_equal(packing.links(chunks, 70, packing.WIDE), found["links"])
    assert_same_bits([ran(CpuRunner(), point, checkpoints[100], found)[0]], [found])


@pytest.mark.parametrize("delta", [delta / UNIT for delta in BINARY])
def test_shifts_choose_as_division_does_in_the_heaviest_rows(monkeypatch, delta):
    point = point_of(adn.CommunityModel(nodes=9, epsilon=1, p_delete=0, delta=delta), steps=200)
    found, checkpoints = ran(CpuRunner(), point)
    early = checkpoints[min(filter(None, checkpoints))]
    rows = LinkRows.joined(early.network())
    factor = 1_990_000_000 // int(rows.totals().max())
    heavy = LinkRows(rows.degrees, rows.neighbours, rows.reinforcements * np.uint32(factor))
    start = dataclasses.replace(early, network=heavy.pieces), found
    shifted, _ = ran(CpuRunner(), point, *start)
    assert len(shifted["records"]) > early.events + 500
    monkeypatch.setattr("gpu_adn.models.weights.BINARY", {})
    assert_same_bits([shifted], [ran(CpuRunner(), point, *start)[0]])
