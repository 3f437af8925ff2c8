"""Hands the events and networks of a store or a contact log to other tools.

Every function takes a store (a path, a URL or what `simulate` returned) or a log (a path, a
DataFrame or what `read_log` returned). From a store it reads one `realisation`. In a sweep, give
the value of each swept parameter as a keyword.
"""

from gpu_adn.export.files import write
from gpu_adn.export.graphs import to_igraph, to_networkx, to_scipy
from gpu_adn.export.sources import to_network, to_pandas

__all__ = ["to_igraph", "to_network", "to_networkx", "to_pandas", "to_scipy", "write"]
