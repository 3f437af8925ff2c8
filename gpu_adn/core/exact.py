"""Mathematical functions that give the same bits on every machine, unlike NumPy's and SciPy's.

They use only operations that IEEE 754 defines exactly.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

LN2 = 0.6931471805599453


def log(x: ArrayLike) -> np.ndarray:
    mantissa, exponent = np.frexp(x)
    mantissa = mantissa * 1.4142135623730951
    z = (mantissa - 1) / (mantissa + 1)
    series = np.zeros_like(z)
    for n in range(21, 0, -2):
        series = series * (z * z) + 1 / n
    return (exponent - 0.5) * LN2 + 2 * z * series


def exp(power: ArrayLike) -> np.ndarray:
    x = np.asarray(power, np.float64)
    exponent = np.floor(x / LN2 + 0.5)
    series = np.ones_like(x)
    for n in range(14, 0, -1):
        series = series * ((x - exponent * LN2) * (1 / n)) + 1
    return np.ldexp(series, exponent.astype(int))


def gamma_quantile_logs(shape: float, shares: np.ndarray) -> np.ndarray:
    """The logarithms of a gamma law's quantiles at these shares, for scale 1. None is below -64."""
    integral = functools.partial(_gamma_integral, shape)
    return _inverse(integral, shares * integral(log([_far(shape)])), _far(shape))


def gamma_remainder_quantile_logs(shape: float, shares: np.ndarray) -> np.ndarray:
    """The logarithms of the quantiles of what remains of a gamma gap at a random moment.

    Its density is Q(x) / shape, where Q(x) is the chance that a gap is longer than x.
    """
    whole = _gamma_integral(shape, log([_far(shape)]))

    def share_under(log_x: np.ndarray) -> np.ndarray:
        x, shorter = exp(log_x), _gamma_integral(shape, log_x) / whole
        return x / shape * (1 - shorter) + shorter - exp(shape * log_x - x) / whole

    return _inverse(share_under, shares, _far(shape))


def _far(shape: float) -> float:
    """A value that a gamma variable of scale 1 almost never exceeds."""
    return shape + 10 * math.sqrt(shape) + 40


def _gamma_integral(shape: float, log_x: np.ndarray) -> np.ndarray:
    """The chance that a gamma variable is under x, times Γ(shape + 1)."""
    x, series, far = exp(log_x), np.ones_like(log_x), _far(shape)
    for n in range(int(far + 10 * math.sqrt(far)), 0, -1):
        series = series * x / (shape + n) + 1
    return exp(shape * log_x - x) * series


def _inverse(
    rising: Callable[[np.ndarray], np.ndarray], wanted: np.ndarray, far: float
) -> np.ndarray:
    """Solves rising(log x) = wanted for log x, by bisection between -64 and log(far)."""
    low, width = np.full(len(wanted), -64.0), 64 + float(log(far))
    for _ in range(32):
        width /= 2
        low += width * (rising(low + width) < wanted)
    return low
