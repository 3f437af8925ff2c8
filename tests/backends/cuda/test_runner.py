"""How a runner keeps a device busy, and what it does when memory runs out."""

import dataclasses
import logging
import threading

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda import resident, roster, runner
from gpu_adn.backends.cuda.memory import DeviceMemory
from gpu_adn.backends.cuda.resident import Resident
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.runners import Backend, Queue, outcomes
from gpu_adn.backends.task import Calling, Task, Wants
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from gpu_adn.running import observer, plan
from gpu_adn.store.tables import RowWriter
from gpu_adn.store.writer import Writer
from tests.backends.cuda.emulation import Card, EmulatedDevice
from tests.support import assert_same_bits, assert_same_results, point_of, recorded

MODEL = adn.CommunityModel(nodes=200, epsilon=0.02)
POINT = point_of(MODEL, steps=30)
GROWING = adn.MemorylessModel(nodes=150, epsilon=0.2)
PATIENCE = 60  # seconds, after which a test fails that would otherwise hang


def tasks(count, point=POINT, records=False, **calls):
    wants = Wants(records=records, changes=records and point.process is not None)
    return [Task(point, Stream(1, number), wants, Calling(**calls)) for number in range(count)]


def queue_of(tasks):
    return Queue([lambda task=task: task for task in tasks], len(tasks))


def bytes_of(point, spare=None):
    return Resident(tasks(1, point, records=True)[0], spare=spare).device_bytes


def slow_runner(device, **settings):
    """A runner whose realisations take many launches, so that all that fit are on it together."""
    return CudaRunner(device, **{"threads": 32, "budget": 4} | settings)


def assert_has_the_cpus_bits(cuda_runner, batch, count):
    found = recorded(cuda_runner, batch, realisations=range(count))
    assert_same_bits(found, recorded(CpuRunner(), batch, realisations=range(count)))
    assert not cuda_runner.device.allocations


@pytest.fixture
def simulate_on(monkeypatch):
    def simulate(runners, model, **job):
        with monkeypatch.context() as patch:
            patch.setattr(plan, "choose_backend", lambda *_, **__: Backend("cuda", "", runners))
            return adn.simulate(model, **job)

    return simulate


def most_held(device):
    """The most realisations that the device has held at once. One allocation is the roster's."""
    return device.most_allocations - 1


def run_together(cuda_runner, batch):
    """Runs tasks, and asserts that they have the CPU's outcomes.

    The first launch is held back until every task that can enter the device has done so.
    """
    launch = cuda_runner.device.launch

    def late_launch(*arguments):
        while not runs[0].helpers.pause():
            pass
        cuda_runner.device.launch = launch
        return launch(*arguments)

    runs, cuda_runner.device.launch = [], late_launch
    with pytest.MonkeyPatch.context() as patch:
        made = runner._RunnerRun
        patch.setattr(runner, "_RunnerRun", lambda *given: runs.append(made(*given)) or runs[0])
        found = outcomes(cuda_runner, batch)
    expected = outcomes(CpuRunner(), batch)
    np.testing.assert_equal(*([*map(dataclasses.asdict, side)] for side in (found, expected)))


def test_the_points_of_a_sweep_share_a_launch():
    sweep = {"nodes": [130, 200], "p_triangle": [0, 1], "steps": [30, 40]}
    device = EmulatedDevice()
    batch = describe(adn.CommunityModel(epsilon=0.05), sweep=sweep, process=adn.SI()).points
    run_together(slow_runner(device), [task for point in batch for task in tasks(2, point)])
    assert max(device.counts) == 16


def test_kernels_of_several_kinds_share_a_runner():
    batch = [point_of(MODEL, steps=30, process=process) for process in (None, adn.SI())]
    assert_has_the_cpus_bits(slow_runner(device := EmulatedDevice()), batch, 3)
    assert {each.variant.following for each in device.launches} == {"no outbreak", "one outbreak"}


