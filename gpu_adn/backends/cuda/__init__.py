"""The CUDA back end: one realisation to a block. CuPy and NVRTC load only when they are needed."""

from gpu_adn.backends.cuda.backend import cuda_backend
from gpu_adn.backends.cuda.cards import visible_cards
from gpu_adn.backends.cuda.faults import NoDevice

__all__ = ["NoDevice", "cuda_backend", "visible_cards"]
