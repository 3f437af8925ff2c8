"""Back ends turn tasks into integer tallies. All of them give the same bits."""

from gpu_adn.core.checks import OneOf

BACKENDS = OneOf(("auto", "cuda", "cpu", "reference"))
