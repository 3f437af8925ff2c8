"""What the sections of the benchmark share. A section is a module whose `rows()` yields results."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from scripts import launch

TURN_SECONDS = 1


@dataclass(frozen=True)
class Row:
    what: str
    value: float
    unit: str = ""

    def __str__(self) -> str:
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"| {self.what} | {value} {self.unit}".rstrip() + " |"


def timed(repeats: int = 3, **calls: Callable[[], object]) -> dict[str, float]:
    """The mean seconds of each call. The calls alternate, so that all meet the same noise."""
    means = dict.fromkeys(calls, 0.0)
    for _ in range(repeats):
        for name, call in calls.items():
            began = time.perf_counter()
            call()
            means[name] += (time.perf_counter() - began) / repeats
    return means


def baselines(folder: str) -> Callable[[str, int, int, int, float | None], None]:
    """Builds the plain C++ baselines, and returns a function that runs one.

    That function raises if the mean degree is more than a tenth off the expected one.
    """
    program, source = f"{folder}/baselines", Path(__file__).with_name("baselines.cpp")
    compiler = os.environ.get("CXX", "c++")
    subprocess.run([compiler, "-O2", "-std=c++17", source, "-o", program], check=True)

    def run(name: str, nodes: int, steps: int, seed: int, expected: float | None) -> None:
        line = [program, name, *map(str, (nodes, steps, seed))]
        degree = float(subprocess.check_output(line).split()[1])
        if expected and abs(degree / expected - 1) > 0.1:
            raise RuntimeError(f"The baseline {name} gives a mean degree of {degree}.")

    return run


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float  # resident, at the peak
    output: str


# A program that runs a command and prints its peak memory. A child's peak starts from its parent's,
# so this small process stands between the benchmark and the command.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def python(*arguments: object) -> Usage:
    """Runs Python in a process of its own, as in python("-m", "gpu_adn", "run", ...)."""
    line = [sys.executable, "-c", LAUNCHER, *map(str, (sys.executable, *arguments))]
    began = time.perf_counter()
    printed = subprocess.check_output(line, text=True, cwd=tempfile.gettempdir())
    return _usage(time.perf_counter() - began, printed)


def built_release(commit: str, environment: Path) -> Path:
    """Installs an earlier commit into a new environment, and returns its Python."""
    interpreter = launch.program(environment, "python")
    launch.check(launch.uv(), "venv", "--quiet", "--python", sys.executable, environment)
    source = f"git+{launch.ROOT.as_uri()}@{commit}"
    launch.check(launch.uv(), "pip", "install", "--quiet", "--python", interpreter, source)
    return interpreter


def in_turns(*lines: list[object], first_turn: float = 1.5 * TURN_SECONDS) -> list[Usage]:
    """Runs long commands alternately, pausing all but one, so that all meet the same noise.

    Give the slowest command first. It runs for `first_turn` seconds at a time, longer than the
    others by default, so that it is not left to finish alone.
    """
    children = []
    for line in lines:
        launched = [sys.executable, "-c", LAUNCHER, *map(str, line)]
        # The command runs outside the checkout, whose gpu_adn would hide the one that another
        # interpreter has installed.
        options = {"stdout": subprocess.PIPE, "text": True, "cwd": tempfile.gettempdir()}
        children.append(subprocess.Popen(launched, process_group=0, **options))
        os.killpg(children[-1].pid, signal.SIGSTOP)
    seconds = dict.fromkeys(children, 0.0)
    try:
        while running := [child for child in children if child.poll() is None]:
            for child in running:
                began = time.perf_counter()
                os.killpg(child.pid, signal.SIGCONT)
                try:
                    child.wait(first_turn if child is children[0] else TURN_SECONDS)
                except subprocess.TimeoutExpired:
                    os.killpg(child.pid, signal.SIGSTOP)
                seconds[child] += time.perf_counter() - began
    finally:
        for child in children:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
    if failed := [child for child in children if child.returncode]:
        raise subprocess.CalledProcessError(failed[0].returncode, failed[0].args)
    return [_usage(seconds[child], child.communicate()[0]) for child in children]


def _usage(seconds: float, printed: str) -> Usage:
    output, _, peak = printed.rstrip().rpartition(os.linesep)
    return Usage(seconds, int(peak) * 1024 / 1e6, output)
