"""Panels for your own figures. Each draws on the Matplotlib axes given, or on new ones.

They take a store or a Dataset. Narrow a Dataset with `sel` or `isel` to choose what is drawn.
"""

from gpu_adn.figures.benefits import benefit_cost
from gpu_adn.figures.networks import network
from gpu_adn.figures.panels import against, curves
from gpu_adn.figures.phases import phase_diagram

__all__ = ["against", "benefit_cost", "curves", "network", "phase_diagram"]
