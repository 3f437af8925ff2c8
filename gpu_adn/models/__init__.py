"""Models. Each is an activation and a contact rule, which have a module and a header each."""

from gpu_adn.models.contact import community, kumpula, memory, memoryless  # noqa: F401

DEFAULT_MODEL = community.CommunityModel
