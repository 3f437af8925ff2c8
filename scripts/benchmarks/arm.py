"""ARM instructions for an event, counted under qemu in the steady state of the paper's point."""

import re
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import gpu_adn as adn
from gpu_adn.backends.cpu import executor_of, first_state
from gpu_adn.backends.task import Task
from gpu_adn.core.records import Status
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from scripts.benchmarks.common import Row
from tests.backends.platforms import images

SETTLED, COUNTED = 60_000, 2_000  # steps


def rows() -> Iterator[Row]:
    if not (shutil.which(images.ARM_COMPILER) and shutil.which("qemu-aarch64")):
        yield Row(f"Paths counted, as that needs {images.ARM_COMPILER} and qemu-aarch64", 0)
        return
    with tempfile.TemporaryDirectory() as name:
        folder, paths = Path(name), ("neon", "portable")
        program = images.built([images.ARM_COMPILER, "-static"], folder, paths)
        # The difference of two runs leaves out their start and their end.
        events = [_write_image(folder / str(turn), turn * COUNTED) for turn in (1, 2)]
        counts = {}
        for path in paths:
            short, long = (_instructions(program, path, folder / str(turn)) for turn in (1, 2))
            counts[path] = (long - short) / (events[1] - events[0])
            yield Row(f"The path {path}, with SI and no samples", counts[path])
        yield Row("NEON over portable", counts["neon"] / counts["portable"], "×")


def _write_image(file: Path, steps: int) -> int:
    """Writes to a file the state of a settled realisation that has `steps` steps to go.

    Returns the number of events that the realisation has had when it ends.
    """
    job = describe(adn.CommunityModel(), process=adn.SI(), times=[])
    state = first_state(Task(job.points[0], Stream(1, 0)))
    images.make_room(state)
    for state["steps"] in (SETTLED, SETTLED + steps):
        state["progress.status"] = Status.RUNNING
        if state["steps"] > SETTLED:
            images.write([state], file)
        while state["progress.status"] != Status.DONE:
            executor_of(state).advance(1 << 24, 1)
    return state["progress.event"]


def _instructions(program: Path, path: str, image: Path) -> int:
    """Counts the instructions that the program executes on an image, with one vector path.

    qemu lists each block of code as it translates it, and names the block each time that it runs.
    """
    trace = "qemu-aarch64", "-d", "in_asm,exec,nochain"
    line = [*trace, program, path, "1", image, image.with_suffix(".out")]
    lengths: Counter[int] = Counter()
    runs: Counter[bytes] = Counter()
    start = None
    with subprocess.Popen(line, stderr=subprocess.PIPE) as process:
        for text in process.stderr or ():
            if text.startswith(b"Trace"):
                runs[text.split(b"/", 2)[1]] += 1
            elif text.startswith(b"IN:"):
                start = None
            elif found := re.match(rb"0x(\w+):", text):
                start = start or int(found[1], 16)
                lengths[start] = (int(found[1], 16) - start) // 4 + 1
    if process.returncode:
        raise RuntimeError(f"The runner failed on the path {path}.")
    return sum(count * lengths[int(address, 16)] for address, count in runs.items())
