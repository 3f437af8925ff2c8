"""The kernel on real host threads, under the compiler's sanitisers."""

import functools
import os
import re
import subprocess

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn.backends.checkpoint import LinkRows
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda.check import trial_task
from gpu_adn.backends.cuda.packing import CHUNK, WIDE
from gpu_adn.backends.cuda.resident import Resident
from gpu_adn.backends.runners import outcomes
from gpu_adn.backends.task import Task
from gpu_adn.core.records import Status
from gpu_adn.core.stream import Stream
from gpu_adn.core.tallies import Tally
from gpu_adn.models.activation.recorded import RecordedModel
from tests.backends.cuda.emulation import EMULATOR, KERNELS, built
from tests.support import assert_same_bits, flat, no_activity, outbreaks_of, point_of, recorded
from tests.support import task_of as keeping_all

FLAGS = ("-O1", "-g1", "-w", "-fno-strict-aliasing", "-pthread", "-fno-sanitize-recover=all")
# The program never frees its arrays.
OPTIONS = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}
THREADS, BUDGET = 64, 2000
POLICIES = adn.SEIR(incubation=0.3, recovery=0.1, initial=0.3, leak=0.2).varied(
    interventions=[
        adn.Isolate("I", 0.5, duration=3),
        adn.Close("R", cases=3, delay=2, duration=2),
        adn.Trace("I", 0.7, window=5, delay=2, duration=3),  # it reads what the closure writes
        adn.Vaccinate(2),
    ]
)
IN_CLASSES = adn.MemorylessModel(nodes=200, epsilon=0.1, p_delete=0.02, module_size=9)
CASES = {
    "interventions": (IN_CLASSES, POLICIES, 30),
    "several with interventions": (IN_CLASSES, POLICIES, 15),
    "crowded": (
        adn.CommunityModel(nodes=40, epsilon=0.3, p_delete=0.03),
        adn.SIS(recovery=0.1, initial=0.5),
        20,
    ),
    "sparse": (
        adn.CommunityModel(nodes=600, epsilon=0.02, p_delete=0.005, focal_from="neighbour"),
        adn.SEIR(incubation=0.2, recovery=0.05, initial=0.3),
        80,
    ),
    "memory": (adn.MemoryModel(nodes=33, epsilon=0.05, contacts=3), adn.Walk(initial=5), 30),
    "several outbreaks": (
        adn.CommunityModel(nodes=90, epsilon=0.05, p_delete=0.02),
        adn.SEIR(incubation=0.3, recovery=0.1, initial=0.3, update="snapshot"),
        30,
    ),
    "no network": (
        adn.MemorylessModel(nodes=90, epsilon=0.05, p_delete=0.02),
        adn.SIS(recovery=0.05, initial=0.3),
        30,
    ),
    "long rows": (adn.MemorylessModel(nodes=60, epsilon=0.3, p_delete=0.004), None, 50),
    "clocks": (
        adn.CommunityModel(
            nodes=70, epsilon=0.2, p_delete=0.02, gaps="gamma", module_size=9, attractiveness=1
        ),
        adn.SI(initial=5),
        20,
    ),
    "phases": (
        adn.KumpulaModel(nodes=70, p_random=0.3, p_triangle=0.5, p_delete=0.05, p_link_delete=0.03),
        adn.SIS(recovery=0.1, initial=0.5),
        12,
    ),
}
SYNCS = [
    (path.name, number)
    for path in sorted(KERNELS.glob("cuda/**/*.*"))
    for number, line in enumerate(path.read_text().splitlines(), 1)
    if re.match(r" *__sync(threads|warp)\(", line)
]


@functools.cache
def program(sanitisers, variant):
    flags = (*FLAGS, f"-fsanitize={sanitisers}")
    try:
        probe = built(EMULATOR / "probe.cpp", *flags)
        subprocess.run([probe], check=True, capture_output=True, env=os.environ | OPTIONS)
    except subprocess.CalledProcessError as error:
        pytest.skip(f"-fsanitize={sanitisers} does not work here: {error.stderr or error}")
    return built(EMULATOR / "threads.cpp", *flags, *variant.options())


