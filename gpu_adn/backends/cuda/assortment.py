"""A few kernels that between them have every model, part, follower and width of slot."""

from gpu_adn.backends.cuda.packing import WIDE, word_of
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.models import DEFAULT_MODEL
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.contact.memoryless import MemorylessModel
from gpu_adn.models.model import MODELS, Model
from gpu_adn.processes.interventions import Isolate
from gpu_adn.processes.presets import SI


def assortment() -> dict[Variant, Model]:
    """The kernels, each with a model that uses it. The first runs the paper's job."""
    usual = DEFAULT_MODEL()
    uses: list[tuple[Model, int]] = [
        *((usual, outbreaks) for outbreaks in (1, 0, 2)),
        *((kind(), 1) for kind in MODELS.values()),
        (DEFAULT_MODEL(gaps="gamma", attractiveness=1), 1),
        (MemorylessModel(rhythm=[1, 2], rhythm_period=2), 1),
        (RecordedModel(), 2),
    ]
    kernels = {Variant.of(model, outbreaks): model for model, outbreaks in uses}
    isolating = SI(interventions=[Isolate("I")])
    kernels |= {Variant.of(usual, outbreaks, isolating): usual for outbreaks in (1, 2)}
    return kernels | {Variant.of(usual, 1)._replace(word=word_of(WIDE)): usual}
