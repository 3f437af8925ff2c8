"""The network as the rules in plain Python see it."""

from gpu_adn.core.records import CREATED, REINFORCED


class Network:
    def __init__(self, nodes: int) -> None:
        # For each node, the contacts that it has had with each neighbour, oldest link first.
        self.links: list[dict[int, int]] = [{} for _ in range(nodes)]

    def delete(self, i: int) -> None:
        for j in self.links[i]:
            del self.links[j][i]
        self.links[i] = {}

    def contact(self, u: int, v: int) -> int:
        """Creates the link or reinforces it. Returns which."""
        contacts = self.links[u].get(v, 0) + 1
        self.links[u][v] = self.links[v][u] = contacts
        return CREATED if contacts == 1 else REINFORCED