def test_a_fifth_of_the_free_memory_is_left_alone():
    device = EmulatedDevice(memory=int(5.8 * bytes_of(POINT)))
    run_together(slow_runner(device), tasks(9, records=True))
    assert (most_held(device), device.refusals) == (4, 0)


def test_a_refused_allocation_limits_the_runner_to_what_it_has():
    device = EmulatedDevice(memory=10**9, claimed=10**9 - int(3.5 * bytes_of(POINT)))
    run_together(slow_runner(device), tasks(12, records=True))
    assert (most_held(device), device.refusals) == (3, 1)


def test_kept_events_bound_the_realisations_by_the_hosts_memory():
    plain, keeping = EmulatedDevice(), EmulatedDevice()
    run_together(slow_runner(plain, host_bytes=17e6, helpers=1), tasks(8))
    run_together(slow_runner(keeping, host_bytes=17e6, helpers=1), tasks(8, records=True))
    assert (most_held(plain), most_held(keeping)) == (8, 3)


def test_a_runner_holds_no_more_than_its_portion_of_the_tasks():
    device = EmulatedDevice()
    run_together(slow_runner(device, portion=0.4), tasks(10))
    assert max(device.counts) == 4


def test_the_next_launch_is_always_queued_while_realisations_leave_and_enter():
    class Counting(EmulatedDevice):
        def launch(self, *arguments):
            ahead.append(len(self.launches) - len(landed))
            return super().launch(*arguments), None

        def wait(self, ticket):
            if isinstance(ticket, tuple):
                landed.append(len(self.launches) - ticket[0])
            super().wait(ticket[0] if isinstance(ticket, tuple) else ticket)

    def watch(done):
        if len(finished) == 20:
            raise InterruptedError

    ahead, landed, finished = [], [], []
    device = Counting(card=Card(0, "small", 0, 10**9, multiprocessors=1))
    endless = tasks(1, point_of(MODEL, steps=10**9, times=[]), on_slice=watch)
    batch = endless + tasks(20, on_outcome=finished.append)
    with pytest.raises(InterruptedError):
        slow_runner(device, budget=20, spare=5000, helpers=1).run(queue_of(batch))
    assert set(ahead[1:]) == set(landed[:-1]) == {1}
    assert max(each.blocks for each in device.launches) <= 4


def test_launches_go_on_while_a_helper_is_busy():
    device, finished = EmulatedDevice(), threading.Event()
    waits = []
    (first,) = tasks(1, on_outcome=lambda _: waits.append(finished.wait(PATIENCE)))
    (second,) = tasks(1, point_of(MODEL, steps=600), on_outcome=lambda _: finished.set())
    slow_runner(device, budget=20).run(queue_of([first, second]))
    assert waits == [True]


def test_a_realisation_waits_for_a_watch_that_falls_behind():
    device, lead = EmulatedDevice(), []

    def watch(done):
        if done.records is None:
            return
        if not lead:
            threading.Event().wait(0.3)
        lead.append(len(device.launches))

    (task,) = tasks(1, point_of(MODEL, steps=600), records=True, on_slice=watch)
    outcomes(slow_runner(device, budget=50), [task])
    assert lead[0] == 2 < len(lead) / 20


def test_the_launching_thread_leaves_every_realisation_to_the_helpers(monkeypatch, simulate_on):
    threads = {}

    def noted(owner, name):
        def call(*arguments, original=getattr(owner, name)):  # noqa: B008
            threads.setdefault(name, set()).add(threading.current_thread())
            return original(*arguments)

        monkeypatch.setattr(owner, name, call)

    jobs = [
        (runner, "Resident"),
        (resident, "activities_of"),
        (Resident, "move_in"),
        (Resident, "move_out"),
        (Resident, "outcome"),
        (observer, "network_values_of"),
    ]
    jobs += [(observer, "stored_events"), (RowWriter, "flush"), (Writer, "commit")]
    for owner, name in [*jobs, (EmulatedDevice, "launch")]:
        noted(owner, name)
    job = {"steps": 30, "realisations": 4, "process": adn.SI(), "keep": "all", "measures": "all"}
    simulate_on((CudaRunner(EmulatedDevice(), threads=32),), MODEL, **job)
    (launching,) = threads.pop("launch")
    assert len(threads) == len(jobs)
    assert not [name for name, used in threads.items() if launching in used]


