"""The CUDA back end: one realisation to a block."""

from gpu_adn.backends.task import Backend
from gpu_adn.errors import BackendError


class NoDevice(BackendError):
    """There is no GPU to use. Only this lets `auto` turn to the CPU."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"The cuda back end cannot run: {cause}. {remedy}".strip())
        self.cause = cause


def cuda_backend(devices: list[int] | None) -> Backend:
    raise NoDevice("this build has no CUDA host code", "Use `backend` cpu.")
