import matplotlib.pyplot as plt
import pytest

import gpu_adn as adn


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def small():
    """A function that simulates a few busy nodes for a few steps."""

    def run(model=adn.CommunityModel, **job):
        busy = model(nodes=40, epsilon=0.1, p_delete=0.01)
        return adn.simulate(busy, **{"steps": 150, "realisations": 3, "seed": 1} | job)

    return run
