"""Realisations as files for runner.cpp, and what it makes of them."""

import io
import subprocess

import numpy as np

from gpu_adn import _native
from gpu_adn.backends import cpu_network
from gpu_adn.backends.cpu import first_state
from gpu_adn.backends.task import Task
from gpu_adn.core.records import Status
from gpu_adn.core.stream import Stream

LAW = 2.8, 0.001, 1.0  # of the activities that the runner draws


def state_of(point, seed=1, records=0):
    """With room for its whole run, and for so many records."""
    state = first_state(Task(point, Stream(seed, 0), True, wants_states=True))
    blocks = state.arrays["network.blocks"][: 3 * state["network.blocks_used"] + 2000]
    state.update("network", blocks=blocks, blocks_held=len(blocks))
    if records:
        state["log"] = np.zeros((records, 4), np.uint32)
    return state


def write(states, path):
    with path.open("wb") as file:

        def number(value):
            file.write(value.to_bytes(8, "little"))

        def text(data):
            number(len(data))
            file.write(data)

        number(len(states))
        for state in states:
            text(state.words.tobytes())
            for kind in state.parts.kinds:
                text(kind.encode())
            number(len(state.arrays))
            for member, array in state.arrays.items():
                number(state.layout[member])
                text(array.tobytes())
            text(np.array(LAW).tobytes())


def run(program, states, folder, path, threads=1):
    """Brings the states to their ends. Returns the tables that were drawn for each."""
    write(states, folder / "input")
    line = [*program, path, str(threads), "input", "output"]
    subprocess.run(line, cwd=folder, check=True, timeout=600)
    file, tables = io.BytesIO((folder / "output").read_bytes()), []
    for state in states:
        file.readinto(state.words)
        for member, array in state.arrays.items():
            state[member] = np.frombuffer(file.read(array.nbytes), array.dtype).reshape(array.shape)
        assert state["progress.status"] == Status.DONE
        tables.append(file.read(8 + 16 * min(state["nodes"], 1000)))
    return tables


def tables_of(state):
    """What `run` should return, from this machine's own kernels."""
    stream, activities = state.task.stream, np.empty(min(state["nodes"], 1000))
    _native.draw_activities(stream.seed, stream.realisation, *LAW, activities)
    columns = _native.build_alias((activities * 2**32).astype(np.uint64), 1 << 30)
    return activities.tobytes() + columns.tobytes()


def outcome_of(state):
    return state.outcome(cpu_network.links(state))
