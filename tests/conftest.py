import os
import re
import signal
import warnings

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
# A job in a shell's background ignores Ctrl-C, for which several tests would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The tests that Windows cannot run. They need POSIX signals, limits or shells, or build the GPU's
# emulator, which needs POSIX contexts.
POSIX_ONLY = [
    "backends/cuda/*",
    "backends/platforms/*",
    "backends/test_machine.py",
    "models/test_parts.py",
    "running/test_c*.py",
    "running/test_faults.py",
    "test_manual.py",
]
collect_ignore_glob = POSIX_ONLY if os.name == "nt" else []

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """A function that runs gpu-adn in this process, in an empty folder.

    Its first argument is split at spaces, and the others are passed whole. A traceback fails the
    test. A warning that the command prints is issued again, so that the test has to expect it.
    """
    from gpu_adn.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        line = words[0].split() + [str(word) for word in words[1:]]
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            result = CliRunner().invoke(main, line, catch_exceptions=False)
        for told in re.findall(r"^Warning: (.*)", result.stderr, re.MULTILINE):
            warnings.warn(told, stacklevel=2)
        return result

    return run


@pytest.fixture
def emulated(monkeypatch):
    """A function that, once called, makes every later job of the test run on an emulated GPU."""
    if os.name == "nt":
        pytest.skip("the GPU's emulator needs POSIX")
    from gpu_adn.backends.cuda.runner import CudaRunner
    from gpu_adn.backends.runners import Backend
    from tests.backends.cuda.emulation import EmulatedDevice

    backend = Backend("cuda", "", (CudaRunner(EmulatedDevice(), threads=64),))
    return lambda: monkeypatch.setattr(
        "gpu_adn.running.plan.choose_backend", lambda *_, **__: backend
    )
