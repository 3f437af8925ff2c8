import os

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"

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
    """Runs gpu-adn in this process, in an empty folder. A traceback fails the test."""
    from gpu_adn.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        line = words[0].split() + [str(word) for word in words[1:]]
        return CliRunner().invoke(main, line, catch_exceptions=False)

    return run
