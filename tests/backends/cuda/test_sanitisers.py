"""The kernel on real host threads, under the compiler's sanitisers."""

import functools
import os
import subprocess

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn import _native
from gpu_adn.backends.cuda.resident import SCRATCH, Resident
from gpu_adn.backends.reference import ReferenceLane
from gpu_adn.backends.stream import Stream
from gpu_adn.backends.task import Task
from tests.backends.cuda.emulation import EMULATOR, built
from tests.support import point_of

FLAGS = ("-O1", "-g", "-pthread", "-fno-sanitize-recover=all")
# The program never frees its arrays.
OPTIONS = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}
CASES = {
    "crowded": (adn.CommunityModel(nodes=12, epsilon=0.3, p_delete=0.03), adn.SIS(recovery=0.1)),
    "sparse": (
        adn.CommunityModel(nodes=200, epsilon=0.02, p_delete=0.005, focal_from="neighbour"),
        adn.SEIR(incubation=0.2, recovery=0.05, initial=0.3),
    ),
    "memory": (adn.MemoryModel(nodes=33, epsilon=0.05, contacts=3), adn.Walk(initial=5)),
    "long rows": (adn.MemorylessModel(nodes=40, epsilon=0.2, p_delete=0.004), None),
}


@functools.cache
def program(sanitisers):
    flags = (*FLAGS, f"-fsanitize={sanitisers}")
    try:
        probe = built(EMULATOR / "probe.cpp", *flags)
        subprocess.run([probe], check=True, capture_output=True, env=os.environ | OPTIONS)
    except subprocess.CalledProcessError as error:
        pytest.skip(f"-fsanitize={sanitisers} does not work here: {error.stderr or error}")
    return built(EMULATOR / "threads.cpp", *flags)


def serialised(resident):
    """With the sizes that the product gives each array."""
    pieces = [resident.state.words.tobytes()]
    for member, size in resident.sizes().items():
        array = resident.state.arrays.get(member, np.full(size, SCRATCH.get(member, 0xCD), "u1"))
        pieces += [np.array([_native.LAYOUT[member], size], np.uint64).tobytes(), array.tobytes()]
    return b"".join(pieces)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("sanitisers", ["thread", "address,undefined"])
def test_the_kernel_is_clean(sanitisers, case):
    model, process = CASES[case]
    task = Task(point_of(model, process=process, steps=120), Stream(3, 0), wants_records=True)
    threads, budget = 5, 150
    ran = subprocess.run(
        [program(sanitisers), str(threads), str(budget)],
        input=serialised(Resident(task, threads, capacity=1)),
        capture_output=True,
        env=os.environ | OPTIONS,
        timeout=300,
    )
    assert (ran.returncode, ran.stderr.decode()) == (0, "")
    ((_, expected),) = ReferenceLane().run(iter([task]), 1)
    np.testing.assert_array_equal(np.frombuffer(ran.stdout, np.uint64), expected.tallies.ravel())
