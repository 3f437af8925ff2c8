"""The variants of the kernel. Each holds only the code that its realisations run."""

from typing import Literal, NamedTuple

import numpy as np

from gpu_adn.backends.cuda import packing
from gpu_adn.models.model import Model
from gpu_adn.models.parts import Kinds
from gpu_adn.processes.process import Process

SLOT_TYPES: dict[np.dtype, str] = {np.dtype(np.uint32): "u32", np.dtype(np.uint64): "u64"}
# How many outbreaks follow a source, and the layout of their nodes in rules/outbreak_set.hpp.
Following = Literal[
    "no outbreak",
    "one outbreak",
    "many outbreaks",
    "one outbreak with interventions",
    "many outbreaks with interventions",
]
NODE_LAYOUTS: dict[Following, str] = {
    "no outbreak": "void",
    "one outbreak": "NodesOfOne",
    "many outbreaks": "NodesOfMany",
    "one outbreak with interventions": "OneWithInterventions",
    "many outbreaks with interventions": "ManyWithInterventions",
}


def following_of(outbreaks: int, process: Process | None = None) -> Following:
    """The kind of kernel that so many outbreaks of this process need."""
    return [*NODE_LAYOUTS][min(outbreaks, 2) + 2 * bool(process and process.has_interventions)]


class Variant(NamedTuple):
    word: np.dtype  # of the slots
    kinds: Kinds
    following: Following

    @classmethod
    def of(cls, model: Model, outbreaks: int, process: Process | None = None) -> "Variant":
        """The variant that a realisation starts with. Its slots may have to widen later."""
        word = packing.word_of(packing.count_bits_for(model.nodes))
        return cls(word, model.parts().kinds, following_of(outbreaks, process))

    def __str__(self) -> str:
        parts = ", ".join(filter(None, self.kinds))
        return f"{parts}, {self.following}, {8 * self.word.itemsize}-bit slots"

    def options(self) -> list[str]:
        """The compiler's options that make kernels/cuda/block.cu this variant."""
        types = {"word": SLOT_TYPES[self.word], "nodes": NODE_LAYOUTS[self.following]}
        types |= self.kinds._asdict()
        named = (f"-DADN_JOB_{name.upper()}={kind or 'void'}" for name, kind in types.items())
        return ["--std=c++17", *named]
