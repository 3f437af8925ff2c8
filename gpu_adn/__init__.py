"""Ensembles of activity-driven social networks, and spreading on them.

`__init__.pyi` lists the names. They load on first use, so the command starts without xarray.
"""

import importlib.metadata

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = importlib.metadata.version("gpu-adn")
