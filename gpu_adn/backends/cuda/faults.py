"""The failures that a caller can get round."""

from gpu_adn.errors import BackendError


class NoDevice(BackendError):
    """The error for a machine with no GPU to use. No other error lets `auto` turn to the CPU."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"The cuda back end cannot run: {cause}. {remedy}".strip())
        self.cause, self.remedy = cause, remedy

    def __reduce__(self) -> tuple:  # Dask sends errors from its workers
        return type(self), (self.cause, self.remedy)


class NoKernel(NoDevice):
    """A GPU that should work does not compile or load the kernel. `auto` warns of this."""


class DeviceFull(BackendError):
    """A device has refused an allocation, and can still be used."""


def occupied(card: object, sign: object) -> NoDevice:
    """The error for a card that is busy or full. `sign` is what showed that."""
    return NoDevice(
        f"{card} is busy or full ({sign})",
        "See with nvidia-smi what holds it, or choose another with `devices`.",
    )


def missing_extra(library: str, error: Exception) -> NoDevice:
    if isinstance(error, ModuleNotFoundError):
        cause = "no CUDA extra is installed"
    else:
        cause = f"{library} does not load ({' '.join(str(error).replace('=', '').split())})"
    return NoDevice(
        cause,
        "Install one extra: 'cuda13', or 'cuda12' if nvidia-smi shows CUDA 12 or the card is older "
        "than compute capability 7.5.",
    )
