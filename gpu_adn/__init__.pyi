"""The public names. `__init__.py` loads each on first use."""

from . import export as export
from . import figures as figures
from . import measures as measures
from .analysis.incidence import epidemic_curves as epidemic_curves
from .analysis.major import major as major
from .analysis.prevalence import prevalence as prevalence
from .analysis.threshold import threshold as threshold
from .analysis.transmissions import transmissions as transmissions
from .description.config import read_process as read_process
from .errors import BackendError as BackendError
from .errors import Error as Error
from .errors import InputError as InputError
from .errors import StoreError as StoreError
from .figures.comparison import compare as compare
from .figures.overview import plot as plot
from .fitting.fit import fit as fit
from .logs.measuring import measure_log as measure_log
from .logs.nulls import null_model as null_model
from .models.contact.community import CommunityModel as CommunityModel
from .models.contact.kumpula import KumpulaModel as KumpulaModel
from .models.contact.memory import MemoryModel as MemoryModel
from .models.contact.memoryless import MemorylessModel as MemorylessModel
from .paper.reproduce import reproduce_paper as reproduce_paper
from .processes.presets import SEIR as SEIR
from .processes.presets import SI as SI
from .processes.presets import SIR as SIR
from .processes.presets import SIS as SIS
from .processes.presets import ComplexContagion as ComplexContagion
from .processes.presets import Rumour as Rumour
from .processes.presets import Voter as Voter
from .processes.presets import Walk as Walk
from .processes.process import Process as Process
from .reading.config import read_config as read_config
from .reading.log import read_log as read_log
from .running.simulate import estimate as estimate
from .running.simulate import simulate as simulate
from .running.spread import spread as spread
from .running.summary import summarise as summarise
from .running.verify import verify as verify
from .store.reader import info as info
from .store.reader import open_store as open_store
from .store.realisation import read_changes as read_changes
from .store.realisation import read_events as read_events
from .store.realisation import read_network as read_network

__version__: str
