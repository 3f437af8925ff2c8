import pytest

from gpu_adn.fitting import plain, spreading, twin


@pytest.fixture(autouse=True, scope="module")
def quick_twins_and_tests():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(twin, "CALLS_IN_ROUND", 0)
        patch.setattr(spreading, "SAMPLES", 100)
        yield


@pytest.fixture(autouse=True)
def fewest_simulations(monkeypatch):
    monkeypatch.setattr(plain, "CONTACTS_PER_ROUND", 0)
