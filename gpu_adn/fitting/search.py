"""Least squares on noisy statistics. A *place* is a vector of parameters in the unit cube.

Simulations do not vary smoothly with a parameter, so the optimiser runs on a smooth surface laid
through many of them. Each round lays a new surface, in a box around the best place so far.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

# The statistics at each of several places, as [place][statistic].
Measure = Callable[[np.ndarray], Sequence[np.ndarray]]

SPARE_ROUNDS = 2  # repeats of the last round, while the best place lies against its box
SHRINKING = 0.55  # the factor on the box's width in each round
# Among more parameters some make up for each other, and the best place would wander. So each round
# is run twice, the box shrinks whatever the error, and the place is pulled towards its centre.
FEW_PARAMETERS, SLOW_SHRINKING, PULL = 4, 0.72, 1.5
NARROWEST = 0.06  # the least half-width of the box


@dataclass(frozen=True)
class Found:
    place: np.ndarray
    error: np.ndarray  # the place's standard error, if the log came from the model
    misfit: float  # the residuals in units of their noise; about 1 if the model matches


@dataclass(frozen=True)
class Surface:
    """A quadratic for each statistic."""

    coefficients: np.ndarray
    covariance: np.ndarray  # of the statistics about the surface

    @classmethod
    def through(cls, places: np.ndarray, values: np.ndarray, slack: np.ndarray) -> "Surface":
        terms = _terms(places)
        coefficients = np.linalg.lstsq(terms, values)[0]
        residuals = values - terms @ coefficients
        noise = residuals.T @ residuals / (len(terms) - terms.shape[1])
        return cls(coefficients, noise + np.diag(slack**2))

    def __call__(self, place: np.ndarray) -> np.ndarray:
        return _terms(place) @ self.coefficients

    @property
    def scale(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    def slopes(self, place: np.ndarray) -> np.ndarray:
        """The slopes at a place, as [statistic][dimension].

        A central difference is exact for a quadratic.
        """
        shifts = np.eye(len(place))
        return (self(place + shifts) - self(place - shifts)).T / 2


def terms_for(dimensions: int) -> int:
    """How many coefficients a quadratic has."""
    return (dimensions + 1) * (dimensions + 2) // 2


def search(
    rounds: Sequence[tuple[Measure, int]],
    target: np.ndarray,
    dimensions: int,
    tolerance: np.ndarray | None = None,
) -> Found:
    """Finds the place whose statistics come nearest to the target.

    Each round has its own way to measure, and its own number of places.

    Statistics are compared as log(1 + value): large ones by ratio, and small ones by difference.
    `tolerance` gives, for each statistic, a miss that weighs no more than its noise would. With it
    the search gives up a statistic that is out of reach altogether, to match the others.
    """
    # A slack is added to the noise of each statistic, so that no very precise one decides alone.
    usual = np.clip(0.02 * np.log1p(target), 0.0005, 0.005)
    slack, target = usual if tolerance is None else tolerance / (1 + target), np.log1p(target)
    loss = "soft_l1" if tolerance is None else "cauchy"
    design = qmc.Halton(dimensions, scramble=False)
    many = dimensions > FEW_PARAMETERS
    centre = reach = np.full(dimensions, 0.5)
    for number, (measure, count) in enumerate([*rounds, *[rounds[-1]] * SPARE_ROUNDS], 1):
        low = np.clip(centre - reach, 0, 1 - 2 * reach)
        high = low + 2 * reach
        places = low + 2 * reach * design.random(count)
        values = np.log1p(measure(places))
        surface = Surface.through(places, values, slack)
        nearest = places[np.abs((values - target) / surface.scale).sum(axis=1).argmin()]
        found = _best(surface, target, nearest, (low, high), PULL * many, loss)
        centre = found.place
        hemmed = ((centre < low + 0.1 * reach) & (low > 0)) | (
            (centre > high - 0.1 * reach) & (high < 1)
        )
        if number >= len(rounds) and not hemmed.any():
            break
        narrower = np.clip(np.maximum(SHRINKING * reach, 2 * found.error), NARROWEST, reach)
        if many:
            narrower = np.maximum(SLOW_SHRINKING * reach, NARROWEST)
        reach = np.where(hemmed, (reach + narrower) / 2 if many else reach, narrower)
    return found


def _best(
    surface: Surface,
    target: np.ndarray,
    start: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    pull: float,
    loss: str,
) -> Found:
    """The place in the box where the surface comes nearest to the target.

    The soft `loss` keeps a statistic that is out of reach from spoiling all the others.
    """
    scale = surface.scale
    centre, reach = (box[1] + box[0]) / 2, (box[1] - box[0]) / 2

    def residuals(place: np.ndarray) -> np.ndarray:
        missed = (surface(place) - target) / scale
        return np.append(missed, pull * (place - centre) / reach) if pull else missed

    result = least_squares(residuals, start, bounds=box, loss=loss, f_scale=2)
    slopes = surface.slopes(result.x) / scale[:, None]
    covariance = surface.covariance / np.outer(scale, scale)
    # The identity stands for the cube itself, which is all that limits a parameter with no effect.
    inverse = np.linalg.inv(slopes.T @ slopes + np.eye(len(start)))
    variance = inverse @ (slopes.T @ covariance @ slopes + np.eye(len(start))) @ inverse
    misfit = np.sqrt(np.sum(result.fun[: len(scale)] ** 2) / (len(scale) - len(start)))
    return Found(result.x, np.sqrt(np.diag(variance)), float(misfit))


def _terms(places: np.ndarray) -> np.ndarray:
    """The terms of a quadratic at each place: 1, each coordinate, and each product of two."""
    factors = [np.ones(places.shape[:-1]), *np.moveaxis(places, -1, 0)]
    return np.stack([a * b for a, b in itertools.combinations_with_replacement(factors, 2)], -1)
