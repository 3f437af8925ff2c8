"""Ensembles of activity-driven social networks, and spreading on them.

Names load on first use, so that the command line starts without xarray.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpu_adn import export as export
    from gpu_adn import figures as figures
    from gpu_adn import measures as measures
    from gpu_adn.analysis.prevalence import prevalence as prevalence
    from gpu_adn.analysis.threshold import threshold as threshold
    from gpu_adn.description.config import read_config as read_config
    from gpu_adn.description.config import read_process as read_process
    from gpu_adn.errors import BackendError as BackendError
    from gpu_adn.errors import Error as Error
    from gpu_adn.errors import InputError as InputError
    from gpu_adn.errors import StoreError as StoreError
    from gpu_adn.figures.comparison import compare as compare
    from gpu_adn.figures.overview import plot as plot
    from gpu_adn.fitting.fit import fit as fit
    from gpu_adn.logs.measuring import measure_log as measure_log
    from gpu_adn.logs.nulls import null_model as null_model
    from gpu_adn.logs.spreading import spread as spread
    from gpu_adn.models.contact.community import CommunityModel as CommunityModel
    from gpu_adn.models.contact.kumpula import KumpulaModel as KumpulaModel
    from gpu_adn.models.contact.memory import MemoryModel as MemoryModel
    from gpu_adn.models.contact.memoryless import MemorylessModel as MemorylessModel
    from gpu_adn.paper.reproduce import reproduce_paper as reproduce_paper
    from gpu_adn.processes.presets import SEIR as SEIR
    from gpu_adn.processes.presets import SI as SI
    from gpu_adn.processes.presets import SIR as SIR
    from gpu_adn.processes.presets import SIS as SIS
    from gpu_adn.processes.presets import ComplexContagion as ComplexContagion
    from gpu_adn.processes.presets import Rumour as Rumour
    from gpu_adn.processes.presets import Voter as Voter
    from gpu_adn.processes.presets import Walk as Walk
    from gpu_adn.processes.process import Process as Process
    from gpu_adn.reading.log import read_log as read_log
    from gpu_adn.running.simulate import estimate as estimate
    from gpu_adn.running.simulate import simulate as simulate
    from gpu_adn.running.summary import summarise as summarise
    from gpu_adn.running.verify import verify as verify
    from gpu_adn.store.kept import read_changes as read_changes
    from gpu_adn.store.kept import read_events as read_events
    from gpu_adn.store.kept import read_network as read_network
    from gpu_adn.store.reader import info as info
    from gpu_adn.store.reader import open_store as open_store

_PACKAGES = ("measures", "figures", "export")
_NAMES = {
    "description.config": ("read_config", "read_process"),
    "models.contact.community": ("CommunityModel",),
    "models.contact.kumpula": ("KumpulaModel",),
    "models.contact.memory": ("MemoryModel",),
    "models.contact.memoryless": ("MemorylessModel",),
    "processes.presets": (
        "SI",
        "SIS",
        "SIR",
        "SEIR",
        "Rumour",
        "Walk",
        "Voter",
        "ComplexContagion",
    ),
    "analysis.prevalence": ("prevalence",),
    "analysis.threshold": ("threshold",),
    "processes.process": ("Process",),
    "errors": ("Error", "InputError", "BackendError", "StoreError"),
    "figures.overview": ("plot",),
    "figures.comparison": ("compare",),
    "fitting.fit": ("fit",),
    "logs.measuring": ("measure_log",),
    "logs.nulls": ("null_model",),
    "reading.log": ("read_log",),
    "logs.spreading": ("spread",),
    "paper.reproduce": ("reproduce_paper",),
    "running.simulate": ("simulate", "estimate"),
    "running.summary": ("summarise",),
    "running.verify": ("verify",),
    "store.reader": ("info", "open_store"),
    "store.kept": ("read_network", "read_events", "read_changes"),
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = [*_HOMES, *_PACKAGES]
__version__: str

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("gpu-adn")
        if name in _PACKAGES:
            return importlib.import_module(f"gpu_adn.{name}")
        if name in _HOMES:
            return getattr(importlib.import_module(f"gpu_adn.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'gpu_adn' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
