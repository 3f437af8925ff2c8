"""How large realisations are expected to get. No result depends on these estimates."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gpu_adn._native import BLOCK_SLOTS
from gpu_adn.description.job import Point
from gpu_adn.models.parts import ModelParts

BLOCK_BYTES = 8 * BLOCK_SLOTS


def expected_degrees(
    point: Point, parts: ModelParts, activities: np.ndarray, shares: np.ndarray | None = None
) -> np.ndarray:
    """Roughly the degree that each node reaches in a life. With `shares`, they are typical ones."""
    model = point.model
    contacts = parts.activation.contacts_made(activities, point.steps)
    mean = float(contacts.mean() if shares is None else contacts @ shares)
    contacts = contacts + mean * (
        parts.strangers.received(activities, shares) if parts.strangers else 1
    )
    life = min(point.steps, 1 / model.p_delete) if model.p_delete else point.steps
    degrees = parts.contact.degrees(life * contacts, shares is None) if parts.contact else contacts
    return np.minimum(1.1 * degrees, model.nodes - 1)


def row_blocks(degrees: np.ndarray) -> np.ndarray:
    return (degrees / BLOCK_SLOTS).astype(np.uint32) + 1


@dataclass(frozen=True)
class ExpectedSize:
    """Of one realisation."""

    events: float
    mean_degree: float
    mean_square_degree: float
    links: float
    row_bytes: float
    memory: float  # at its peak on the host, with no network kept


@lru_cache(maxsize=256)
def expected_size(point: Point) -> ExpectedSize:
    model, parts = point.model, point.model.parts()
    activities, shares = parts.activation.typical()
    degrees = expected_degrees(point, parts, activities, shares)
    row_bytes = model.nodes * (BLOCK_BYTES * float(row_blocks(degrees) @ shares) + 16)
    return ExpectedSize(
        events=parts.activation.events(point.steps),
        mean_degree=float(degrees @ shares),
        mean_square_degree=float(degrees**2 @ shares),
        links=model.nodes * float(degrees @ shares) / 2,
        row_bytes=row_bytes,
        memory=1.5 * row_bytes + 80 * model.nodes + 8e6,
    )
