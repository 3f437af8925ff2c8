import pytest

from gpu_adn.fitting import plain, twin


@pytest.fixture(autouse=True)
def fewest_simulations(monkeypatch):
    monkeypatch.setattr(plain, "CONTACTS_PER_ROUND", 0)
    monkeypatch.setattr(twin, "CALLS_IN_ROUND", 0)
