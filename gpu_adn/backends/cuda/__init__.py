"""The CUDA back end: one realisation to a block. CuPy and NVRTC load only when they are needed."""

from gpu_adn.backends.cuda.cards import visible_cards
from gpu_adn.backends.cuda.faults import NoDevice
from gpu_adn.backends.cuda.opening import cuda_backend

__all__ = ["NoDevice", "cuda_backend", "visible_cards"]
