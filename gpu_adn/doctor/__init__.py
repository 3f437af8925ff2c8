"""The benchmark that the owner of a GPU can run and post: `gpu-adn doctor --benchmark`."""
