import pytest

from gpu_adn.fitting import fit as fitting


@pytest.fixture(autouse=True)
def fewest_simulations(monkeypatch):
    monkeypatch.setattr(fitting, "CONTACTS_PER_ROUND", 0)
