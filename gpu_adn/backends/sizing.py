"""How large realisations are expected to get. No result depends on these estimates."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gpu_adn._native import BLOCK_SLOTS
from gpu_adn.description.job import Point
from gpu_adn.description.model import MemorylessModel, Model

BLOCK_BYTES = 8 * BLOCK_SLOTS


def expected_degrees(
    point: Point, activities: np.ndarray, mean: float, memory: object
) -> np.ndarray:
    """Roughly the degree that each node reaches in a life."""
    model = point.model
    life = min(point.steps, 1 / model.p_delete) if model.p_delete else point.steps
    contacts = model.contacts * life * (activities + mean)
    if not isinstance(model, MemorylessModel):
        # From dk/dn = c / (k + c), with links that others make counted as a node's own.
        strength = np.asarray(memory) + 0.01
        contacts = np.sqrt(strength * (2 * contacts + strength)) - strength
    return np.minimum(1.1 * contacts, model.nodes - 1)


def row_blocks(degrees: np.ndarray) -> np.ndarray:
    return (degrees / BLOCK_SLOTS).astype(np.uint32) + 1


@dataclass(frozen=True)
class Size:
    """Of one realisation."""

    events: float
    mean_degree: float
    mean_square_degree: float
    links: float
    row_bytes: float
    memory: float  # at its peak on the host, with no network kept


@lru_cache(maxsize=256)
def size_of(point: Point) -> Size:
    model = point.model
    activities, shares = _typical_activities(model)
    mean = float(activities @ shares)
    degrees = expected_degrees(point, activities, mean, np.mean(getattr(model, "memory", 0)))
    busy = model.p_delete + mean * (1 - model.p_delete)
    row_bytes = model.nodes * (BLOCK_BYTES * float(row_blocks(degrees) @ shares) + 16)
    return Size(
        events=point.steps * model.nodes * model.contacts * busy,
        mean_degree=float(degrees @ shares),
        mean_square_degree=float(degrees**2 @ shares),
        links=model.nodes * float(degrees @ shares) / 2,
        row_bytes=row_bytes,
        memory=1.5 * row_bytes + 80 * model.nodes + 8e6,
    )


def _typical_activities(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Activities, and the share of the nodes that each stands for."""
    if model.activities is not None:
        return np.asarray(model.activities), np.full(model.nodes, 1 / model.nodes)
    logs = (np.arange(400) + 0.5) / 400 * -math.log(model.epsilon)
    weights = np.exp(logs * (1 - model.gamma))
    return model.eta * model.epsilon * np.exp(logs), weights / weights.sum()
