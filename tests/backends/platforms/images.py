"""Builds runner.cpp, writes realisations to files for it, and reads back its results."""

import io
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from gpu_adn import _native
from gpu_adn.backends import cpu_network
from gpu_adn.backends.cpu import first_state
from gpu_adn.backends.outbreak_state import CHANGE_WORDS
from gpu_adn.backends.task import Slice
from gpu_adn.core.records import Status
from gpu_adn.core.stream import Stream
from tests.support import flat, task_of

ARM_COMPILER = "aarch64-linux-gnu-g++"
KERNELS = Path(__file__).parents[3] / "kernels"
LAW = 2.8, 0.001, 1.0  # gamma, epsilon and eta of the activities that the runner draws


def built(compiler, folder, paths=("*",)):
    """Builds runner.cpp with the vector paths that `paths` names, and returns the program."""
    sources = [Path(__file__).with_name("runner.cpp"), KERNELS / "cpu/registry.cpp"]
    sources += [file for path in paths for file in KERNELS.glob(f"cpu/paths/{path}.cpp")]
    flags = ["-std=c++17", "-O3", "-ffp-contract=off", "-pthread", "-Werror=vla", f"-I{KERNELS}"]
    line, program = [compiler[0], *flags, *compiler[1:]], folder / "runner.exe"
    objects = [folder / f"{source.stem}.o" for source in sources]

    def compile_(source, target):
        subprocess.run([*line, "-c", source, "-o", target], check=True)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        [*pool.map(compile_, sources, objects)]
    subprocess.run([*line, *objects, "-o", program], check=True)
    return program


def make_room(state):
    """Gives the network enough blocks for a whole run, and not so many that the file is large."""
    blocks = state.arrays["network.blocks"][: 2 * state["network.blocks_used"] + 9000]
    state.update("network", blocks=blocks, blocks_held=len(blocks))


def state_of(point, seed=1, records=0, changes=0):
    """A realisation's state, with room for its whole run, and for so many records and changes."""
    state = first_state(task_of(point, Stream(seed, 0)))
    make_room(state)
    if records:
        state["events.list"] = np.zeros((records, 4), np.uint32)
    if changes:
        state["changes.room"] += changes
        state["changes.list"] = np.zeros((state["changes.room"], CHANGE_WORDS), np.uint32)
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
                number(state.place_of(member))
                text(array.tobytes())
            text(np.array(LAW).tobytes())


def run(program, states, folder, path, threads=1):
    """Runs the states to their ends in the program, and updates them in place.

    Returns for each the bytes of the activities and the alias table that the program drew.
    """
    write(states, folder / "input")
    line = [*program, path, str(threads), "input", "output"]
    subprocess.run(line, cwd=folder, check=True, timeout=600)
    file, tables = io.BytesIO((folder / "output").read_bytes()), []
    for state in states:
        file.readinto(state.words)
        for member, array in state.arrays.items():
            state.arrays[member] = array = np.empty_like(array)
            file.readinto(array)
        for member, array in state.arrays.items():
            state[member] = array
        assert state["progress.status"] == Status.DONE
        tables.append(file.read(8 + 16 * min(state["nodes"], 1000)))
    return tables


def tables_of(state):
    """What `run` should return, from this machine's own kernels."""
    stream, activities = state.task.stream, np.empty(min(state["nodes"], 1000))
    _native.draw_activities(stream.seed, stream.realisation, *LAW, activities)
    columns = _native.build_alias((activities * 2**32).astype(np.uint64), 1 << 30)
    return activities.tobytes() + columns.tobytes()


def results_of(state):
    """A finished state's outputs, in the form that `tests.support.recorded` gives."""
    listed = state.arrays["changes.list"][: state["changes.count"]]
    changes = state.outbreaks.settled_changes(listed, state["steps"])
    done = Slice(state["steps"], state.arrays["events.list"], changes)
    return flat(state.outcome(lambda: cpu_network.links(state)), [done])
