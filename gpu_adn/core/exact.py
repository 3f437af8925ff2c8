"""Functions that give the same bits on every machine, as NumPy's and SciPy's do not.

They use only operations that IEEE 754 defines exactly.
"""

import math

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
    """log x, from -64 up, where a gamma variable of scale 1 is under x with these chances."""
    far = shape + 10 * math.sqrt(shape) + 40

    def integral(log_x: np.ndarray) -> np.ndarray:
        """Of the density up to x, times a constant."""
        x, series = exp(log_x), np.ones_like(log_x)
        for n in range(int(far + 10 * math.sqrt(far)), 0, -1):
            series = series * x / (shape + n) + 1
        return exp(shape * log_x - x) * series

    low, width = np.full(len(shares), -64.0), 64 + float(log(far))
    wanted = shares * integral(log([far]))
    for _ in range(32):
        width /= 2
        low += width * (integral(low + width) < wanted)
    return low