def task_of(case):
    model, process, steps = CASES[case]
    job = {"process": process, "steps": steps, "times": [steps // 2]}
    if case not in ("several outbreaks", "no network", "several with interventions"):
        return keeping_all(point_of(model, **job), Stream(3, 0))
    outbreaks = outbreaks_of(model, 23, sweep={"transmission": [0.3, 0.6, 1]}, **job)
    return keeping_all(outbreaks, Stream(3, 0), process_only=case == "no network")


def wheel(rim=1100):
    """A resident with a hub linked to every node of a ring.

    Its network is sampled at step 0, and its first event deletes the hub.
    """
    model = adn.CommunityModel(activities=[0] * (rim + 1), p_delete=1)
    point = point_of(model, steps=1, times=[0])
    hub = recorded(CpuRunner(), [point], seed=3)[0]["records"][0, 1]
    ring = np.delete(np.arange(rim + 1), hub)
    rows = list(np.column_stack([np.full(rim, hub), np.roll(ring, 1), np.roll(ring, -1)]))
    rows.insert(hub, ring)
    neighbours = np.concatenate(rows).astype(np.uint32)
    resident = Resident(Task(point, Stream(3, 0)))
    resident.set_rows(
        LinkRows(np.array([len(row) for row in rows]), neighbours, 0 * neighbours), 12
    )
    return resident


def launch(resident, sanitisers, omitted):
    """Runs one launch under the sanitisers, and returns their report, or "" if there is none.

    Each array has the size that gpu-adn gives it, so that any overrun is a real one.
    """
    state = resident.state
    sizes = {name: size for name, size in resident.sizes().items() if name not in state.arrays}
    arrays = state.arrays | {name: np.zeros(size, "u1") for name, size in sizes.items()}
    chunks = arrays.get("packing.chunks", np.zeros(0)).view(resident.word).reshape(-1, CHUNK)
    state["events.count"] = state["changes.count"] = 0
    state["progress.status"] = Status.RUNNING
    state["packing.chunks_ready"] = 0 if resident.chunks is None else len(resident.chunks)
    if resident.chunks is not None:
        chunks[: len(resident.chunks)] = resident.chunks
    pieces = [state.words]
    for member, array in arrays.items():
        pieces += [np.array([state.place_of(member), array.nbytes], np.uint64), array]
    line = [program(sanitisers, resident.variant), *map(str, (THREADS, BUDGET, *omitted))]
    given = b"".join(piece.tobytes() for piece in pieces)
    ran = subprocess.run(
        line, input=given, capture_output=True, env=os.environ | OPTIONS, timeout=300
    )
    if ran.returncode or ran.stderr:
        return ran.stderr.decode() or f"exit code {ran.returncode}"
    offset = 0
    for array in (state.words, *arrays.values()):
        array[...] = np.ndarray(array.shape, array.dtype, ran.stdout, offset)
        offset += array.nbytes
    resident.chunks = chunks[: state["packing.chunks_used"]]
    return ""


def report_of(resident, sanitisers, omitted=()):
    while resident.state["progress.status"] != Status.DONE:
        if report := launch(resident, sanitisers, omitted):
            return report
        if resident.state["progress.status"] in (
            Status.OUT_OF_ROOM,
            Status.OUT_OF_RANGE,
            Status.PART_FULL,
        ):
            resident.make_room()
    return ""


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("sanitisers", ["thread", "address,undefined"])
def test_the_kernel_sets_off_no_sanitiser_and_has_the_cpus_bits(sanitisers, case):
    task = task_of(case)
    resident = Resident(task, WIDE if case == "long rows" else None, spare=4)
    assert report_of(resident, sanitisers) == ""
    (expected,) = outcomes(CpuRunner(), [task])
    assert_same_bits([flat(resident.outcome(), [])], [flat(expected, [])])


@pytest.mark.parametrize("sanitisers", ["thread", "address,undefined"])
@no_activity
def test_a_long_row_is_sampled_and_deleted_cleanly(sanitisers):
    resident = wheel(rim := 1100)
    assert report_of(resident, sanitisers) == ""
    first, _ = resident.outcome().tallies
    assert (first[Tally.LINK_ENDS], first[Tally.ZERO_OVERLAP_ENDS]) == (4 * rim, 0)
    clustering = (first[Tally.CLUSTERING_HIGH] + first[Tally.CLUSTERING_LOW] / 2**32) / 2**30
    assert clustering == pytest.approx(rim * 2 / 3 + 2 / (rim - 1), rel=1e-12)
    assert resident.rows().degrees.max() <= 2


def test_every_barrier_of_the_kernel_is_among_those_to_omit():
    assert len(SYNCS) == sum(
        path.read_text().count("__sync") for path in KERNELS.glob("cuda/**/*.*")
    )


# The barriers without which no race shows, by their comments. At the first two a source hands over
# its records, and a follower has a barrier of its own before it reads another thread's record. The
# third guards a union, whose members that are still in use happen not to overlap the next one's.
SPARE_COMMENTS = (
    "// the batch is copied",
    "// the records are whole",
    "// no thread still uses the scratch memory",
)
SPARE = {
    (path.name, number)
    for path in KERNELS.glob("cuda/**/*.*")
    for number, line in enumerate(path.read_text().splitlines(), 1)
    if line.endswith(SPARE_COMMENTS)
}


@pytest.mark.long
@pytest.mark.parametrize("sync", sorted({*SYNCS} - SPARE), ids="{0[0]}:{0[1]}".format)
@no_activity
def test_without_any_one_barrier_or_syncwarp_there_is_a_race(sync):
    usual = ["crowded", "sparse", "no network", "several outbreaks"]
    usual += ["interventions", "several with interventions"]
    cases = {"phases.hpp": ["phases"], "team.hpp": ["clocks"]}.get(sync[0], usual)
    unlogged = Task(point_of(adn.KumpulaModel(nodes=70), steps=9), Stream(3, 0))
    tasks = [*map(task_of, cases), trial_task(RecordedModel(), "long", "one outbreak"), unlogged]
    residents = [*map(Resident, tasks), wheel()]
    reports = (report_of(resident, "thread", sync) for resident in residents)
    # A thread that reads a pointer too early crashes before the write that it races with.
    assert re.search("data race|ThreadSanitizer: SEGV", next(filter(None, reports), ""))
