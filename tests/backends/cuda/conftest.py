import pytest

from gpu_adn.backends.cuda import NoDevice, cuda_backend
from tests.backends.cuda.emulation import EmulatedDevice


@pytest.fixture(params=["emulated", "real GPU"])
def device(request):
    if request.param == "emulated":
        return EmulatedDevice()
    try:
        return cuda_backend(None, {}).runners[0].device
    except NoDevice as missing:
        pytest.skip(f"needs a real GPU, and {missing.cause}")
