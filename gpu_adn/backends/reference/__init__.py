"""The reference back end: the rules in plain Python and NumPy, for reading beside the paper.

It calls nothing compiled here, and the kernels must give its bits.
"""

from gpu_adn.backends.reference.run import ReferenceLane

__all__ = ["ReferenceLane"]
