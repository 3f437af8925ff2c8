"""The builds for the tests stop at a broken precondition, and name it."""

import subprocess
import sys

import pytest

from gpu_adn import _native
from tests.support import ROOT

POINT = """
import numpy as np
import gpu_adn as adn
from gpu_adn.backends import cpu
from gpu_adn.backends.task import Task
from gpu_adn.core.stream import Stream
from tests.support import point_of
"""
OWN_NEIGHBOURS = """
state = cpu.first_state(Task(point_of(adn.CommunityModel(nodes=50), times=[]), Stream(1, 0)))
rows, blocks = state.arrays["network.rows"], state.arrays["network.blocks"]
rows[:, 1], blocks[rows[:, 0], 0] = 1, np.arange(50)
cpu.executor_of(state).advance(10_000, 1)
"""
EMPTY_TABLE = """
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.runners import outcomes
from gpu_adn.models.activation.picks import Picks
from tests.backends.cuda.emulation import EmulatedDevice
members = Picks.members
Picks.members = lambda *arguments: members(*arguments) | {"picks.size": 0}
point = point_of(adn.CommunityModel(nodes=50), steps=100)
outcomes(CudaRunner(EmulatedDevice()), [Task(point, Stream(1, 0))])
"""


def errors_of(code):
    done = subprocess.run(
        [sys.executable, "-c", POINT + code], capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode
    return done.stderr


@pytest.mark.skipif(
    not hasattr(_native, "HAS_CHECKS"), reason="needs the build that scripts/test makes"
)
def test_the_cpu_stops_at_a_node_that_is_its_own_neighbour():
    assert ": expected " in errors_of(OWN_NEIGHBOURS)


@pytest.mark.skipif(sys.platform == "win32", reason="the emulator needs POSIX contexts")
def test_the_emulated_gpu_stops_at_a_draw_from_an_empty_table():
    assert ": expected table.size > 0" in errors_of(EMPTY_TABLE)
