"""The models, and the parts that they consist of. algorithm.py has the paper's whole algorithm."""

from gpu_adn.models.contact import community, kumpula, memory, memoryless  # noqa: F401

DEFAULT_MODEL = community.CommunityModel