def test_rows_that_outgrow_a_full_device_wait_their_turn():
    point = point_of(GROWING, steps=40)
    device = EmulatedDevice(claimed=10**9 - int(3.08 * bytes_of(point, spare=1)))
    assert_has_the_cpus_bits(slow_runner(device, spare=1, budget=30), [point], 3)
    assert most_held(device) <= 3
    assert device.refusals > 0


def test_a_realisation_too_large_for_the_device_is_named():
    cuda_runner = CudaRunner(EmulatedDevice(memory=25_000))
    with pytest.raises(adn.BackendError, match=r"`nodes` 200 needs .* kB on GPU 0 .* kB free"):
        outcomes(cuda_runner, tasks(3))


def test_a_card_that_fills_in_mid_run_hands_back_no_event_twice(simulate_on, caplog, monkeypatch):
    class Late:
        """A CPU runner that takes nothing in its first call, as if it had finished early."""

        calls = 0

        def run(self, queue):
            self.calls += 1
            if self.calls > 1:
                CpuRunner(budget=37).run(queue)

    job = {"steps": 60, "realisations": 3, "seed": 2, "process": adn.SIS(), "keep": "all"}
    point = point_of(GROWING, process=adn.SIS(), steps=60)
    room = bytes_of(point, spare=1) + 16_000  # for some of the links that it will have
    monkeypatch.setattr(DeviceMemory, "ROUNDED_BITS", 30)
    device = EmulatedDevice(claimed=10**9 - room)
    with caplog.at_level(logging.WARNING):
        found = simulate_on((slow_runner(device, spare=1, budget=100), Late()), GROWING, **job)
    assert len(device.launches) > 5
    assert "goes on without a GPU" in caplog.text
    expected = adn.simulate(GROWING, **job, backend="cpu")
    assert_same_results(found, expected)
    for realisation in range(3):
        for read in (adn.read_events, adn.read_changes):
            assert read(found, realisation).equals(read(expected, realisation))


def test_cores_and_a_card_fill_one_store(simulate_on):
    device, job = EmulatedDevice(), {"steps": 100, "realisations": 60, "seed": 2}
    found = simulate_on((CudaRunner(device, portion=0.3), CpuRunner(budget=1)), MODEL, **job)
    assert device.launches
    assert_same_results(found, adn.simulate(MODEL, **job, backend="cpu"))


def test_a_watch_that_raises_stops_the_work_and_frees_the_device():
    def watch(done):
        raise InterruptedError

    device = EmulatedDevice()
    with pytest.raises(InterruptedError) as kept:
        outcomes(slow_runner(device), tasks(3, point_of(MODEL, steps=10**6), on_slice=watch))
    assert not device.allocations
    del kept  # until here, its traceback held the runner's objects alive


@pytest.mark.parametrize(
    "model",
    [
        adn.MemorylessModel(activities=[1] + [0] * 1500, contacts=1000, p_delete=0),
        adn.MemorylessModel(nodes=400, epsilon=1, contacts=10, p_delete=0),
    ],
    ids=["one long row", "many triangles"],
)
def test_a_sample_stops_for_the_clock_after_each_tile_or_piece_of_a_row(monkeypatch, model):
    monkeypatch.setattr(roster, "LAUNCH_NANOSECONDS", 0)
    steps = []
    batch = tasks(
        1, point_of(model, steps=2, times=[]), on_slice=lambda done: steps.append(done.step)
    )
    (found,) = outcomes(CudaRunner(EmulatedDevice(), threads=32), batch)
    sampling = steps.count(2)
    np.testing.assert_array_equal(found.tallies, outcomes(CpuRunner(), batch)[0].tallies)
    assert sampling > (1024 / 32 if model.nodes > 1024 else 400 * 30 / 1024)
